"""What each link carries, and so which chain to name: the one that carries most, or a shorter one nearly as good.

A link carries the part of a finding's share that goes when it is cut: when its parent is averaged out of the child's
table, at its prior. P(e) is linear in any one table, so one propagation's derivatives give every cut's value at once.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.explain.shapley import Game, Orders, Subsets
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Change
from pearlrules.model.distribution import Array, Table
from pearlrules.model.findings import known_variables
from pearlrules.model.network import Variable
from pearlrules.model.paths import Graph, Independence, Link, Links
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.planning.families import SlicedTable, name_of
from pearlrules.system import progress

MAX_WORK = 12 * 10**9
_MAX_BELIEFS = 2 * 10**7
NEARLY_AS_GOOD = 0.1
MUCH = 0.25


def shares_when_cut(game: Game, design: Subsets | Orders, typical: float) -> dict[Link, Array] | None:
    """For each link, every finding's share without it. None if that is too expensive. `typical` is a belief's size."""
    reasoner, target, forced = game.reasoner, game.target, game.forced
    try:
        derivatives = Derivatives(reasoner.plans, forced, {*game.names, target}, "cutting links")
        parents = [key for sliced in derivatives.tables for key in sliced.inputs if isinstance(key, str)]
        if 2 * design.count * derivatives.work > MAX_WORK or len(parents) * design.count > _MAX_BELIEFS:
            return None
        priors = reasoner.suppose(forced.interventions, parents, evidence=False).beliefs
    except LimitExceeded:
        return None
    cuts = [(sliced, *_cut_tables(sliced, priors)) for sliced in derivatives.tables]
    links = [link for _, each, _ in cuts for link in each]
    if not links:
        return {}
    # A wide formula may name a parent twice. Cutting that link changes more than one table, so it is done in earnest.
    repeated = {link: with_cuts(reasoner, [link], priors) for link, uses in Counter(links).items() if uses > 1}
    if (2 + len(repeated)) * design.count * derivatives.work > 2 * MAX_WORK:
        return None
    # Weighing the other states down, and not out, keeps each record possible even where the belief is 0.
    rest = min(0.5, max(typical, 1e-100))
    weights = np.where(np.arange(len(reasoner.network.variables[target].states)) == game.state, 1.0, rest)
    # The records' own finding on the target takes the place of one that is held for all.
    held = next((np.array(each.likelihood)[:, None] for each in forced.observations if each.variable == target), 1.0)
    worth = np.empty((len(links), design.count))
    for records in game.parts(design.count, MAX_RECORDS // 2):
        given = game.varying(design.members(records))
        varying = {name: np.tile(each, 2) for name, each in given.items()}
        leaning = np.where(np.arange(2 * len(records)) < len(records), 1.0, weights[:, None])
        varying[target] = varying.get(target, held) * leaning
        logs = np.empty((len(links), 2 * len(records)))
        for chunk in derivatives.run(varying, 2 * len(records)):
            slopes = ((tables, chunk.slope(sliced)) for sliced, each, tables in cuts if each)
            ratios = [np.log(tables @ each.entries / each.totals) - np.log(each.scale) for tables, each in slopes]
            logs[:, chunk.records] = np.vstack(ratios) + chunk.log_evidence
        worth[:, records] = (np.exp(logs[:, len(records) :] - logs[:, : len(records)]) - rest) / (1 - rest)
        for link, cut in repeated.items():
            beliefs = cut.records.run(forced, given, [target], len(records)).beliefs[target]
            worth[np.ix_(np.array([each == link for each in links]), records)] = beliefs[game.state]
        progress.report("Cutting links", records.item(-1) + 1, design.count)
    return dict(zip(links, design.shares(worth)))


def with_cuts(reasoner: Reasoner, links: Iterable[Link], priors: Mapping[str, Mapping[str, float]]) -> Reasoner:
    """Each child hears a stranger of its own, which has its parent's prior."""
    variables = dict(reasoner.network.variables)
    for parent, child in links:
        name, prior = f"{parent}\0{child}", Table(np.array([*priors[parent].values()]))
        variables[name] = Variable(name, variables[parent].states, (), prior, _position=len(variables))
        parents = tuple(name if each == parent else each for each in variables[child].parents)
        variables[child] = replace(variables[child], parents=parents)
    return Reasoner(replace(reasoner.network, variables=variables), replace(reasoner.settings, cutset=None))


def _cut_tables(sliced: SlicedTable, priors: dict[str, dict[str, float]]) -> tuple[list[Link], Array]:
    """The author's links into one table, and that table's entries with each of them cut."""
    table, links, rows = sliced.array, [], []
    for axis, parent in enumerate(sliced.inputs):
        if isinstance(parent, str):
            averaged = np.tensordot(table, [*priors[parent].values()], (axis, 0))
            links.append((parent, name_of(sliced.key)))
            rows.append(np.broadcast_to(np.expand_dims(averaged, axis), table.shape).ravel())
    return links, np.array(rows)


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
