"""Choosing firings and showing them, for `trace` and for the shell's `step`, `watch` and `break`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from pearlrules.cli import screen
from pearlrules.engine.firing import Firing
from pearlrules.model.network import Network
from pearlrules.prose.firings import sentence, stacked_cases

RULES = {
    "pi": "pi",
    "π": "pi",
    "11": "pi",
    "lambda": "lambda",
    "λ": "lambda",
    "10": "lambda",
    "out": "rule out",
    "rule out": "rule out",
}


@dataclass(frozen=True)
class Filter:
    """Each part that is given must hold."""

    variables: frozenset[str] = frozenset()
    rule: str | None = None
    case: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.variables or self.rule or self.case)

    def __call__(self, firing: Firing) -> bool:
        return (
            (not self.variables or not self.variables.isdisjoint(firing.involves))
            and self.rule in (None, firing.rule)
            and all(
                firing.case.get(name) == state or name in firing.variables[:-1] for name, state in self.case.items()
            )
        )


def show_firing(network: Network, firing: Firing, only: Mapping[str, str] | None = None) -> None:
    number = f"{firing.n}. ".rjust(5)
    screen.record(sentence(network, firing), " " * len(number), number)
    for line in stacked_cases(network, firing, only):
        screen.record(line, " " * (len(number) + 4), " " * (len(number) + 2))
