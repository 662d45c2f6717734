"""Expected counts: θ · ∂log P(e)/∂θ, summed over the records. Identical records are run once."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pearlrules.data.feed import Failures, Fed, Feed
from pearlrules.formats.records.cells import allowed
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.plans import Plans
from pearlrules.inference.settings import Settings
from pearlrules.model.distribution import Array, Table
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, distribution_of
from pearlrules.planning.wiring import Wiring
from pearlrules.system.workers import Pool

_POOLED_CELLS, _TASK, _IN_MEMORY = 1_500_000, 1250, 4_000_000


class Distinct(NamedTuple):
    """Records that differ: columns × records. Each stands for `rows` of the input, the earliest of which is `first`."""

    codes: Any
    counts: Array
    rows: Any
    first: Any


class Tally(NamedTuple):
    """`counts` has, by variable, an expected count for each of its distribution's `numbers()`."""

    log_likelihood: float
    records: float
    counts: dict[str, tuple[Array, ...]]
    impossible: Failures


class Dataset:
    """The records, read once. Whole ones are counted at once. The rest wait for each pass, on disk if they are many."""

    def __init__(self, network: Network, source: Feed, settings: Settings) -> None:
        self.columns, self._settings = source.columns, settings
        self._wiring: Wiring | None = None
        self._spool = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self.tasks, self._impossible = 0, Failures()
        variables = network.variables.values()
        # A gate's effects are hidden even in a whole record.
        plain = all(
            isinstance(each := distribution_of(v), Table) or not (each.numbers() or each.is_wide) for v in variables
        )
        self._tables = (
            {each.name: each.table() for each in variables} if plain and len(self.columns) == len(variables) else {}
        )
        self._whole = {name: np.zeros(table.shape) for name, table in self._tables.items()}
        self._sizes = np.array([len(network.variables[name].states) for name in self.columns])[:, None]
        waiting: list[Distinct] = []
        for fed in source:
            waiting.append(self._rest(network, fed))
            if sum(each.codes.size for each in waiting) > _POOLED_CELLS:
                self._put_by(waiting)
        self._put_by(waiting)

    def close(self) -> None:
        self._spool.close()

    def _rest(self, network: Network, fed: Fed) -> Distinct:
        numbers, counted = np.arange(fed.first, fed.first + len(fed.counts)), fed.counts > 0
        whole = counted & ((fed.codes >= 0) & (fed.codes < self._sizes)).all(axis=0) & bool(self._tables)
        if whole.any():
            states = dict(zip(self.columns, fed.codes[:, whole]))
            places = {
                name: tuple(states[each] for each in (*network.variables[name].parents, name)) for name in self._tables
            }
            possible = np.all([self._tables[name][place] > 0 for name, place in places.items()], axis=0)
            self._impossible.add(dict.fromkeys(numbers[whole][~possible].tolist(), ""))
            for name, place in places.items():
                np.add.at(self._whole[name], place, fed.counts[whole] * possible)
        rest = counted & ~whole
        codes = fed.codes[:, rest]
        return Distinct(
            codes.astype(np.int8) if codes.max(initial=0) < 128 else codes, fed.counts[rest], None, numbers[rest]
        )

    def _put_by(self, waiting: list[Distinct]) -> None:
        if not sum(len(each.counts) for each in waiting):
            return
        codes, counts, numbers = (np.concatenate([each[at] for each in waiting], axis=-1) for at in (0, 1, 3))
        waiting.clear()
        rows = np.ascontiguousarray(codes.T)
        _, earliest, kinds = np.unique(
            rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel(), return_index=True, return_inverse=True
        )
        pooled: tuple[Any, ...] = codes[:, earliest], np.bincount(kinds, counts), np.bincount(kinds), numbers[earliest]
        for start in range(0, len(earliest), _TASK):
            pickle.dump(Distinct(*(each[..., start : start + _TASK] for each in pooled)), self._spool)
            self.tasks += 1

    def _distinct(self) -> Iterator[Distinct]:
        self._spool.seek(0)
        return (pickle.load(self._spool) for _ in range(self.tasks))

    def tally(self, network: Network, pool: Pool) -> Tally:
        log_likelihood, impossible = 0.0, Failures()
        impossible.add(self._impossible.first, self._impossible.count)
        counts: dict[str, tuple[Array, ...]] = {}
        for name, seen in self._whole.items():
            if blocks := distribution_of(network.variables[name]).numbers():
                counts[name] = (seen,)
                log_likelihood += float(seen[seen > 0] @ np.log(blocks[0][seen > 0]))
        records = next((float(seen.sum()) for seen in self._whole.values()), 0.0)
        if not self.tasks:
            return Tally(log_likelihood, records, counts, impossible)
        job, slopes = _Job(network, self._settings, self.columns, self._wiring), list[Array]()
        self._wiring = job.wiring = job.derivatives.wiring
        for log, weight, found, failed in pool.map(_expect, job, self._distinct()):
            log_likelihood, records = log_likelihood + log, records + weight
            slopes = [one + other for one, other in zip(slopes, found)] if slopes else found
            impossible.add(dict.fromkeys(failed.first.tolist(), ""), int(failed.rows.sum()))
        for name, gradient in job.derivatives.gradients(slopes):
            expected = [
                block * slope for block, slope in zip(distribution_of(network.variables[name]).numbers(), gradient)
            ]
            counts[name] = tuple(map(np.add, expected, counts[name]) if name in counts else expected)
        return Tally(log_likelihood, records, counts, impossible)


class _Job:
    """One pass's numbers. A worker makes its own program from them, on the plan of the first pass."""

    def __init__(self, network: Network, settings: Settings, columns: tuple[str, ...], wiring: Wiring | None) -> None:
        self.network, self.settings, self.columns, self.wiring = network, settings, columns, wiring

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.network, self.settings, self.columns, self.wiring)

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(Plans(self.network, self.settings), Findings(), self.columns, "`fit`", self.wiring)


def _expect(job: _Job, task: Distinct) -> tuple[float, float, list[Array], Distinct]:
    """The log likelihood, how many records it counts, each piece's summed slopes, and the impossible records."""
    variables, pieces = job.network.variables, job.derivatives.pieces
    varying = {
        name: allowed(len(variables[name].states), codes).astype(float) for name, codes in zip(job.columns, task.codes)
    }
    sums, logs = [np.zeros(piece.part.table.size) for piece in pieces], np.empty(len(task.counts))
    for chunk in job.derivatives.run(varying, len(logs)):
        logs[chunk.records] = chunk.log_evidence
        for total, piece in zip(sums, pieces):
            slope = chunk.slope(piece)
            total += slope.entries @ (task.counts[chunk.records] / slope.totals)
    possible = logs > -np.inf
    counts = task.counts[possible]
    return float(counts @ logs[possible]), float(counts.sum()), sums, Distinct(*(each[..., ~possible] for each in task))
