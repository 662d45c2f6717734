"""The world that might have been, for a page: its variables in words, and each placed on one of the author's."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network
from pearlrules.model.twin import assumed_for, would_be
from pearlrules.questions.counterfactual import in_both_worlds, with_twin
from pearlrules.questions.joint import joint


class Supposing:
    """Its `reasoner` is of the twin network. `owners` has the author's variable for each one that the twin adds."""

    def __init__(self, actual: Reasoner, findings: Findings, had: Findings) -> None:
        self.had, self._findings = had, findings
        twin, words, self.owners = with_twin(actual, findings, had), dict[str, str](), dict[str, str]()
        taken = {*actual.network.variables, *actual.network.utilities}
        for name, owner, phrase in _added(twin.network):
            while phrase in taken:
                phrase += "'"
            taken.add(phrase)
            words[name], self.owners[phrase] = phrase, owner
        self.reasoner = Reasoner(_renamed(twin.network, words), twin.settings)

    def would_be(self, name: str) -> str:
        return would_be(self.reasoner.network, name)

    def beliefs(self, names: Sequence[str]) -> Result:
        """As they would be, by the author's names, with the `actual` ones and what it `assumes`."""
        copies = {name: self.would_be(name) for name in names}
        found = self.reasoner.suppose(self._findings, [*copies.values(), *copies])
        return in_both_worlds(found, self.reasoner.network, copies)

    def assumed_for(self, names: Iterable[str]) -> tuple[str, ...]:
        return assumed_for(self.reasoner.network, names)

    def most_changed(self) -> str:
        """Of what was observed, if that would differ; else of all. Among equals it is the furthest from the change."""
        reached = [name for name in reversed(self.owners.values()) if name not in self.had]
        for names in ([name for name in reached if name in self._findings], reached):
            found = self.beliefs(names)
            changes = {name: _distance(before, found.beliefs[name]) for name, before in (found.actual or {}).items()}
            if any(changes.values()):
                return max(changes, key=changes.__getitem__)
        return [*reached, *self.had][0]

    def expected(self, name: str, actual: float) -> float:
        """What a utility would have been worth."""
        utility = self.reasoner.network.utilities[name]
        parents = tuple(map(self.would_be, utility.parents))
        if parents == utility.parents:
            return actual
        return float(np.sum(joint(self.reasoner, self._findings, parents)[0].probabilities * utility.table()))


def _distance(before: Mapping[str, float], after: Mapping[str, float]) -> float:
    return round(max(abs(after[state] - chance) for state, chance in before.items()), 9)


def _added(network: Network) -> Iterator[tuple[str, str, str]]:
    """Each variable that a twin network adds, with the author's that it belongs to, and the words for it."""
    assert network._twin
    for name, copy in network._twin.copies.items():
        yield copy, name, f"would-be {name}"
        parts = network.variables[name].parents
        # A noisy gate is split into what its unchanged causes do, and what each changed one does.
        if parts != network._twin.actual.variables[name].parents:
            yield parts[0], name, f"the other causes of {name}"
            for part, its_copy in zip(parts[1:], network.variables[copy].parents[1:]):
                effect = f"effect of {network.variables[part].parents[0]} on {name}"
                yield from ((part, name, f"the {effect}"), (its_copy, name, f"the would-be {effect}"))


def _renamed(network: Network, words: Mapping[str, str]) -> Network:
    assert network._twin
    variables = [
        replace(each, name=words.get(name, name), parents=tuple(words.get(up, up) for up in each.parents))
        for name, each in network.variables.items()
    ]
    twin = network._twin._replace(copies={name: words[copy] for name, copy in network._twin.copies.items()})
    return replace(network, variables={each.name: each for each in variables}, _twin=twin)
