"""Which chain to name for a finding: the open one that carries most, or a shorter one that is nearly as good."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Collection, Mapping
from typing import NamedTuple

from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.paths import Graph, Independence, Link, Links
from pearlrules.planning.forest import Components

NEARLY_AS_GOOD = 0.1
MUCH = 0.25


class Chain(NamedTuple):
    """A chain `carries` what its weakest link does, where that is known. It has `rivals` if others carry much too."""

    route: Independence
    carries: float | None
    rivals: bool


def has_loops(graph: Graph, names: Collection[str]) -> bool:
    """Among these variables, which include all their own parents."""
    numbers, parts = {name: number for number, name in enumerate(names)}, Components(len(names))
    return not all(parts.join(numbers[up], numbers[name]) for name in names for up in graph.parents[name])


class Chains:
    """The chains from one finding. One counts as open if it is so under some of the `others`."""

    def __init__(self, graph: Graph, start: str, target: str, others: Findings) -> None:
        self._graph, self._ends, self._others = graph, (start, target), others
        self._known, self._fixed = known_variables(others.values()), known_variables(others.interventions.values())
        self.now = graph.connection(start, target, self._known, others)

    def _ever(self, links: Links = None) -> Independence:
        return self._graph.connection(*self._ends, self._fixed, self._others, links)

    def shortest(self) -> Independence:
        return self.now if self.now.path else self._ever()

    def strongest(self, carried: Mapping[Link, float]) -> Chain:
        def carrying(least: float) -> set[Link]:
            return {link for link, part in carried.items() if part >= least}

        levels = sorted(set(carried.values()), reverse=True)
        first = bisect_left(levels, True, key=lambda level: bool(self._ever(carrying(level)).path))
        if first == len(levels):
            return Chain(self.shortest(), None, False)
        good = [level for level in levels[first:] if level >= levels[first] - NEARLY_AS_GOOD]

        def still_open(level: float) -> Independence:
            return self._graph.connection(*self._ends, self._known, self._others, carrying(level))

        # One that is still open is easier to follow. Of the shortest, the strongest is taken.
        find = still_open if still_open(good[-1]).path else lambda level: self._ever(carrying(level))
        length = len(find(good[-1]).path)
        route = find(good[bisect_left(good, True, key=lambda level: len(find(level).path) == length)])
        links, strong = self._graph.along(route.path), carrying(MUCH)
        carries = min(carried[link] for link in links)
        return Chain(route, carries, abs(carries - 1) > MUCH or any(self._ever(strong - {each}).path for each in links))
