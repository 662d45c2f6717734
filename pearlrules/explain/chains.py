"""Which chain of links to name for a finding. Where several are open they can pull opposite ways, so each is tried."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pearlrules.errors import Error
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Finding, Findings, known_variables
from pearlrules.model.network import Network, Variable, distribution_of
from pearlrules.model.paths import Graph, Independence
from pearlrules.planning.plan import Components

_MAX_SEARCHES = 200
_MAX_STEPS = 500_000
_LONGEST_TRIED = 40
_NOTHING = 1e-9
# A trial is rough, so a shorter chain is preferred while it has this part of the strongest pull.
_NEAR_TIE = 0.5


class Choice(NamedTuple):
    """`blocking` is the connection given all the other findings, and `chain` is the one to name."""

    blocking: Independence
    chain: Independence
    other_chains: bool


class Chains:
    """The searches are bounded in all, so ask about the weightiest findings first."""

    def __init__(self, reasoner: Reasoner, findings: Findings, graph: Graph, target: str, state: str) -> None:
        self._reasoner, self._graph, self._target, self._state = reasoner, graph, target, state
        self._findings, self._has_loops = findings, _has_loops(graph)
        size = sum(len(parents) + 1 for parents in graph.parents.values())
        self._searches = min(_MAX_SEARCHES, _MAX_STEPS // size)

    def choose(self, finding: Finding, share: float, last: float, *, ever_open: bool) -> Choice:
        """A chain that pulls hard the way of the `share`. `last` is what the finding adds to all the others."""
        forced = self._findings.interventions
        others = self._findings.without([finding.variable])
        now = self._connection(finding, others, others)
        shortest = self._connection(finding, forced, others) if now.independent and ever_open else now
        if not self._has_loops or len(shortest.path) < 2:
            return Choice(now, shortest, False)
        if self._searches < len(shortest.path) or len(shortest.path) > _LONGEST_TRIED:
            return Choice(now, shortest, True)
        # A share that the other findings undo was earned before they were in.
        settings = [others, forced] if share * last > _NOTHING * share**2 else [forced, others]
        found = [list(self._open_chains(finding, held)) for held in settings]
        rivals = {chain.path for chains in found for chain in chains} | {shortest.path}
        for held, chains in zip(settings, found) if len(rivals) > 1 else ():
            several = len(chains) > 1 or held is not others
            # What a finding does all alone it does without explaining away, whatever the rough trials say.
            if any(chain.head_to_head for chain in chains) and (2 * self._alone(finding) - last) * share > 0:
                chains = [chain for chain in chains if not chain.head_to_head]
            pulls = [pull * np.sign(share) for pull in self._pulls(finding, chains, held)]
            if chains and max(pulls) > _NOTHING * abs(share):
                strong = [(chain, pull) for chain, pull in zip(chains, pulls) if pull >= _NEAR_TIE * max(pulls)]
                chain, _ = min(strong, key=lambda pair: (len(pair[0].path), -pair[1]))
                return Choice(now, chain, several)
        return Choice(now, shortest, len(rivals) > 1)

    def _alone(self, finding: Finding) -> float:
        return self._effect(self._reasoner, self._findings.interventions, finding)

    def _effect(self, reasoner: Reasoner, held: Findings, finding: Finding) -> float:
        before, after = (reasoner.suppose(each, [self._target]).beliefs for each in (held, held.adding([finding])))
        return after[self._target][self._state] - before[self._target][self._state]

    def _connection(
        self, finding: Finding, held: Findings, hinted: Findings, avoid: Sequence[str] = ()
    ) -> Independence:
        known = known_variables(held.values())
        return self._graph.connection(finding.variable, self._target, known, hinted, frozenset(avoid))

    def _open_chains(self, finding: Finding, held: Findings) -> Iterator[Independence]:
        """A shortest open chain, and the shortest that avoids each of its links."""
        first = self._connection(finding, held, held)
        self._searches -= len(first.path)
        detours = [self._connection(finding, held, held, link) for link in zip(first.path, first.path[1:])]
        return (chain for chain in dict.fromkeys([first, *detours]) if 1 < len(chain.path) <= _LONGEST_TRIED)

    def _pulls(self, finding: Finding, chains: Sequence[Independence], held: Findings) -> Iterator[float]:
        """What the finding does to the target in a network of each chain alone, with the evidence that opens it."""
        if not chains:
            return
        variables = self._reasoner.network.variables
        trials = [self._steps(chain, held) for chain in chains]
        parents = {parent for steps in trials for name in set().union(*steps) for parent in variables[name].parents}
        # Beliefs that had the finding in them would have explained it already, and would hide the chain's pull.
        beliefs = self._reasoner.suppose(held, sorted(parents)).beliefs
        for steps in trials:
            apart = {name: _apart(variables[name], steps, beliefs) for name in sorted(set().union(*steps))}
            yield self._pull(finding, apart, held)

    def _steps(self, chain: Independence, held: Findings) -> set[frozenset[str]]:
        trails = [chain.path, *(self._graph.down_to(meeting, held) for meeting in chain.head_to_head)]
        return {frozenset(step) for trail in trails for step in zip(trail, trail[1:])}

    def _pull(self, finding: Finding, variables: dict[str, Variable], held: Findings) -> float:
        try:
            alone = Reasoner(Network("a chain", variables))
            return self._effect(alone, Findings(held[name] for name in variables if name in held), finding)
        except Error:
            return 0.0


def _has_loops(graph: Graph) -> bool:
    numbers, parts = {name: number for number, name in enumerate(graph.parents)}, Components(len(graph.parents))
    return not all(parts.join(numbers[up], numbers[name]) for name, parents in graph.parents.items() for up in parents)


def _apart(variable: Variable, steps: set[frozenset[str]], beliefs: Mapping[str, Mapping[str, float]]) -> Variable:
    """The variable with only the parents that these steps join it to. The rest are averaged out at their beliefs."""
    kept = [axis for axis, parent in enumerate(variable.parents) if frozenset((parent, variable.name)) in steps]
    rest = {axis: np.array([*beliefs[name].values()]) for axis, name in enumerate(variable.parents) if axis not in kept}
    distribution = distribution_of(variable)
    for axis in reversed(rest):
        distribution = distribution.averaged(axis, rest[axis])
    return replace(variable, parents=tuple(variable.parents[axis] for axis in kept), _distribution=distribution)
