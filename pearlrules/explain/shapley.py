"""Shapley values of findings. Each subset of the findings is one record, so one firing serves thousands of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.system import progress

MAX_EXACT = 12
_WORK = 4 * 10**9
_MAX_SAMPLED_RECORDS = 20_000
_FEWEST_PAIRS, _MAX_PAIRS = 8, 200

# From record numbers to a mask of findings × records, which says what each record holds.
Members: TypeAlias = Callable[[NDArray[np.intp]], NDArray[np.bool_]]


class Shares(NamedTuple):
    """`errors` are standard errors over `orders` sampled orders, and None where the values are exact."""

    values: Array
    errors: Array | None = None
    orders: int = 0


class Game:
    """The belief in one state, as a function of which findings are held. Interventions are held throughout."""

    def __init__(
        self, reasoner: Reasoner, forced: Findings, findings: Sequence[Finding], target: str, state: int
    ) -> None:
        self._reasoner, self._forced, self._findings = reasoner, forced, findings
        self._target, self._state = target, state

    def _varying(self, members: NDArray[np.bool_]) -> dict[str, Array]:
        return {
            each.variable: np.where(held, np.array(each.likelihood)[:, None] / max(each.likelihood), 1.0)
            for each, held in zip(self._findings, members)
        }

    def play(self, count: int, members: Members) -> tuple[Array, Array]:
        """For each record, the belief and log P(findings), with each likelihood scaled to a largest entry of 1."""
        beliefs, logs = [np.empty(0)], [np.empty(0)]
        for start in range(0, count, MAX_RECORDS):
            records = np.arange(start, min(count, start + MAX_RECORDS))
            answer = self._reasoner.records.run(
                self._forced, self._varying(members(records)), (self._target,), len(records)
            )
            beliefs.append(answer.beliefs[self._target][self._state])
            logs.append(answer.log_evidence)
            progress.report("Weighing findings", start + len(records), count)
        return np.concatenate(beliefs), np.concatenate(logs)

    def shares(self) -> Shares:
        players = len(self._findings)
        everything = self._varying(np.ones((players, 1), bool))
        affordable = int(_WORK // max(1, self._reasoner.records.work(self._forced, everything, (self._target,), 1)))
        if players <= MAX_EXACT and 2**players <= max(affordable, 2 * _FEWEST_PAIRS * (players + 1)):
            return self._exact(players)
        pairs = min(affordable, _MAX_SAMPLED_RECORDS) // (2 * (players + 1))
        return self._sampled(players, max(_FEWEST_PAIRS, min(_MAX_PAIRS, pairs)))

    def _exact(self, players: int) -> Shares:
        subsets, bits = np.arange(2**players), 1 << np.arange(players)
        worth, _ = self.play(len(subsets), lambda records: (records & bits[:, None]) > 0)
        weights = np.array([1 / (players * math.comb(players - 1, size)) for size in range(players)])
        values = np.zeros(players)
        for player, bit in enumerate(bits):
            others = subsets[subsets & bit == 0]
            values[player] = weights[np.bitwise_count(others)] @ (worth[others | bit] - worth[others])
        return Shares(values)

    def _sampled(self, players: int, pairs: int) -> Shares:
        """Each order is paired with its reverse, which cancels much of the noise. Every order's gains add up."""
        chance = np.random.default_rng(self._reasoner.settings.seed)
        ranks = chance.permuted(np.tile(np.arange(players), (pairs, 1)), axis=1)
        ranks = np.concatenate([ranks, players - 1 - ranks])
        steps = players + 1
        worth, _ = self.play(len(ranks) * steps, lambda records: records % steps > ranks[records // steps].T)
        gains = np.take_along_axis(np.diff(worth.reshape(-1, steps)), ranks, axis=1)
        paired = (gains[:pairs] + gains[pairs:]) / 2
        return Shares(paired.mean(axis=0), paired.std(axis=0, ddof=1) / math.sqrt(pairs), len(ranks))
