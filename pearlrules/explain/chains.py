"""Which chain to name: the one that carries most, or a shorter one nearly as good."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping, Set
from functools import partial
from typing import NamedTuple

from pearlrules.model.changes import Change
from pearlrules.model.findings import known_variables
from pearlrules.model.paths import Graph, Independence, Link, Links

NEARLY_AS_GOOD = 0.1
MUCH = 0.25


class Chain(NamedTuple):
    """A chain `carries` what its weakest link does, where that is known. It has `rivals` if others carry much too."""

    route: Independence
    carries: float | None
    rivals: bool


class Setting(NamedTuple):
    """What decides whether a chain is open: the links, the variables that are `known`, and all that are `observed`."""

    graph: Graph
    known: Set[str]
    observed: Set[str]

    def route(self, change: Change, target: str, links: Links = None) -> Independence:
        """A shortest open chain from a change, given the findings on the other variables."""
        own = {change.variable}
        others = Setting(self.graph, self.known - own, self.observed - own)
        if intervenes(change) and change.variable != target:
            return others._from_intervention(change, target)
        return self.graph.connection(change.variable, target, others.known, others.observed, links)

    def _from_intervention(self, change: Change, target: str) -> Independence:
        """It acts downhill. Uphill, it matters only by cutting off what is observed there or below."""
        graph, start, both = self.graph, change.variable, [each for each in (change.old, change.new) if each]

        def avoiding(links: Iterable[Link]) -> Independence:
            return graph.without(links).connection(start, target, self.known, self.observed)

        downhill = avoiding((parent, start) for parent in graph.parents[start])
        if all(each.kind == "intervention" for each in both) and start not in graph.ancestors(self.observed):
            return downhill
        uphill = avoiding((start, child) for child in graph.children[start])
        keeps_state = both[1:] and both[0].states == both[1].states and all(known_variables([each]) for each in both)
        return uphill if uphill.path and (keeps_state or not downhill.path) else downhill


def intervenes(change: Change) -> bool:
    return any(each and each.kind == "intervention" for each in (change.old, change.new))


class Chains:
    """The chains from one change: those open `now`, and those that are open under some subset of the changes."""

    def __init__(self, change: Change, target: str, now: Setting, ever: Setting) -> None:
        self._now, self._ever = partial(now.route, change, target), partial(ever.route, change, target)
        self._graph, self._intervenes, self.now = ever.graph, intervenes(change), self._now()

    def shortest(self) -> Independence:
        """An intervention's is uphill only if no subset of the changes opens one downhill."""
        path = self.now.path
        cuts_off = self._intervenes and path[1:] and path[1] in self._graph.parents[path[0]]
        return self.now if path and not cuts_off else self._ever()

    def strongest(self, carried: Mapping[Link, float]) -> Chain:
        def carrying(least: float) -> set[Link]:
            return {link for link, part in carried.items() if part >= least}

        levels = sorted(set(carried.values()), reverse=True)
        first = bisect_left(levels, True, key=lambda level: bool(self._ever(carrying(level)).path))
        if first == len(levels):
            return Chain(self.shortest(), None, False)
        good = [level for level in levels[first:] if level >= levels[first] - NEARLY_AS_GOOD]

        def still_open(level: float) -> Independence:
            return self._now(carrying(level))

        # One that is still open is easier to follow. Of the shortest, the strongest is taken.
        find = still_open if still_open(good[-1]).path else lambda level: self._ever(carrying(level))
        length = len(find(good[-1]).path)
        route = find(good[bisect_left(good, True, key=lambda level: len(find(level).path) == length)])
        links, strong = self._graph.along(route.path), carrying(MUCH)
        carries = min(carried[link] for link in links)
        return Chain(route, carries, abs(carries - 1) > MUCH or any(self._ever(strong - {each}).path for each in links))
