"""Histories that cannot be followed step by step. A row's answer is that of the network unrolled to that row.

The rows so far are one record, so each row takes longer than the last.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from pearlrules.data.histories.stretches import Asked, Past, Stretch, blank_scores, clash_in, made_by_step
from pearlrules.data.scoring import Job, Scores, score_records
from pearlrules.errors import InputError, InvalidNetwork, LimitExceeded
from pearlrules.formats.records.cells import BLANK, Coded, Legend
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.model.network import copy_of
from pearlrules.model.slices import fewest_steps
from pearlrules.model.steps import Template, template_of, with_steps
from pearlrules.questions.situation import Situations

_NETWORKS_KEPT = 4
_SAMPLE_LENGTHS = (5, 20)


def as_one_record(
    template: Template, legends: Sequence[Legend], histories: Sequence[Coded]
) -> tuple[tuple[Legend, ...], Coded]:
    """Histories of one length, each as a record of the unrolled network. A repeated timeless cell counts once."""
    stacked, names, columns = np.stack(histories, axis=-1), [], []
    for legend, cells in zip(legends, stacked):
        if legend.name in template.stepped:
            steps = [step for step in range(len(cells)) if template.form(legend.name, step)]
            names += [legend._replace(name=f"{legend.name}@{step}") for step in steps]
            columns += list(cells[steps])
        else:
            runs = [np.unique(each[each >= 0]) for each in cells.T]
            products = (legend.likelihoods(each).prod(axis=1) for each in runs)
            names.append(legend._replace(uncertain=np.column_stack([legend.uncertain, *products])))
            first = sum(legend.uncertain.shape)
            columns.append([first + at if len(each) > 1 else each.max(initial=BLANK) for at, each in enumerate(runs)])
    return tuple(names), np.array(columns, np.int32).reshape(-1, len(histories))


def _following_on(legends: Sequence[Legend], past: Past, codes: Coded) -> Coded:
    """Rows that were read before some column was met are blank in it."""
    blank = np.full(past.steps, BLANK)
    earlier = np.array([(past.held or {}).get(each.name, blank) for each in legends], codes.dtype)
    return np.hstack([earlier.reshape(len(legends), past.steps), codes])


class Unrolled:
    """The `reason` says why they cannot be followed step by step."""

    width = 1

    def __init__(self, job: Job, reason: str) -> None:
        self._job, self._reason, self._network = job, reason, job.reasoner.network
        self._template, self._fewest = template_of(self._network), fewest_steps(self._network, job.findings)
        self._kept: dict[int, Situations] = {}

    def _over(self, steps: int) -> Situations:
        if (count := max(steps, self._fewest)) not in self._kept:
            settings = replace(self._job.reasoner.settings, cutset=None)
            situations = Situations(Reasoner(with_steps(self._network, count), settings))
            self._kept = dict([*self._kept.items(), (count, situations)][-_NETWORKS_KEPT:])
        return self._kept[count]

    def cost(self, columns: Collection[str], subject: str) -> str:
        """Why, and what the plans for two lengths of history come to, with every cell filled."""
        parts = []
        for steps in (self._fewest - 1 + each for each in _SAMPLE_LENGTHS):
            try:
                reasoner = self._over(steps).base
                filled = [name for name, each in reasoner.network.variables.items() if copy_of(each).name in columns]
                problem = reasoner.plans.problem(Findings(), (), varying=filled)
            except (InvalidNetwork, LimitExceeded):
                problem = None
            work = problem.work if problem else np.inf
            amount = (
                f"about {float(f'{work:.2g}'):,.0f} multiplications"
                if work < np.inf
                else "more than the limits may allow"
            )
            parts.append(f"one of {steps:,} steps takes {amount}")
        cause = f"{self._reason[:1].upper()}{self._reason[1:]}. So {subject} worked out as one network."
        return f"{cause} {', and '.join(parts).capitalize()}."

    def follow(self, stretch: Stretch, pasts: Sequence[Past], asked: Asked) -> tuple[Scores, list[Past]]:
        legends, firsts, steps = stretch.legends, stretch.firsts.tolist(), stretch.steps_after(pasts)
        scores = blank_scores(self._template, asked.targets, len(steps))
        kept = [_following_on(legends, *each) for each in zip(pasts, stretch.each())]
        owners, is_evidence = np.repeat(np.arange(len(pasts)), stretch.lengths), ~made_by_step(self._template, legends)
        waiting = np.ones(len(steps), bool)
        if asked.hindsight:
            clashing = [self._in_hindsight(legends, *each, asked, scores) is not None for each in zip(kept, firsts)]
            waiting = np.repeat(clashing, stretch.lengths)
        for step in np.unique(steps[waiting]).tolist():
            rows = np.flatnonzero(waiting & (steps == step))
            so_far = np.array([kept[each][:, : step + 1] for each in owners[rows]])
            for name, is_open in asked.reopened.items():
                so_far[is_open[rows], list(stretch.by_name()).index(name), step] = BLANK
            found = self._answers(legends, list(so_far), asked.targets, [step + asked.ahead])
            scores.enter(found, rows)
            for at, why in found.errors.items():
                cells = kept[owners[rows[at]]][:, step]
                scores.errors[int(rows[at])] = why
                if why.startswith("impossible") and cells.max(initial=BLANK) >= 0:
                    scores.errors[int(rows[at])] = clash_in(legends, cells, step)
                    cells[is_evidence] = BLANK
        for history, first in zip(kept, firsts):
            failure = asked.hindsight and waiting[first] and self._in_hindsight(legends, history, first, asked, scores)
            if failure:
                raise InputError(failure)
        return scores, [Past(each.shape[1], held=dict(zip([one.name for one in legends], each))) for each in kept]

    def _in_hindsight(
        self, legends: Sequence[Legend], history: Coded, first: int, asked: Asked, scores: Scores
    ) -> str | None:
        """Enters its scores, or says why the history cannot be taken as a whole."""
        found = self._answers(legends, [history], asked.targets, range(history.shape[1]))
        if not found.errors:
            scores.enter(found, first + np.arange(history.shape[1]))
        return found.errors.get(0)

    def _answers(
        self, legends: Sequence[Legend], histories: Sequence[Coded], wanted: Sequence[str], steps: Sequence[int]
    ) -> Scores:
        """With a column of scores for each step of each history."""
        columns, codes = as_one_record(self._template, legends, histories)
        situations = self._over(steps[-1] + 1)
        # An intervention at a step that is still to come has no effect as yet.
        held = (each for name, each in self._job.findings.items() if name in situations.base.network.variables)
        job = Job(situations, Findings(held), tuple(wanted))
        return score_steps(job, self._template, columns, codes, steps)


def score_steps(job: Job, template: Template, columns: Sequence[Legend], codes: Coded, steps: Sequence[int]) -> Scores:
    """Records of an unrolled network, whose targets are named as in a row: all the records for each step in turn."""
    network, count = job.reasoner.network, codes.shape[1]
    named = [{each: template.at(each, at) for each in job.targets} for at in steps]
    targets = tuple(dict.fromkeys(each for names in named for each in names.values() if each in network.variables))
    # A decision is valued as if it were still to be made, whatever its own row says.
    codes[[each.name in targets and each.name in network.decisions for each in columns]] = BLANK
    found = score_records(job._replace(targets=targets), (columns, codes))
    ends = np.cumsum([len(network.variables[each].states) for each in targets], dtype=int)
    rows, numbers = dict(zip(targets, np.split(found.numbers, ends))), []
    missing = {name: np.full((len(template.drafts[name].states), count), np.nan) for name in job.targets}
    for names in named:
        beliefs = [rows.get(each, missing[name]) for name, each in names.items()]
        numbers.append(np.vstack([*beliefs, found.numbers[-1]]))
    decisions = [name for name, each in named[0].items() if each in found.best]
    best = {name: np.concatenate([found.best[names[name]] for names in named]) for name in decisions}
    return Scores(np.hstack(numbers), found.errors, best)
