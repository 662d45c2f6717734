"""Scoring histories. Each row's beliefs are those of the network that is unrolled to that row.

Each chunk's rows are shared out by history, and come back in their order.
"""

from collections.abc import Collection, Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pearlrules.data.feed import Fed, spelt
from pearlrules.data.histories import Stretch, as_one_record, by_history, joined, require_room, rows_at_once, shared_out
from pearlrules.data.scoring import Job, Own, Scorer, Scores, score_records
from pearlrules.errors import ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.formats.records.cells import BLANK, Coded, Legend
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.stepping import Stepper, matters_to
from pearlrules.model.findings import Findings
from pearlrules.model.names import listing
from pearlrules.model.steps import one_step, with_steps
from pearlrules.questions.situation import Situations
from pearlrules.system import progress

_UNROLLED_KEPT = 4


class Past(NamedTuple):
    """All that is kept of a history: how many `steps` it has had, and the timeless cells that were `seen` in them.

    `held` is the π that they hand on, with its `scale`; or, where the history is unrolled, their cells.
    """

    steps: int = 0
    seen: Mapping[str, int] = {}
    held: Any = None
    scale: float = 0.0


def _clash_in(legends: Sequence[Legend], cells: Coded, step: int) -> str:
    given = ", given the earlier rows" if step else ""
    return f"{ImpossibleEvidence(spelt(legends, cells))}{given}; the history goes on without this row"


class Follower:
    """What each worker needs. The `columns` are all that the rows may have."""

    def __init__(self, job: Job, columns: Sequence[str], options: RecordOptions) -> None:
        self._job, self._columns, self._options, self._network = job, columns, options, job.reasoner.network
        assert self._network._template
        self._template, self._unrolled = self._network._template, dict[int, Situations]()
        self._sizes = {name: len(self._template.drafts[name].states) for name in job.targets}

    def __reduce__(self) -> tuple[Any, ...]:
        return Follower, (self._job, self._columns, self._options)

    @cached_property
    def stepper(self) -> Stepper | None:
        """None where the steps are not alike, or too much would be handed on. A best policy, too, differs by step."""
        findings, template = self._job.findings, self._template
        if any(each.belief or name not in template.drafts for name, each in findings.items()):
            return None
        wanted = {*self._columns, *self._job.targets, *findings}
        if any(template.drafts[name].kind == "decision" for name in matters_to(template, wanted) - findings.keys()):
            return None
        try:
            return Stepper(self._network, wanted, findings.interventions, self._job.reasoner.settings)
        except LimitExceeded:
            return None

    @progress.watched_by(None)
    def follow(self, task: tuple[Stretch, list[Past]]) -> tuple[Scores, list[Past]]:
        stretch, pasts = task
        steps = stretch.steps(np.array([each.steps for each in pasts]))
        decisions = [name for name in self._sizes if self._template.drafts[name].kind == "decision"]
        scores = Scores.blank(sum(self._sizes.values()), decisions, len(steps))
        scores.errors.update(stretch.blank_early(self._template, steps))
        later = (self._stepwise if self.stepper else self._by_unrolling)(stretch, pasts, steps, scores)
        for name in (name for name in self._sizes if self._template.form(name, 0) is None and not self._options.ahead):
            for row in np.flatnonzero(steps == 0).tolist():
                scores.errors.setdefault(row, f"{name!r} has no step 0")
        return scores, later

    def _stepwise(self, stretch: Stretch, pasts: list[Past], steps: Any, scores: Scores) -> list[Past]:
        stepper, legends, ahead = self.stepper, stretch.legends, self._options.ahead
        assert stepper
        given, scales = stretch.codes.copy(), np.array([each.scale for each in pasts])
        timeless = [at for at, each in enumerate(legends) if each.name not in self._template.stepped]
        starts = np.array([np.zeros(stepper.width) if each.held is None else each.held for each in pasts]).T
        observations = self._job.findings.observations
        # A finding holds from the first step on. A cell that an impossible row gave does not count as seen.
        fixed = {each.variable: np.where(steps == 0, np.array(each.likelihood)[:, None], 1.0) for each in observations}
        failed: list[int] = []
        while True:
            stretch.codes[:] = given
            stretch.codes[:, failed] = BLANK
            stretch.blank_repeats(self._template, (each.seen for each in pasts))
            varying = {name: each.copy() for name, each in fixed.items()}
            varying |= {each.name: each.likelihoods(codes) for each, codes in zip(legends, stretch.codes)}
            found = stepper.forward(stretch.lengths, steps, starts, scales, varying, fixed)
            lost = [row for row in sorted(found.impossible) if (stretch.codes[timeless, row] >= 0).any()]
            failed += [row for row in found.impossible if not lost or row <= lost[0]]
            if not lost:
                break
        scores.errors.update({row: _clash_in(legends, given[:, row], steps[row]) for row in failed})
        before, after = found.before, None
        scores.numbers[-1] = found.log_evidence()
        if self._options.hindsight:
            after = stepper.backward(stretch.lengths, steps, varying)
            scores.numbers[-1] = scores.numbers[-1, stretch.lasts].repeat(stretch.lengths)
        for further in range(ahead):
            before = stepper.onward(steps + further, before, varying) if further else found.after
        for step, rows, propagated in stepper.propagated(steps + ahead, before, after, {} if ahead else varying):
            for name, start in zip(self._sizes, accumulate(self._sizes.values(), initial=0)):
                if name in step.own:
                    scores.numbers[start : start + self._sizes[name], rows] = propagated.belief(step.own[name])
        later = []
        for past, first, last in zip(pasts, stretch.firsts.tolist(), stretch.lasts.tolist()):
            cells = {legends[at].name: stretch.codes[at, first : last + 1] for at in timeless}
            seen = {name: int(codes[codes >= 0][-1]) for name, codes in cells.items() if codes.max() >= 0}
            later.append(Past(steps[last] + 1, {**past.seen, **seen}, found.after[:, last].copy(), found.scales[last]))
        return later

    def _by_unrolling(self, stretch: Stretch, pasts: list[Past], steps: Any, scores: Scores) -> list[Past]:
        """The rows so far are one record, so a history's time grows with the square of its length."""
        legends, firsts = stretch.legends, stretch.firsts.tolist()
        kept = stretch.each_after(each.held for each in pasts)
        owners = np.repeat(np.arange(len(pasts)), stretch.lengths)
        waiting = np.ones(len(steps), bool)
        if self._options.hindsight:
            clashing = [not self._in_hindsight(legends, *each, scores) for each in zip(kept, firsts)]
            waiting = np.repeat(clashing, stretch.lengths)
        for step in np.unique(steps[waiting]).tolist():
            rows = np.flatnonzero(waiting & (steps == step))
            so_far = [kept[each][:, : step + 1] for each in owners[rows]]
            found = self._asked(legends, so_far, [step + self._options.ahead])
            scores.enter(found, rows)
            for at, why in found.errors.items():
                cells = kept[owners[rows[at]]][:, step]
                is_clash = why.startswith("impossible") and cells.max(initial=BLANK) >= 0
                scores.errors[int(rows[at])] = _clash_in(legends, cells, step) if is_clash else why
                cells[:] = BLANK if is_clash else cells
        for history, first in zip(kept, firsts):
            if self._options.hindsight and waiting[first] and not self._in_hindsight(legends, history, first, scores):
                raise InputError(self._asked(legends, [history], range(history.shape[1])).errors[0])
        return [Past(each.shape[1], {}, each) for each in kept]

    def _in_hindsight(self, legends: Sequence[Legend], history: Coded, first: int, scores: Scores) -> bool:
        """False if the history cannot be taken as a whole."""
        found = self._asked(legends, [history], range(history.shape[1]))
        if not found.errors:
            scores.enter(found, first + np.arange(history.shape[1]))
        return not found.errors

    def _asked(self, legends: Sequence[Legend], histories: Sequence[Coded], steps: Sequence[int]) -> Scores:
        """With a column of scores for each step of each history."""
        template, findings = self._template, self._job.findings
        is_bound = self._network.decisions or any(name not in template.drafts for name in findings)
        count = max(steps[-1] + 1, template.fewest, template.steps if is_bound else 1)
        if count not in self._unrolled:
            settings = replace(self._job.reasoner.settings, cutset=None)
            situations = Situations(Reasoner(with_steps(self._network, count), settings))
            self._unrolled = dict([*self._unrolled.items(), (count, situations)][-_UNROLLED_KEPT:])
        network = self._unrolled[count].base.network
        named = [{each: f"{each}@{at}" if each in template.stepped else each for each in self._sizes} for at in steps]
        targets = tuple(dict.fromkeys(each for names in named for each in names.values() if each in network.variables))
        columns, codes = as_one_record(template, legends, histories)
        # A decision is valued as if it were still to be made, whatever its own row says.
        codes[[each.name in targets and each.name in network.decisions for each in columns]] = BLANK
        found = score_records(Job(self._unrolled[count], findings, targets), (columns, codes))
        ends = np.cumsum([len(network.variables[each].states) for each in targets])
        rows, numbers = dict(zip(targets, np.split(found.numbers, ends))), []
        missing = {name: np.full((size, len(histories)), np.nan) for name, size in self._sizes.items()}
        for names in named:
            beliefs = [rows.get(each, missing[name]) for name, each in names.items()]
            numbers.append(np.vstack([*beliefs, found.numbers[-1]]))
        decisions = [name for name, each in named[0].items() if each in found.best]
        best = {name: np.concatenate([found.best[names[name]] for names in named]) for name in decisions}
        return Scores(np.hstack(numbers), found.errors, best)


class HistoryScorer(Scorer):
    """Its `network` and its targets are named as in a row, with no step."""

    def __init__(
        self, situations: Situations, findings: Findings, targets: Iterable[str], options: RecordOptions
    ) -> None:
        super().__init__(situations, findings, targets, one_step(situations.base.network))
        self._options = options
        if options.hindsight and self.decisions:
            raise InputError(f"the decision {self.decisions[0]!r} is made on the rows so far, and not in hindsight")

    def admit(self, names: Collection[str]) -> list[str]:
        warnings, last = super().admit(names), (self._reasoner.network.steps or 0) - 1
        if both := [each for name, each in self._findings.items() if name in names]:
            raise InputError(f"{both[0].variable!r} is both a column and given as {both[0]}; drop one of the two")
        if timed := [name for name in self._findings if name not in self.network.variables]:
            note = f"the findings on {listing(timed, most=3)} hold at those steps alone"
            warnings.append(f"{note}, and `last` was step {last}; a column gives every step")
        return warnings

    def score(self, chunks: Iterable[tuple[Own, Fed]], columns: Sequence[str]) -> Generator[tuple[Own, Scores]]:
        follower, settings = Follower(self._job, columns, self._options), self._reasoner.settings
        pasts: dict[str, Past] = {}
        width = follower.stepper.width if follower.stepper else 1
        with settings.workers.pool() as pool:
            for group in [list(chunks)] if self._options.hindsight else ([each] for each in chunks):
                if not group:
                    return
                fed = joined([each for _, each in group])
                count, most = len(fed.counts), rows_at_once(fed, width, settings.memory)
                scores = Scores.blank(sum(len(each.states) for each in self.targets), self.decisions, count)
                for start in range(0, count, size := count if self._options.hindsight else most):
                    histories = by_history(fed.histories[start : start + size], start)
                    whole = max(map(len, histories.values())) * (4 * width + fed.states)
                    require_room(whole if self._options.hindsight else len(pasts) * width, settings.memory)
                    parts = list(shared_out(fed, histories, min(most, -(-min(size, count) // pool.width))))
                    tasks = [(stretch, [pasts.get(label, Past()) for label in labels]) for labels, stretch in parts]
                    for (labels, stretch), (found, later) in zip(parts, pool.map(Follower.follow, follower, tasks)):
                        scores.enter(found, stretch.rows)
                        scores.errors.update({int(stretch.rows[row]): why for row, why in found.errors.items()})
                        pasts.update({} if self._options.hindsight else dict(zip(labels, later)))
                scores.errors.update(fed.errors)
                scores.numbers[:, list(scores.errors)] = np.nan
                for rows, each in group:
                    own = slice(each.first - fed.first, each.first - fed.first + len(each.counts))
                    errors = {row - own.start: why for row, why in scores.errors.items() if own.start <= row < own.stop}
                    best = {name: places[own] for name, places in scores.best.items()}
                    yield rows, Scores(scores.numbers[:, own], errors, best)


def scorer_for(situations: Situations, findings: Findings, targets: Iterable[str], options: RecordOptions) -> Scorer:
    if situations.base.network.steps:
        return HistoryScorer(situations, findings, targets, options)
    return Scorer(situations, findings, targets, situations.base.network)
