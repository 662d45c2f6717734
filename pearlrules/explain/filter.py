"""Which firings someone wants to see."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pearlrules.engine.firing import Firing

_SPELLINGS = {"lambda": ("lambda", "λ", "10"), "pi": ("pi", "π", "11"), "rule out": ("out", "rule out")}
RULES = {spelling: rule for rule, spellings in _SPELLINGS.items() for spelling in spellings}


@dataclass(frozen=True)
class Filter:
    """Each part that is given must hold."""

    variables: frozenset[str] = frozenset()
    rule: str | None = None
    case: Mapping[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.variables or self.rule or self.case)

    def __call__(self, firing: Firing) -> bool:
        is_involved = not self.variables or not self.variables.isdisjoint(firing.involves)
        in_case = (firing.case.get(name) == state or name in firing.variables[:-1] for name, state in self.case.items())
        return is_involved and self.rule in (None, firing.rule) and all(in_case)
