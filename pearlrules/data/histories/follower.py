"""Following histories: choosing the way, and scoring their rows by it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pearlrules.data.histories.blanks import Blanks
from pearlrules.data.histories.stepwise import Stepwise
from pearlrules.data.histories.stretches import Asked, Past, Stretch
from pearlrules.data.histories.unrolled import Unrolled
from pearlrules.data.histories.windows import Windows
from pearlrules.data.scoring import Job, Scores
from pearlrules.errors import LimitExceeded
from pearlrules.inference.stepping import Stepper
from pearlrules.model.network import copy_of
from pearlrules.model.slices import slices_of, timeline_of
from pearlrules.model.steps import one_step, template_of
from pearlrules.system import progress


class Follower:
    """What each worker needs. The `columns` are all that the rows may have."""

    def __init__(self, job: Job, columns: Sequence[str], asked: Asked) -> None:
        self._job, self._columns, self._asked, self._network = job, columns, asked, job.reasoner.network
        self._template, self._row = template_of(self._network), one_step(self._network)
        self._observed = [copy_of(self._network.variables[each.variable]).name for each in job.findings.observations]

    def __reduce__(self) -> tuple[Any, ...]:
        return Follower, (self._job, self._columns, self._asked)

    @cached_property
    def _mattering(self) -> list[str]:
        """The decisions that are valued, or that lie above a target or a finding."""
        evidence = [name for name in (*self._columns, *self._observed) if name not in self._row.decisions]
        above = self._template.ancestors([*evidence, *self._job.targets])
        return [name for name in self._row.decisions if name in above and name not in self._job.findings]

    @cached_property
    def way(self) -> Stepwise | Unrolled:
        job, findings = self._job, self._job.findings
        if held := [each for each in findings.values() if each.belief]:
            return Unrolled(job, f"the belief {held[0]} must be brought about afresh at each row")
        try:
            if self._mattering:
                windows = Windows(job, self._columns)
                return Stepwise(windows.stepper, windows)
            timeline = timeline_of(self._network, findings.interventions.values())
            slices = slices_of(timeline, {*self._columns, *job.targets, *self._observed})
            return Stepwise(Stepper(self._network, slices, findings, job.reasoner.settings))
        except LimitExceeded as error:
            return Unrolled(job, str(error))

    @cached_property
    def blanks(self) -> Blanks:
        return Blanks(self._job, self.way, self._mattering)

    @progress.watched_by(None)
    def follow(self, task: tuple[Stretch, list[Past]]) -> tuple[Scores, list[Past]]:
        asked, pasts, (stretch, errors, filled_in) = self._asked, task[1], self.blanks.completed(*task)
        reopened = {} if asked.ahead else self.blanks.after_targets(filled_in)
        scores, later = self.way.follow(stretch, pasts, asked._replace(reopened=reopened))
        unmade = self.blanks.unmade(stretch, pasts, scores.errors, whole=asked.hindsight)
        scores.errors.update(unmade | scores.errors | errors)
        for name in (name for name in asked.targets if self._template.form(name, 0) is None):
            for row in np.flatnonzero(stretch.steps_after(pasts) + asked.ahead == 0).tolist():
                scores.errors.setdefault(row, f"{name!r} has no step 0")
        return scores, later
