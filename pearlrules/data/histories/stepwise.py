"""Following histories step by step, in the same time and memory for every row."""

from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from pearlrules.data.histories.forward import Forward, forward
from pearlrules.data.histories.stretches import Asked, Past, Stretch, blank_scores, clash_in
from pearlrules.data.histories.windows import Windows
from pearlrules.data.scoring import Scores
from pearlrules.formats.records.cells import BLANK
from pearlrules.inference.step import AFTER
from pearlrules.inference.stepping import Stepper
from pearlrules.model.steps import template_of


class Stepwise:
    """Where decisions matter, what depends on a policy is asked of the `windows`."""

    def __init__(self, stepper: Stepper, windows: Windows | None = None) -> None:
        self._stepper, self._windows, self.width = stepper, windows, stepper.width
        self._template = template_of(stepper.slices.timeline.network)

    def follow(self, stretch: Stretch, pasts: Sequence[Past], asked: Asked) -> tuple[Scores, list[Past]]:
        found = forward(self._stepper, stretch, pasts, whole=asked.hindsight, as_made=True)
        scores = blank_scores(self._template, asked.targets, len(found.steps))
        scores.numbers[-1] = found.log_evidence
        if asked.hindsight:
            scores.numbers[-1] = found.log_evidence[stretch.lasts].repeat(stretch.lengths)
        if self._windows and self._windows.is_needed(asked):
            self._windows.answer(found, asked, scores)
        elif asked.targets:
            self._beliefs(found, stretch.lengths, asked, scores)
        for row in np.flatnonzero(scores.numbers[-1] == -np.inf).tolist():
            scores.errors[row] = clash_in(stretch.legends, np.full(len(stretch.legends), BLANK), found.steps[row])
        for row in found.passed.impossible:
            scores.errors[row] = clash_in(stretch.legends, stretch.codes[:, row], found.steps[row])
        return scores, found.later(stretch.lasts)

    def _beliefs(self, found: Forward, lengths: Any, asked: Asked, scores: Scores) -> None:
        stepper, steps, before, varying = self._stepper, found.steps, found.passed.handed, found.varying
        for further in range(asked.ahead):
            before = stepper.across(AFTER, steps, before, varying)[0] if further else found.passed.sent
            steps = steps + 1
            varying = stepper.given(steps)
        after = stepper.backward(steps, varying, lengths) if asked.hindsight else stepper.endings(steps)
        sizes = [len(self._template.drafts[name].states) for name in asked.targets]
        for step, rows, propagated in stepper.propagated(steps, before, after, varying):
            for name, size, start in zip(asked.targets, sizes, accumulate(sizes, initial=0)):
                if name in step.own:
                    scores.numbers[start : start + size, rows] = propagated.belief(step.own[name])
            scores.numbers[-1, rows[propagated.log_evidence == -np.inf]] = -np.inf
