"""Expected counts: θ · ∂log P(e)/∂θ, summed over the records. Identical records are run once."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pearlrules.data.feed import Failures, Fed
from pearlrules.formats.records.cells import Legend
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.plans import Plans
from pearlrules.inference.settings import Settings
from pearlrules.model.distribution import Array, Table
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, distribution_of
from pearlrules.planning.budget import in_parts
from pearlrules.planning.wiring import Wiring
from pearlrules.system.workers import Pool

_POOLED_CELLS, _TASK, _IN_MEMORY = 1_500_000, 1250, 4_000_000
Counts: TypeAlias = dict[str, tuple[Array, ...]]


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
    counts: Counts
    impossible: Failures


class Dataset:
    """The records, read once. Whole ones are counted at once. The rest wait for each pass, on disk if they are many."""

    def __init__(self, network: Network, source: Iterable[Fed], settings: Settings) -> None:
        self._settings = settings
        self._wiring: Wiring | None = None
        self._spool = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        self.tasks, self._impossible = 0, Failures()
        variables = network.variables.values()
        # A gate's effects are hidden even in a whole record.
        distributions = map(distribution_of, variables)
        plain = all(isinstance(each, Table) or not (each.numbers() or each.is_wide) for each in distributions)
        self._whole: dict[str, Array] = {}
        waiting: list[Distinct] = []
        # Rows with no cell filled say nothing, and would only slow EM down. They still count as records.
        self.empty, self.seen, self.legends = 0.0, set[str](), tuple[Legend, ...]()
        for fed in source:
            is_filled, self.legends = (fed.codes >= 0) & (fed.counts > 0), fed.legends
            self.seen.update(name for name, filled in zip(fed.columns, is_filled) if filled.any())
            self.empty += float(fed.counts[~is_filled.any(axis=0)].sum())
            fed.counts[~is_filled.any(axis=0)] = 0.0

            if waiting and len(waiting[0].codes) < len(fed.columns):
                self._put_by(waiting)
            if plain and len(fed.columns) == len(variables) and not self._whole:
                self._tables = {each.name: each.table() for each in variables}
                self._whole = {name: np.zeros(table.shape) for name, table in self._tables.items()}
            waiting.append(self._rest(network, fed))
            if sum(each.codes.size for each in waiting) > _POOLED_CELLS:
                self._put_by(waiting)
        self._put_by(waiting)

    def close(self) -> None:
        self._spool.close()

    def _rest(self, network: Network, fed: Fed) -> Distinct:
        numbers, counted = np.arange(fed.first, fed.first + len(fed.counts)), fed.counts > 0
        sizes = np.array([len(network.variables[name].states) for name in fed.columns])[:, None]
        whole = counted & ((fed.codes >= 0) & (fed.codes < sizes)).all(axis=0) & bool(self._whole)
        if whole.any():
            states = dict(zip(fed.columns, fed.codes[:, whole]))
            families = {name: (*each.parents, name) for name, each in network.variables.items()}
            places = {name: tuple(states[each] for each in family) for name, family in families.items()}
            possible = np.all([self._tables[name][place] > 0 for name, place in places.items()], axis=0)
            self._impossible.add(dict.fromkeys(numbers[whole][~possible].tolist(), ""))
            for name, place in places.items():
                np.add.at(self._whole[name], place, fed.counts[whole] * possible)
        rest = counted & ~whole
        codes = fed.codes[:, rest]
        codes = codes.astype(np.int8) if codes.max(initial=0) < 128 else codes
        return Distinct(codes, fed.counts[rest], None, numbers[rest])

    def _put_by(self, waiting: list[Distinct]) -> None:
        if not sum(each.codes.size for each in waiting):
            waiting.clear()
            return
        codes, counts, numbers = (np.concatenate([each[at] for each in waiting], axis=-1) for at in (0, 1, 3))
        waiting.clear()
        rows = np.ascontiguousarray(codes.T)
        as_bytes = rows.view(f"V{rows.shape[1] * rows.itemsize}").ravel()
        _, earliest, kinds = np.unique(as_bytes, return_index=True, return_inverse=True)
        pooled: tuple[Any, ...] = codes[:, earliest], np.bincount(kinds, counts), np.bincount(kinds), numbers[earliest]
        for start in range(0, len(earliest), _TASK):
            pickle.dump(Distinct(*(each[..., start : start + _TASK] for each in pooled)), self._spool)
            self.tasks += 1

    def tally(self, network: Network, pool: Pool) -> Tally:
        log_likelihood, impossible = 0.0, Failures()
        impossible.add(self._impossible.first, self._impossible.count)
        counts: Counts = {}
        for name, seen in self._whole.items():
            if blocks := distribution_of(network.variables[name]).numbers():
                counts[name] = (seen,)
                log_likelihood += float(seen[seen > 0] @ np.log(blocks[0][seen > 0]))
        records = next((float(seen.sum()) for seen in self._whole.values()), 0.0)
        if not self.tasks:
            return Tally(log_likelihood, records, counts, impossible)
        job, slopes = _Job(network, self._settings, self.legends, self._wiring), list[Array]()
        self._wiring = job.wiring = job.derivatives.wiring
        self._spool.seek(0)
        for log, weight, found, failed in pool.map(_expect, job, (pickle.load(self._spool) for _ in range(self.tasks))):
            log_likelihood, records = log_likelihood + log, records + weight
            slopes = [one + other for one, other in zip(slopes, found)] if slopes else found
            impossible.add(dict.fromkeys(failed.first.tolist(), ""), int(failed.rows.sum()))
        for name, gradient in job.derivatives.gradients(slopes):
            add_counts(counts, name, expected(network, name, gradient, job.derivatives.scales[name]))
        return Tally(log_likelihood, records, counts, impossible)


def expected(network: Network, name: str, gradient: Iterable[Array], scale: float) -> Iterator[Array]:
    blocks = distribution_of(network.variables[name]).numbers()
    return (block / scale * slopes for block, slopes in zip(blocks, gradient))


def add_counts(counts: Counts, name: str, blocks: Iterable[Array]) -> None:
    counts[name] = tuple(map(np.add, blocks, counts[name]) if name in counts else blocks)


class _Job:
    """One pass's numbers. A worker makes its own program from them, on the plan of the first pass."""

    def __init__(self, network: Network, settings: Settings, legends: Sequence[Legend], wiring: Wiring | None) -> None:
        self.network, self.settings, self.legends, self.wiring = network, settings, legends, wiring
        self.columns = [each.name for each in legends]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.network, self.settings, self.legends, self.wiring)

    @cached_property
    def derivatives(self) -> Derivatives:
        return Derivatives(Plans(self.network, self.settings), Findings(), self.columns, "`fit`", self.wiring)


def _expect(job: _Job, task: Distinct) -> tuple[float, float, list[Array], Distinct]:
    """The log likelihood, how many records it counts, each table's summed slopes, and the impossible records."""
    tables = job.derivatives.tables
    sums, logs = [np.zeros(table.array.size) for table in tables], np.empty(len(task.counts))
    for part in in_parts(len(logs), sum(len(each.states) for each in job.legends), job.settings.memory):
        # Records that were read before some column was met have none for it.
        varying = {legend.name: legend.likelihoods(codes[part]) for legend, codes in zip(job.legends, task.codes)}
        for chunk in job.derivatives.run(varying, len(part)):
            records = part[chunk.records]
            logs[records] = chunk.log_evidence
            for total, table in zip(sums, tables):
                slope = chunk.slope(table)
                total += slope.entries @ (task.counts[records] / slope.totals)
    possible = logs > -np.inf
    counts = task.counts[possible]
    return float(counts @ logs[possible]), float(counts.sum()), sums, Distinct(*(each[..., ~possible] for each in task))
