"""Following histories: choosing the way, and making the decisions that their rows leave blank."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pearlrules.data.feed import Fed
from pearlrules.data.histories.stepwise import Stepwise
from pearlrules.data.histories.stretches import Asked, Past, Stretch, made_by_step
from pearlrules.data.histories.unrolled import Unrolled
from pearlrules.data.histories.windows import Windows
from pearlrules.data.scoring import Job, Scores
from pearlrules.errors import LimitExceeded
from pearlrules.formats.records.cells import BLANK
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
    def _lasting(self) -> set[str]:
        """The variables whose states bear on a later step."""
        template = self._template
        effects = [name for name, each in template.drafts.items() if each.kind != "decision"]
        links = [(name, each) for name in effects for each in template.references(name)]
        earlier = [each.name for _, each in links if each.lag or each.at is not None]
        timeless = [each.name for name, each in links if name in template.stepped and each.name not in template.stepped]
        return template.ancestors([*earlier, *timeless], through_decisions=False)

    @cached_property
    def _to_make(self) -> list[str]:
        """The decisions that no row may leave open, in order. A timeless one may, unless the steps depend on it."""
        template, targets = self._template, self._job.targets
        is_valued = any(name in targets for name in self._row.decisions)
        names = dict.fromkeys(copy_of(self._network.variables[name]).name for name in self._network.decisions)
        return [
            name
            for name in (names if self._mattering else ())
            if (name in template.stepped and (is_valued or name in self._mattering or name in self._lasting))
            or (name in self._lasting and name not in targets and name not in self._job.findings)
        ]

    def choosing(self, fed: Fed) -> list[str]:
        """The decisions that bear on later steps, and whose options are weighed for some of these rows."""
        recorded = {name for name, codes in zip(fed.columns, fed.codes) if codes.min() >= 0}
        recorded -= {*self._asked.targets, *(self._to_make if self._asked.ahead > 1 else ())}
        return [name for name in self._to_make if name in self._lasting & self._template.stepped - recorded]

    @progress.watched_by(None)
    def follow(self, task: tuple[Stretch, list[Past]]) -> tuple[Scores, list[Past]]:
        stretch, errors = self.completed(*task)
        scores, later = self.way.follow(stretch, task[1], self._asked)
        scores.errors.update(errors)
        for name in (name for name in self._asked.targets if self._template.form(name, 0) is None):
            for row in np.flatnonzero(stretch.steps_after(task[1]) + self._asked.ahead == 0).tolist():
                scores.errors.setdefault(row, f"{name!r} has no step 0")
        return scores, later

    def completed(self, stretch: Stretch, pasts: Sequence[Past]) -> tuple[Stretch, dict[int, str]]:
        """With the best option wherever a decision is blank, and blank where a row cannot be used, which is said."""
        stretch, steps = stretch.with_columns(map(self._row.variable, self._to_make)), stretch.steps_after(pasts)
        errors = stretch.blank_early(self._template, steps)
        open_ = {}
        for legend, column in zip(stretch.legends, stretch.codes):
            if legend.name in self._row.decisions:
                unclear = np.flatnonzero(column >= len(legend.states))
                errors |= dict.fromkeys(unclear.tolist(), f"{legend.name!r} should be one option")
                stretch.codes[:, unclear] = BLANK
        for legend, column in zip(stretch.legends, stretch.codes):
            if legend.name in self._to_make:
                open_[legend.name] = (column < 0) & self._is_due(legend.name, steps)
        if any(each.any() for each in open_.values()):
            errors |= self._decide(stretch, list(pasts), open_)
        return stretch, errors

    def _is_due(self, name: str, steps: Any) -> Any:
        """Whether it is to be made at each step: a timeless one is at the first, and none that a finding has made."""
        if name not in self._template.stepped:
            return steps == 0
        made = [copy_of(self._network.variables[each]) for each in self._job.findings]
        absent = [0] * (self._template.form(name, 0) is None)
        return ~np.isin(steps, [*absent, *(each.step or 0 for each in made if each.name == name)])

    def _decide(self, stretch: Stretch, pasts: list[Past], open_: dict[str, Any]) -> dict[int, str]:
        """A round takes each history as far as its next blank decision that a later row has to know."""
        is_unrolled, errors = isinstance(self.way, Unrolled), dict[int, str]()
        cuts = sum(
            (rows for name, rows in open_.items() if is_unrolled or name in self._lasting),
            np.zeros(len(stretch.rows), bool),
        )
        before = np.cumsum(cuts) - cuts
        rounds = before - before[stretch.firsts].repeat(stretch.lengths)
        in_rounds = np.split(np.argsort(rounds, kind="stable"), np.cumsum(np.bincount(rounds))[:-1])
        for places in in_rounds:
            part, owners = stretch.part(places)
            earlier = [pasts[each] for each in owners]
            for name in (name for name in self._to_make if open_[name][places].any()):
                failed = self._make(name, part, earlier, open_[name][places])
                errors |= {int(places[row]): why for row, why in failed.items()}
            stretch.codes[:, places] = part.codes
            if places is not in_rounds[-1]:
                for owner, later in zip(owners, self.way.follow(part, earlier, Asked())[1]):
                    pasts[owner] = later
        return errors

    def _make(self, name: str, part: Stretch, pasts: Sequence[Past], rows: Any) -> dict[int, str]:
        """Writes the best option into these rows. One that fails is made blank first, and why is returned."""
        asked = Asked((name,), only=rows)
        scores, _ = self.way.follow(part, pasts, asked)
        errors = {row: why for row, why in scores.errors.items() if rows[row]}
        if errors:
            part.codes[np.ix_(~made_by_step(self._template, part.legends), list(errors))] = BLANK
            scores, _ = self.way.follow(part, pasts, asked)
        best = scores.best[name]
        best[list(scores.errors)] = BLANK
        part.codes[[each.name for each in part.legends].index(name), rows] = best[rows]
        blank = ", which this row leaves blank; the history goes on without this row"
        return {row: why + blank * (not why.startswith("impossible")) for row, why in errors.items()}
