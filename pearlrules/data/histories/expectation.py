"""Expected counts in histories. Each row's are those given the π from the rows before it and the λ from those after."""

from collections.abc import Sequence
from contextlib import closing
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from pearlrules.data.expectation import Counts, Dataset, Tally, add_counts, expected
from pearlrules.data.feed import Failures, Fed, Feed
from pearlrules.data.histories.forward import forward
from pearlrules.data.histories.stretches import (
    Past,
    Stretch,
    by_history,
    joined,
    require_room,
    rows_at_once,
    shared_out,
)
from pearlrules.data.histories.unrolled import Unrolled, as_one_record
from pearlrules.data.scoring import Job
from pearlrules.errors import InputError, LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import Settings
from pearlrules.inference.stepping import Stepper
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, copy_of
from pearlrules.model.slices import slices_of, timeline_of
from pearlrules.model.steps import template_of, with_numbers_of, with_steps
from pearlrules.questions.situation import Situations
from pearlrules.system import notes, progress
from pearlrules.system.workers import Pool


class _Expected(NamedTuple):
    """The rows that are `impossible` have their places in the input."""

    log_likelihood: float
    counts: Counts
    impossible: list[int]


class _Pass:
    """One pass's numbers. A worker makes its own plans from them."""

    def __init__(self, network: Network, settings: Settings, columns: Sequence[str]) -> None:
        self._network, self._settings, self._columns = network, settings, columns
        self._template = template_of(network)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Pass, (self._network, self._settings, self._columns)

    @cached_property
    def _current(self) -> Network:
        """The same, with its numbers in its template too."""
        return with_numbers_of(self._network, self._network)

    @cached_property
    def stepper(self) -> Stepper | LimitExceeded:
        try:
            slices = slices_of(timeline_of(self._current, ()), self._columns)
            return Stepper(self._current, slices, Findings(), self._settings)
        except LimitExceeded as error:
            return error

    def _tied(self, network: Network, name: str) -> str:
        """The variable whose numbers this one shares."""
        copy = copy_of(network.variables[name])
        return self._template.at(copy.name, min(copy.step or 0, self._template.steady))

    @progress.watched_by(None)
    def expect(self, task: tuple[Stretch, Array]) -> _Expected:
        """Each history has a weight."""
        return self._stepwise(self.stepper, *task) if isinstance(self.stepper, Stepper) else self._unrolled(*task)

    def _stepwise(self, stepper: Stepper, stretch: Stretch, weights: Array) -> _Expected:
        stretch, network, counts = stretch.padded(self._template.fewest), stepper.slices.timeline.network, Counts()
        found = forward(stepper, stretch, [Past()] * len(weights), whole=True, as_made=False)
        after = stepper.backward(found.steps, found.varying, stretch.lengths)
        logs = found.log_evidence[stretch.lasts]
        by_row = (weights * (logs > -np.inf)).repeat(stretch.lengths)
        for step, rows, propagated in stepper.propagated(found.steps, found.passed.handed, after, found.varying):
            slopes = map(propagated.slope, step.derivatives.tables)
            gradients = dict(step.derivatives.gradients(each.entries @ (by_row[rows] / each.totals) for each in slopes))
            for name in step.tabled:
                blocks = expected(network, name, gradients[name], step.derivatives.scales[name])
                add_counts(counts, self._tied(network, name), blocks)
        lost = np.flatnonzero((logs == -np.inf).repeat(stretch.lengths)).tolist()
        impossible = np.unique(stretch.rows[[*found.passed.impossible, *lost]]).tolist()
        return _Expected(float(weights[logs > -np.inf] @ logs[logs > -np.inf]), counts, impossible)

    def _unrolled(self, stretch: Stretch, weights: Array) -> _Expected:
        """Each history is one record, and one that is impossible is left out whole."""
        histories, log_likelihood, counts, impossible = stretch.each(), 0.0, Counts(), list[int]()
        for length in np.unique(stretch.lengths).tolist():
            alike = np.flatnonzero(stretch.lengths == length)
            network = with_steps(self._current, max(length, self._template.fewest))
            legends, codes = as_one_record(self._template, stretch.legends, [histories[at] for at in alike])
            with closing(Dataset(network, [Fed(0, legends, codes, weights[alike], {})], self._settings)) as dataset:
                tally = dataset.tally(network, Pool())
            log_likelihood += tally.log_likelihood
            impossible += [int(stretch.rows[stretch.firsts[alike[at]]]) for at in tally.impossible.first]
            for name, blocks in tally.counts.items():
                add_counts(counts, self._tied(network, name), blocks)
        return _Expected(log_likelihood, counts, impossible)


class Histories:
    """As `Dataset`, for a network `with_every_form`. A history counts as often as the largest count on its rows."""

    def __init__(self, network: Network, source: Feed, settings: Settings) -> None:
        self._settings, template, chunks = settings, template_of(network), list(source)
        if not chunks:
            raise InputError("there is no record to fit to")
        fed = joined(chunks)
        source.failures.add(fed.errors, first=1)
        self._histories, self.empty, self.tasks = by_history(fed.histories), 0.0, 1
        for rows in self._histories.values():
            fed.counts[rows] = fed.counts[rows].max()
        for _, whole in shared_out(fed, self._histories, len(fed.counts)):
            early = whole.blank_early(template, whole.steps())
            source.failures.add({int(whole.rows[at]): why for at, why in early.items()}, first=1)
            fed.codes[:, whole.rows] = whole.codes
        is_filled = fed.codes.max(axis=1) >= 0
        self._fed = fed._replace(legends=tuple(compress(fed.legends, is_filled)), codes=fed.codes[is_filled])
        columns = self._fed.columns
        self.seen = {name for name, each in network.variables.items() if copy_of(each).name in columns}
        stepper = _Pass(network, settings, columns).stepper
        self._width = stepper.width if isinstance(stepper, Stepper) else 1
        if not isinstance(stepper, Stepper):
            job = Job(Situations(Reasoner(network, settings)), Findings(), ())
            notes.note(Unrolled(job, str(stepper)).cost(columns, "in each pass, each history is"))

    def close(self) -> None:
        pass

    def tally(self, network: Network, pool: Pool) -> Tally:
        fed, memory, log_likelihood, counts, impossible = self._fed, self._settings.memory, 0.0, Counts(), list[int]()
        require_room((4 * self._width + fed.states) * max(map(len, self._histories.values())), memory)
        most = min(rows_at_once(fed, self._width, memory), -(-len(fed.counts) // pool.width))
        parts = [(each, fed.counts[each.rows[each.firsts]]) for _, each in shared_out(fed, self._histories, most)]
        for found in pool.map(_Pass.expect, _Pass(network, self._settings, fed.columns), parts):
            log_likelihood, impossible = log_likelihood + found.log_likelihood, impossible + found.impossible
            for name, blocks in found.counts.items():
                add_counts(counts, name, blocks)
        failures = Failures()
        failures.add(dict.fromkeys(impossible, ""), first=1)
        return Tally(log_likelihood, float(np.delete(fed.counts, [*fed.errors, *impossible]).sum()), counts, failures)
