"""Expected counts: θ · ∂log P(e)/∂θ, summed over the records. Identical records are run once.

In a history, each row's are those given the π from the rows before it and the λ from those after.
"""

import pickle
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from functools import cached_property
from itertools import repeat
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pearlrules.data.feed import Failures, Fed, Feed
from pearlrules.data.histories import Stretch, as_one_record, by_history, joined, require_room, rows_at_once, shared_out
from pearlrules.errors import InputError, LimitExceeded
from pearlrules.formats.records.cells import Legend
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.plans import Plans
from pearlrules.inference.settings import Settings
from pearlrules.inference.stepping import Stepper
from pearlrules.model.distribution import Array, Table
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, copy_of, distribution_of
from pearlrules.model.steps import with_numbers_of, with_steps
from pearlrules.planning.budget import in_parts
from pearlrules.planning.wiring import Wiring
from pearlrules.system import progress
from pearlrules.system.workers import Pool

_POOLED_CELLS, _TASK, _IN_MEMORY = 1_500_000, 1250, 4_000_000
_Counts: TypeAlias = dict[str, tuple[Array, ...]]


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
    counts: _Counts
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
        counts: _Counts = {}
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
            _add(counts, name, _expected(network, name, gradient, job.derivatives.scales[name]))
        return Tally(log_likelihood, records, counts, impossible)


def _expected(network: Network, name: str, gradient: Iterable[Array], scale: float) -> Iterator[Array]:
    blocks = distribution_of(network.variables[name]).numbers()
    return (block / scale * slopes for block, slopes in zip(blocks, gradient))


def _add(counts: _Counts, name: str, blocks: Iterable[Array]) -> None:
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

    @cached_property
    def stepper(self) -> Stepper | None:
        try:
            return Stepper(self.network, self.columns, Findings(), self.settings)
        except LimitExceeded:
            return None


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


class Histories:
    """As `Dataset`, for a network `with_every_form`. A history counts as often as the largest count on its rows."""

    def __init__(self, network: Network, source: Feed, settings: Settings) -> None:
        assert network._template
        self._settings, template, chunks = settings, network._template, list(source)
        if not chunks:
            raise InputError("there is no record to fit to")
        self._fed = fed = joined(chunks)
        source.failures.add(fed.errors, first=1)
        self._histories, self.empty, self.tasks = by_history(fed.histories), 0.0, 1
        for rows in self._histories.values():
            fed.counts[rows] = fed.counts[rows].max()
        for _, whole in shared_out(fed, self._histories, len(fed.counts)):
            early = whole.blank_early(template, whole.steps())
            source.failures.add({int(whole.rows[at]): why for at, why in early.items()}, first=1)
            whole.blank_repeats(template, repeat({}))
            fed.codes[:, whole.rows] = whole.codes
        self._filled = [legend for legend, codes in zip(fed.legends, fed.codes) if codes.max() >= 0]
        names = {legend.name for legend in self._filled}
        self.seen = {name for name, each in network.variables.items() if copy_of(each).name in names}

    def close(self) -> None:
        pass

    def tally(self, network: Network, pool: Pool) -> Tally:
        job, log_likelihood, counts = _Job(network, self._settings, self._filled, None), 0.0, _Counts()
        width, fed, impossible = job.stepper.width if job.stepper else 1, self._fed, list[int]()
        require_room((4 * width + fed.states) * max(map(len, self._histories.values())), self._settings.memory)
        most = min(rows_at_once(fed, width, self._settings.memory), -(-len(fed.counts) // pool.width))
        parts = [(stretch, fed.counts[stretch.rows]) for _, stretch in shared_out(fed, self._histories, most)]
        for log, found, failed in pool.map(_expect_stepwise if job.stepper else _expect_unrolled, job, parts):
            log_likelihood, impossible = log_likelihood + log, impossible + failed
            for name, blocks in found.items():
                _add(counts, name, blocks)
        failures = Failures()
        failures.add(dict.fromkeys(impossible, ""), first=1)
        return Tally(log_likelihood, float(np.delete(fed.counts, [*fed.errors, *impossible]).sum()), counts, failures)


@progress.watched_by(None)
def _expect_stepwise(job: _Job, task: tuple[Stretch, Array]) -> tuple[float, _Counts, list[int]]:
    """The log likelihood, the counts, and the rows that are impossible."""
    (stretch, weights), stepper, counts = task, job.stepper, _Counts()
    assert stepper
    steps, lasts, histories = stretch.steps(), stretch.lasts, len(stretch.lengths)
    columns = zip(stretch.legends, stretch.codes)
    varying = {each.name: each.likelihoods(codes) for each, codes in columns if each.name in job.columns}
    starts = np.zeros((stepper.width, histories))
    found = stepper.forward(stretch.lengths, steps, starts, np.zeros(histories), varying, {})
    after = stepper.backward(stretch.lengths, steps, varying)
    for step, rows, propagated in stepper.propagated(steps, found.before, after, varying):
        slopes = map(propagated.slope, step.derivatives.tables)
        gradients = dict(step.derivatives.gradients(each.entries @ (weights[rows] / each.totals) for each in slopes))
        for name in step.tabled:
            _add(counts, name, _expected(job.network, name, gradients[name], step.derivatives.scales[name]))
    return float(weights[lasts] @ found.log_evidence()[lasts]), counts, stretch.rows[found.impossible].tolist()


@progress.watched_by(None)
def _expect_unrolled(job: _Job, task: tuple[Stretch, Array]) -> tuple[float, _Counts, list[int]]:
    """Each history is one record, and one that is impossible is left out whole."""
    template, log_likelihood, counts, impossible = job.network._template, 0.0, _Counts(), []
    assert template
    stretch, weights = task
    histories, current = stretch.each(), with_numbers_of(job.network, job.network)
    for length in np.unique(stretch.lengths).tolist():
        alike, network = np.flatnonzero(stretch.lengths == length), with_steps(current, max(length, template.fewest))
        legends, codes = as_one_record(template, stretch.legends, [histories[at] for at in alike])
        fed = Fed(0, legends, codes, weights[stretch.firsts[alike]], {})
        with closing(Dataset(network, [fed], job.settings)) as dataset:
            tally = dataset.tally(network, Pool())
        log_likelihood += tally.log_likelihood
        impossible += [int(stretch.rows[stretch.firsts[alike[at]]]) for at in tally.impossible.first]
        for name, blocks in tally.counts.items():
            copy = copy_of(network.variables[name])
            _add(counts, name if copy.step is None else f"{copy.name}@{min(copy.step, template.steady)}", blocks)
    return log_likelihood, counts, impossible
