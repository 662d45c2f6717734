"""Passing a π down the rows of some histories, or a λ back up them. The histories ride the record axis side by side.

A long history rides it too, by the paper's conditioning: it is cut into blocks, and each block is run for every case
of what it is handed. Weighing those cases gives each block's true start, from which the blocks run once more.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pearlrules.inference.records import Varying
from pearlrules.inference.step import Step
from pearlrules.model.distribution import Array
from pearlrules.planning.budget import needs

# In multiplications: what a firing costs however few records it serves, and what each record adds to its arithmetic.
_WORK_PER_FIRING, _WORK_PER_RECORD = 20_000, 40
# Weighing one block's cases costs about this part of the two steps that a longer block adds.
_WEIGHING = 1 / 10


class Rows(NamedTuple):
    """Each row's step, and its likelihoods. One that is impossible has only those that it `keeps`.

    Where a history's future or its end bears on its past, `endings` has the λ that they send each row.
    """

    steps: Any
    varying: Varying
    keeps: Varying
    endings: Array | None = None


class Runs(NamedTuple):
    """The numbers of some rows in the `order` of travel, one run after another. Each run `starts` from some logs."""

    order: Any
    lengths: Any
    starts: Array
    scales: Array


class Passed(NamedTuple):
    """For each row: the logs that it was `handed`, those that it `sent`, and the log of all they were divided by."""

    handed: Array
    sent: Array
    scales: Array
    impossible: list[int]


class _Sent(NamedTuple):
    rows: Any
    handed: Array
    logs: Array
    scales: Array
    impossible: list[int]


def by_plan(plans: Sequence[Step], steps: Any, cases: int = 1) -> Iterator[tuple[Step, Any]]:
    """The places of some steps, by the plan that serves them, and as many at a time as fit."""
    if steps.min() >= len(plans) - 1 and len(steps) * cases <= plans[-1].at_once:
        yield plans[-1], np.arange(len(steps))
        return
    kinds = np.minimum(steps, len(plans) - 1)
    for kind in np.flatnonzero(np.bincount(kinds)).tolist():
        own, size = np.flatnonzero(kinds == kind), max(1, plans[kind].at_once // cases)
        yield from ((plans[kind], own[start : start + size]) for start in range(0, len(own), size))


def taken(varying: Varying, rows: Any) -> dict[str, Array]:
    return {name: each.take(rows, axis=1) for name, each in varying.items()}


def normalised_logs(logs: Array) -> tuple[Array, Array]:
    """With the largest of each record's taken off, which is returned too. An impossible record stays as it is."""
    tops = logs.max(axis=0)
    tops[tops == -np.inf] = 0.0
    return logs - tops, tops


def _waves(lengths: Any) -> Iterator[tuple[Any, Any]]:
    """The first place of each run, then the second of each that has one, and so on; each with its run."""
    longest_first = np.argsort(-lengths, kind="stable")
    firsts = (np.cumsum(lengths) - lengths)[longest_first]
    counts = len(lengths) - np.cumsum(np.bincount(lengths))[:-1]
    return ((firsts[:count] + place, longest_first[:count]) for place, count in enumerate(counts.tolist()))


class Pass:
    """Towards one `end` of every step."""

    def __init__(self, plans: Sequence[Step], end: str, rows: Rows) -> None:
        self._plans, self._end, self._rows = plans, end, rows

    def along(self, runs: Runs, *, in_blocks: bool = True) -> Passed:
        """The runs hold every row once, and are used up."""
        if in_blocks and (length := self._block_length(runs)):
            runs = self._blocks(runs, length)
        shape = len(runs.starts), len(runs.order)
        passed = Passed(np.empty(shape), np.empty(shape), np.empty(shape[1]), [])
        for each in self._sends(runs):
            passed.handed[:, each.rows], passed.sent[:, each.rows] = each.handed, each.logs
            passed.scales[each.rows] = each.scales
            passed.impossible.extend(each.impossible)
        return passed

    def _sends(self, runs: Runs, cases: int = 1) -> Iterator[_Sent]:
        """A run has a start for each of its `cases`. Its `starts` and `scales` follow it to its end."""
        for places, going in _waves(runs.lengths):
            wave = runs.order[places]
            for step, part in by_plan(self._plans, self._rows.steps[wave], cases):
                rows, records = wave[part], going[part]
                if cases > 1:
                    rows, records = rows.repeat(cases), (cases * records[:, None] + np.arange(cases)).ravel()
                handed = runs.starts.take(records, axis=1)
                logs, scale, impossible = self._send(step, rows, handed, cases)
                scales = runs.scales[records] + scale
                runs.starts[:, records], runs.scales[records] = logs, scales
                yield _Sent(rows, handed, logs, scales, impossible)

    def _ended(self, runs: Runs, cases: int = 1) -> Runs:
        for _ in self._sends(runs, cases):
            pass
        return runs

    def _send(self, step: Step, rows: Any, handed: Array, cases: int) -> tuple[Array, Any, list[int]]:
        """A row that is impossible in every case is sent again as a blank one."""
        varying = taken(self._rows.varying, rows)
        logs, scale = step.send(self._end, handed, varying)
        is_possible = self._possible(logs, rows)
        if is_possible.all() or not (fails := ~is_possible.reshape(-1, cases).any(axis=1).repeat(cases)).any():
            return logs, scale, []
        keeps = taken(self._rows.keeps, rows)
        blank = {name: np.where(fails, keeps.get(name, 1.0), each) for name, each in varying.items()}
        return *step.send(self._end, handed, blank), rows[fails].tolist()

    def _possible(self, logs: Array, rows: Any) -> Any:
        endings = self._rows.endings
        return (logs if endings is None else logs + endings[:, rows]).max(axis=0) > -np.inf

    def _block_length(self, runs: Runs) -> int:
        """0 where blocks would cost more than they save: the runs are short, or there are too many cases."""
        count, cases, wiring = len(runs.order), len(runs.starts), self._plans[-1].towards[self._end].wiring
        longest = int(runs.lengths.max())
        length = math.ceil(math.sqrt(longest * _WEIGHING))
        saved = (longest - 4 * length) * wiring.collected * _WORK_PER_FIRING
        if saved <= 0:
            return 0
        added = count * cases * (needs(wiring).work + wiring.collected * _WORK_PER_RECORD)
        return length if saved > added and cases <= self._plans[-1].at_once else 0

    def _blocks(self, runs: Runs, length: int) -> Runs:
        """The same rows in short runs, each with its true start."""
        counts, cases = -(-runs.lengths // length), len(runs.starts)
        lengths = np.full(counts.sum(), length)
        lengths[np.cumsum(counts) - 1] = runs.lengths - (counts - 1) * length
        certain = np.tile(np.where(np.eye(cases), 0.0, -np.inf), len(lengths))
        supposed = self._ended(Runs(runs.order, lengths, certain, np.zeros(certain.shape[1])), cases)
        # What each block sends in each case, as cases × entries × blocks.
        outcomes = (supposed.starts + supposed.scales).reshape(cases, -1, cases).transpose(2, 0, 1)
        blocks = Runs(runs.order, lengths, np.empty((cases, len(lengths))), np.empty(len(lengths)))
        ends = np.cumsum(lengths)
        lasts = runs.order[ends - 1]
        for wave, going in _waves(counts):
            starts, scales = runs.starts[:, going], runs.scales[going]
            blocks.starts[:, wave], blocks.scales[wave] = starts, scales
            logs = np.logaddexp.reduce(outcomes[:, :, wave] + starts[:, None])
            # Where the weighed cases are all impossible, some row is, and the rows go one by one to find it.
            if not (is_possible := self._possible(logs, lasts[wave])).all():
                failed = np.flatnonzero(~is_possible)
                rows = np.concatenate([runs.order[ends[each] - lengths[each] : ends[each]] for each in wave[failed]])
                alone = self._ended(Runs(rows, lengths[wave[failed]], starts[:, failed], scales[failed]))
                logs[:, failed], scales[failed] = alone.starts, alone.scales
            runs.starts[:, going], tops = normalised_logs(logs)
            runs.scales[going] = scales + tops
        return blocks
