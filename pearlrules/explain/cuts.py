"""What each link carries: the part of a finding's share that goes when the link is cut.

To cut a link is to average its parent out of the child's table, at the parent's prior. P(e) is linear in any one
table, so the derivatives from one propagation give its value under every cut at once.
"""

from __future__ import annotations

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.explain.shapley import Game, Orders, Subsets
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.paths import Link
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.planning.unpruned import Piece
from pearlrules.system import progress

MAX_WORK = 12 * 10**9
_MAX_BELIEFS = 2 * 10**7


def shares_when_cut(
    reasoner: Reasoner, game: Game, design: Subsets | Orders, target: str, is_wanted: Array, typical: float
) -> dict[Link, Array] | None:
    """For each link, every finding's share without it. None if that is too dear.

    `is_wanted` marks the state that is explained, and `typical` is the size of its belief.
    """
    names = [each.variable for each in game.findings]
    try:
        derivatives = Derivatives(reasoner.plans, game.forced, {*names, target}, "cutting links")
        parents = [key for piece in derivatives.pieces for key in piece.part.inputs if isinstance(key, str)]
        if 2 * design.count * derivatives.work > MAX_WORK or len(parents) * design.count > _MAX_BELIEFS:
            return None
        priors = reasoner.suppose(game.forced, parents, evidence=False).beliefs
    except LimitExceeded:
        return None
    cuts = [(piece, *_cut_tables(piece, priors)) for piece in derivatives.pieces]
    links = [link for _, each, _ in cuts for link in each]
    if len(set(links)) < len(links):
        # A wide formula names some parent twice, so cutting that link changes more than one table.
        return None
    # Weighing the other states down, and not out, keeps each record possible even where the belief is 0.
    rest = min(0.5, max(typical, 1e-100))
    weights = np.where(is_wanted, 1.0, rest)
    worth = np.empty((len(links), design.count))
    for start in range(0, design.count, MAX_RECORDS // 2):
        records = np.arange(start, min(design.count, start + MAX_RECORDS // 2))
        varying = {name: np.tile(each, 2) for name, each in game.varying(design.members(records)).items()}
        leaning = np.where(np.arange(2 * len(records)) < len(records), 1.0, weights[:, None])
        varying[target] = varying.get(target, 1.0) * leaning
        logs = np.empty((len(links), 2 * len(records)))
        for chunk in derivatives.run(varying, 2 * len(records)):
            slopes = ((tables, chunk.slope(piece)) for piece, each, tables in cuts if each)
            ratios = [tables @ slope.entries / slope.totals for tables, slope in slopes]
            logs[:, chunk.records] = np.log(np.vstack(ratios)) + chunk.log_evidence
        worth[:, records] = (np.exp(logs[:, len(records) :] - logs[:, : len(records)]) - rest) / (1 - rest)
        progress.report("Cutting links", start + len(records), design.count)
    return dict(zip(links, design.shares(worth)))


def _cut_tables(piece: Piece, priors: dict[str, dict[str, float]]) -> tuple[list[Link], Array]:
    """The author's links into one table, and that table's entries with each of them cut."""
    table, links, rows = piece.part.table, [], []
    for axis, parent in enumerate(piece.part.inputs):
        if isinstance(parent, str):
            averaged = np.tensordot(table, [*priors[parent].values()], (axis, 0))
            links.append((parent, piece.name))
            rows.append(np.broadcast_to(np.expand_dims(averaged, axis), table.shape).ravel())
    return links, np.array(rows)
