"""What each link carries: the part of a finding's share that goes when the link is cut.

To cut a link is to average its parent out of the child's table, at its prior. P(e) is linear in any one table, so one
propagation's derivatives give every cut's value at once.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.explain.shapley import Game, Orders, Subsets
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array, Table
from pearlrules.model.network import Variable
from pearlrules.model.paths import Link
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.planning.families import SlicedTable, name_of
from pearlrules.system import progress

MAX_WORK = 12 * 10**9
_MAX_BELIEFS = 2 * 10**7
# A cut costs ten times what a share does, and only has to rank the chains. So where the shares are sampled, it takes as
# many orders as the first of these amounts of work allows. The fewest orders may take up to the second.
_SAMPLED_WORK, _MAX_SAMPLED_WORK = 5 * 10**8, 2 * 10**9
_FEWEST_PAIRS = 4


class Cuts:
    """The belief in each record of a `design`: with the links whole, and `without` each one of them."""

    def __init__(self, design: Subsets | Orders, whole: Array, without: Mapping[Link, Array]) -> None:
        self.design, self._whole, self.without = design, whole, without
        self.shares = design.shares(whole)
        self._left = design.shares(np.array([*without.values()]).reshape(len(without), design.count))

    def carried(self, player: int) -> dict[Link, float]:
        """By each link, as a part of one finding's share."""
        return dict(zip(self.without, (1 - self._left[:, player] / self.shares[player]).tolist()))

    def part(self, beliefs: Array, player: int) -> float:
        """What some cut carries, from the beliefs that it leaves."""
        return 1 - float(self.design.shares(beliefs)[player] / self.shares[player])

    def error(self, beliefs: Array, player: int) -> float | None:
        """The standard error of that part, where it is a ratio of two estimates from the same orders."""
        if not isinstance(self.design, Orders):
            return None
        residues = beliefs - (1 - self.part(beliefs, player)) * self._whole
        return float(self.design.errors(residues)[player] / abs(self.shares[player]))


def _affordable(game: Game, design: Subsets | Orders, work: int) -> Subsets | Orders | None:
    """The shares' own design, or fewer orders. `work` is for one propagation, and each record takes two."""
    if isinstance(design, Subsets):
        return design if 2 * design.count * work <= MAX_WORK else None
    players = len(game.changes)
    per_pair = 4 * (players + 1) * max(work, 1)
    pairs = min(design.orders // 2, max(_FEWEST_PAIRS, _SAMPLED_WORK // per_pair))
    return Orders(players, pairs, game.reasoner.settings.seed) if pairs * per_pair <= _MAX_SAMPLED_WORK else None


def cut_each_link(game: Game, wanted: Subsets | Orders, typical: float) -> Cuts | None:
    """None if that is too expensive. `wanted` is the design of the shares, and `typical` is a belief's size."""
    reasoner, target, forced = game.reasoner, game.target, game.forced
    try:
        derivatives = Derivatives(reasoner.plans, forced, {*game.names, target}, "cutting links")
        parents = [key for sliced in derivatives.tables for key in sliced.inputs if isinstance(key, str)]
        design = _affordable(game, wanted, derivatives.work)
        if design is None or len(parents) * design.count > _MAX_BELIEFS:
            return None
        priors = priors_of(game, parents)
    except LimitExceeded:
        return None
    cuts = [(sliced, *_cut_tables(sliced, priors)) for sliced in derivatives.tables]
    links = [link for _, each, _ in cuts for link in each]
    # A wide formula may name a parent twice. Cutting that link changes more than one table, so it is done in earnest.
    repeated = {link: with_cuts(reasoner, [link], priors) for link, uses in Counter(links).items() if uses > 1}
    if (2 + len(repeated)) * design.count * derivatives.work > 2 * MAX_WORK:
        return None
    # Weighing the other states down, and not out, keeps each record possible even where the belief is 0.
    rest = min(0.5, max(typical, 1e-100))
    assert game.event
    weights = np.where(game.event.mask, 1.0, rest)
    # The records' own finding on the target takes the place of one that is held for all.
    held = next((np.array(each.likelihood)[:, None] for each in forced.observations if each.variable == target), 1.0)
    # The last row is for no cut at all.
    worth = np.empty((len(links) + 1, design.count))
    for records in game.parts(design.count, MAX_RECORDS // 2):
        given = game.varying(design.members(records))
        varying = {name: np.tile(each, 2) for name, each in given.items()}
        leaning = np.where(np.arange(2 * len(records)) < len(records), 1.0, weights[:, None])
        varying[target] = varying.get(target, held) * leaning
        logs = np.empty((len(worth), 2 * len(records)))
        for chunk in derivatives.run(varying, 2 * len(records)):
            slopes = ((tables, chunk.slope(sliced)) for sliced, each, tables in cuts if each)
            ratios = [np.log(tables @ each.entries / each.totals) - np.log(each.scale) for tables, each in slopes]
            logs[:, chunk.records] = np.vstack([*ratios, np.zeros_like(chunk.log_evidence)]) + chunk.log_evidence
        worth[:, records] = (np.exp(logs[:, len(records) :] - logs[:, : len(records)]) - rest) / (1 - rest)
        for link, cut in repeated.items():
            beliefs = cut.records.run(forced, given, [target], len(records)).beliefs[target]
            worth[np.ix_(np.flatnonzero([each == link for each in links]), records)] = game.chances(beliefs)
        progress.report("Cutting links", records.item(-1) + 1, design.count)
    return Cuts(design, worth[-1], dict(zip(links, worth)))


def priors_of(game: Game, names: Iterable[str]) -> dict[str, Array]:
    """As one record, since a question about so many beliefs would have the whole network planned."""
    beliefs = game.reasoner.records.run(game.held.interventions, {}, [*dict.fromkeys(names)], 1).beliefs
    return {name: belief[:, 0] for name, belief in beliefs.items()}


def with_cuts(reasoner: Reasoner, links: Iterable[Link], priors: Mapping[str, Array]) -> Reasoner:
    """Each child hears a stranger of its own, which has its parent's prior."""
    variables = dict(reasoner.network.variables)
    for parent, child in links:
        name, prior = f"{parent}\0{child}", Table(np.array(priors[parent]))
        variables[name] = Variable(name, variables[parent].states, (), prior, _position=len(variables))
        parents = tuple(name if each == parent else each for each in variables[child].parents)
        variables[child] = replace(variables[child], parents=parents)
    return Reasoner(replace(reasoner.network, variables=variables), replace(reasoner.settings, cutset=None))


def _cut_tables(sliced: SlicedTable, priors: Mapping[str, Array]) -> tuple[list[Link], Array]:
    """The author's links into one table, and that table's entries with each of them cut."""
    table, links, rows = sliced.array, [], []
    for axis, parent in enumerate(sliced.inputs):
        if isinstance(parent, str):
            averaged = np.tensordot(table, priors[parent], (axis, 0))
            links.append((parent, name_of(sliced.key)))
            rows.append(np.broadcast_to(np.expand_dims(averaged, axis), table.shape).ravel())
    return links, np.array(rows)
