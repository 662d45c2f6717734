"""Shapley values of findings. Each subset of the findings is one record, so one firing serves thousands of them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.inference.jeffrey import likelihoods_for
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.system import progress

MAX_EXACT = 12
_WORK = 4 * 10**9
_MAX_SAMPLED_RECORDS = 20_000
FEWEST_PAIRS, _MAX_PAIRS = 8, 200

# From record numbers to a mask of findings × records, which says what each record holds.
Members: TypeAlias = Callable[[NDArray[np.intp]], NDArray[np.bool_]]


class Subsets:
    """Every subset of the findings, and how the shares follow from the belief under each."""

    orders = 0

    def __init__(self, players: int) -> None:
        self.count, self._bits = 2**players, 1 << np.arange(players)

    def members(self, records: NDArray[np.intp]) -> NDArray[np.bool_]:
        return (records & self._bits[:, None]) > 0

    def shares(self, worth: Array) -> Array:
        """The last axis runs over records going in, and over findings coming out."""
        players, subsets = len(self._bits), np.arange(self.count)
        weights = np.array([1 / (players * math.comb(players - 1, size)) for size in range(players)])
        values = np.zeros((*worth.shape[:-1], players))
        for player, bit in enumerate(self._bits):
            others = subsets[subsets & bit == 0]
            values[..., player] = (worth[..., others | bit] - worth[..., others]) @ weights[np.bitwise_count(others)]
        return values


class Orders:
    """Sampled orders of arrival. Each is paired with its reverse, which cancels much of the noise."""

    def __init__(self, players: int, pairs: int, seed: int) -> None:
        ranks = np.random.default_rng(seed).permuted(np.tile(np.arange(players), (pairs, 1)), axis=1)
        self._ranks, self._steps = np.concatenate([ranks, players - 1 - ranks]), players + 1
        self.orders, self.count = 2 * pairs, 2 * pairs * self._steps

    def members(self, records: NDArray[np.intp]) -> NDArray[np.bool_]:
        return records % self._steps > self._ranks[records // self._steps].T

    def _paired(self, worth: Array) -> Array:
        steps = np.diff(worth.reshape(*worth.shape[:-1], -1, self._steps))
        gains = steps[..., np.arange(self.orders)[:, None], self._ranks]
        return np.asarray(np.mean(np.split(gains, 2, axis=-2), axis=0))

    def shares(self, worth: Array) -> Array:
        return np.asarray(self._paired(worth).mean(axis=-2))

    def errors(self, worth: Array) -> Array:
        return np.asarray(self._paired(worth).std(axis=0, ddof=1) / math.sqrt(self.orders // 2))


class Game(NamedTuple):
    """The belief in the `state` of any `target`, by which findings are held. Interventions are held throughout."""

    reasoner: Reasoner
    forced: Findings
    findings: Sequence[Finding]
    target: str = ""
    state: int = 0

    def _given(self, members: NDArray[np.bool_]) -> dict[str, Array]:
        given = {}
        for each, held in zip(self.findings, members):
            scaled = np.array(each.likelihood)[:, None] / max(each.likelihood)
            given[each.variable] = np.where(held & (not each.belief), scaled, 1.0)
        return given

    def varying(self, members: NDArray[np.bool_]) -> dict[str, Array]:
        """A belief that is given holds in each subset, and so has another λ in each."""
        wanted = {each: held for each, held in zip(self.findings, members) if each.belief}
        return likelihoods_for(self.reasoner.records, self.forced, self._given(members), wanted, members.shape[-1])

    def parts(self, count: int, most: int | None = None) -> Iterator[NDArray[np.intp]]:
        names = [each.variable for each in self.findings]
        return self.reasoner.records.parts([*names, self.target] if self.target else names, count, most)

    def play(self, count: int, members: Members, altered: Reasoner | None = None) -> tuple[Array, Array]:
        """For each record, the belief and log P(findings), with each likelihood scaled to a largest entry of 1.

        An `altered` network gets the same likelihoods as the game's own.
        """
        beliefs, logs = np.empty(count), np.empty(count)
        for records in self.parts(count, MAX_RECORDS):
            varying = self.varying(members(records))
            answer = (altered or self.reasoner).records.run(self.forced, varying, [self.target], len(records))
            beliefs[records], logs[records] = answer.beliefs[self.target][self.state], answer.log_evidence
            progress.report("Weighing findings", records.item(-1) + 1, count)
        return beliefs, logs

    def work(self) -> float:
        """For one subset."""
        everything = self._given(np.ones((len(self.findings), 1), bool))
        return max(1, self.reasoner.records.work(self.forced, everything, [self.target] if self.target else [], 1))

    def design(self) -> Subsets | Orders:
        players, affordable = len(self.findings), int(_WORK // self.work())
        if players <= MAX_EXACT and 2**players <= max(affordable, 2 * FEWEST_PAIRS * (players + 1)):
            return Subsets(players)
        pairs = min(affordable, _MAX_SAMPLED_RECORDS) // (2 * (players + 1))
        return Orders(players, max(FEWEST_PAIRS, min(_MAX_PAIRS, pairs)), self.reasoner.settings.seed)
