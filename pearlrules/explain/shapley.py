"""Shapley values of changes to the findings. Each subset is one record, so one firing serves thousands of them."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.inference.jeffrey import likelihoods_for
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import alike
from pearlrules.model.changes import Change
from pearlrules.model.distribution import Array
from pearlrules.model.events import Event
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.system import progress

MAX_EXACT = 12
_WORK = 4 * 10**9
# An estimate gets less: twice the orders would only take three tenths off its error.
_SAMPLED_WORK = 2 * 10**9
_MAX_SAMPLED_RECORDS = 20_000
FEWEST_PAIRS, _MAX_PAIRS = 8, 200

# From record numbers to a mask of changes × records, which says what each record has made.
Members: TypeAlias = Callable[[NDArray[np.intp]], NDArray[np.bool_]]
# For each finding, old or new, the records that hold it.
_Present: TypeAlias = dict[Finding, NDArray[np.bool_]]


class Subsets:
    """Every subset of the changes, and how the shares follow from the belief under each."""

    orders = 0

    def __init__(self, players: int) -> None:
        self.count, self._bits = 2**players, 1 << np.arange(players)

    def members(self, records: NDArray[np.intp]) -> NDArray[np.bool_]:
        return (records & self._bits[:, None]) > 0

    def shares(self, worth: Array) -> Array:
        """The last axis runs over records going in, and over changes coming out."""
        players, subsets = len(self._bits), np.arange(self.count)
        weights = np.array([1 / (players * math.comb(players - 1, size)) for size in range(players)])
        values = np.zeros((*worth.shape[:-1], players))
        for player, bit in enumerate(self._bits):
            others = subsets[subsets & bit == 0]
            values[..., player] = (worth[..., others | bit] - worth[..., others]) @ weights[np.bitwise_count(others)]
        return values


class Orders:
    """Sampled orders of the changes. Each is paired with its reverse, which cancels much of the noise."""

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


class Played(NamedTuple):
    """For each record, the belief, log P(findings), and whether old findings were `displaced` by new ones."""

    beliefs: Array
    logs: Array
    displaced: NDArray[np.bool_]


class Game(NamedTuple):
    """The belief in an `event`, by which `changes` are made. Some findings are `held` throughout."""

    reasoner: Reasoner
    held: Findings
    changes: Sequence[Change]
    event: Event | None = None

    @property
    def target(self) -> str:
        """Empty in a game that is only asked for its records."""
        return self.event.variable.name if self.event else ""

    def chances(self, beliefs: Array) -> Array:
        """Of the event, from the target's states × records."""
        assert self.event
        return np.asarray(np.minimum(beliefs[self.event.mask].sum(axis=0), 1.0))

    @property
    def forced(self) -> Findings:
        """What is the same in every record. A belief that is given has another λ in each."""
        return Findings(each for each in self.held.values() if not each.belief)

    @property
    def names(self) -> list[str]:
        """The variables whose findings differ between records."""
        return [*(each.variable for each in self.changes), *(name for name, each in self.held.items() if each.belief)]

    def _present(self, members: NDArray[np.bool_], *, displacing: bool = False) -> _Present:
        """What `partly_changed` gives for each record, or else what `displaced` does."""
        present = {each: np.ones(members.shape[-1], bool) for each in self.held.values() if each.belief}
        for (_, old, new), made in zip(self.changes, members):
            if old:
                present[old] = ~made & (not displacing)
            if new:
                present[new] = made | (displacing and new.kind == "intervention")
        return present

    def _given(self, present: _Present) -> dict[str, Array]:
        given: dict[str, Array] = {}
        for each, held in present.items():
            if each.kind != "intervention":
                scaled = np.array(each.likelihood)[:, None] / max(each.likelihood)
                given[each.variable] = np.where(held & (not each.belief), scaled, given.get(each.variable, 1.0))
        return given

    def _varying(self, forced: Findings, present: _Present, count: int) -> dict[str, Array]:
        given, beliefs = self._given(present), {each: held for each, held in present.items() if each.belief}
        # One search cannot bring about two beliefs in the same variable.
        replaced = [old for _, old, new in self.changes if old and old.belief and new and new.belief]
        for group in _grouped([beliefs[old] for old in replaced], count) if beliefs else ():
            wanted = {each: held[group] for each, held in beliefs.items() if held[group].any()}
            own = {name: each[:, group] for name, each in given.items()}
            for name, found in likelihoods_for(self.reasoner.records, forced, own, wanted, len(group)).items():
                given[name][:, group] = found
        return given

    def varying(self, members: NDArray[np.bool_]) -> dict[str, Array]:
        """Each record's likelihoods, where no intervention changes."""
        return self._varying(self.forced, self._present(members), members.shape[-1])

    def parts(self, count: int, most: int | None = None) -> Iterator[NDArray[np.intp]]:
        return self.reasoner.records.parts([*self.names, self.target] if self.target else self.names, count, most)

    def _run(self, present: _Present, count: int, reasoner: Reasoner) -> tuple[Array, Array]:
        """Records with the same interventions have the same links, and run together."""
        beliefs, logs = np.empty(count), np.empty(count)
        interventions = {each: held for each, held in present.items() if each.kind == "intervention"}
        for group in _grouped(interventions.values(), count):
            forced = self.forced.adding(each for each, held in interventions.items() if held[group[0]])
            varying = self._varying(forced, {each: held[group] for each, held in present.items()}, len(group))
            answer = reasoner.records.run(forced, varying, [self.target], len(group))
            beliefs[group], logs[group] = self.chances(answer.beliefs[self.target]), answer.log_evidence
        return beliefs, logs

    def play(self, count: int, members: Members, altered: Reasoner | None = None) -> Played:
        """Each likelihood is scaled to a largest entry of 1. An `altered` network gets those of the game's own."""
        beliefs, logs, displaced = np.empty(count), np.empty(count), np.zeros(count, bool)
        reasoner = altered or self.reasoner
        for records in self.parts(count, MAX_RECORDS):
            beliefs[records], logs[records] = self._run(self._present(members(records)), len(records), reasoner)
            if len(clashing := records[logs[records] == -np.inf]):
                present, displaced[clashing] = self._present(members(clashing), displacing=True), True
                beliefs[clashing], logs[clashing] = self._run(present, len(clashing), reasoner)
            progress.report("Weighing findings", records.item(-1) + 1, count)
        return Played(beliefs, logs, displaced)

    def all_but_one(self) -> Played:
        """A record for each change, in which it alone is not made."""
        everyone = np.arange(len(self.changes))[:, None]
        return self.play(len(everyone), lambda left: everyone != left)

    def work(self) -> float:
        """For one subset."""
        fullest = np.array([bool(each.new) for each in self.changes], bool)[:, None]
        everything = self._given(self._present(fullest))
        return max(1, self.reasoner.records.work(self.forced, everything, [self.target] if self.target else [], 1))

    def design(self) -> Subsets | Orders:
        players, work = len(self.changes), self.work()
        if players <= MAX_EXACT and 2**players <= max(_WORK // work, 2 * FEWEST_PAIRS * (players + 1)):
            return Subsets(players)
        pairs = min(int(_SAMPLED_WORK // work), _MAX_SAMPLED_RECORDS) // (2 * (players + 1))
        return Orders(players, max(FEWEST_PAIRS, min(_MAX_PAIRS, pairs)), self.reasoner.settings.seed)


def _grouped(masks: Iterable[NDArray[np.bool_]], count: int) -> list[NDArray[np.intp]]:
    return alike([each.astype(float) for each in masks], np.arange(count))
