"""The decisions that rows leave blank. Each is made as well as the rows so far allow, and the history goes on."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from pearlrules.data.feed import Fed
from pearlrules.data.histories.stepwise import Stepwise
from pearlrules.data.histories.stretches import Asked, Past, Stretch, made_by_step
from pearlrules.data.histories.unrolled import Unrolled
from pearlrules.data.scoring import Job
from pearlrules.formats.records.cells import BLANK
from pearlrules.model.network import copy_of
from pearlrules.model.steps import Template, one_step, template_of


class Completed(NamedTuple):
    """The rows with their decisions made, and blank where they have `errors`. `filled_in` marks, by decision, where."""

    stretch: Stretch
    errors: dict[int, str]
    filled_in: dict[str, Any]


def _lasting(template: Template) -> set[str]:
    """The variables whose states bear on a later step."""
    effects = [name for name, each in template.drafts.items() if each.kind != "decision"]
    links = [(name, each) for name in effects for each in template.references(name)]
    earlier = [each.name for _, each in links if each.lag or each.at is not None]
    timeless = [each.name for name, each in links if name in template.stepped and each.name not in template.stepped]
    return template.ancestors([*earlier, *timeless], through_decisions=False)


class Blanks:
    """`mattering` are the decisions that are valued, or that lie above a target or a finding."""

    def __init__(self, job: Job, way: Stepwise | Unrolled, mattering: Collection[str]) -> None:
        self._job, self._way, self._network = job, way, job.reasoner.network
        self._template = template = template_of(self._network)
        self._row, self._lasting = one_step(self._network), _lasting(template)
        in_order = dict.fromkeys(copy_of(self._network.variables[name]).name for name in self._network.decisions)
        self._order, is_valued = list(in_order), any(name in job.targets for name in in_order)
        # No row may leave these open. A timeless decision is among them only if the steps depend on it.
        self._needed = [
            name
            for name in (in_order if mattering else ())
            if (name in template.stepped and (is_valued or name in mattering or name in self._lasting))
            or (name in self._lasting and name not in job.targets and name not in job.findings)
        ]

    def choosing(self, fed: Fed, ahead: int) -> list[str]:
        """The decisions that bear on later steps, and whose options are weighed for some of these rows."""
        recorded = {name for name, codes in zip(fed.columns, fed.codes) if codes.min() >= 0 and ahead < 2}
        weighed = (self._lasting & self._template.stepped) - (recorded - {*self._job.targets})
        return [name for name in self._needed if name in weighed]

    def completed(self, stretch: Stretch, pasts: Sequence[Past]) -> Completed:
        """A timeless decision that has a column is left for that to make."""
        awaited = {each.name for each in stretch.legends} - self._template.stepped
        names, steps = [name for name in self._needed if name not in awaited], stretch.steps_after(pasts)
        stretch = stretch.with_columns(map(self._row.variable, names))
        errors, columns = stretch.blank_early(self._template, steps), stretch.by_name()
        for name in columns.keys() & self._row.decisions:
            unclear = np.flatnonzero(columns[name] >= len(self._row.variables[name].states))
            errors |= dict.fromkeys(unclear.tolist(), f"{name!r} should be one option")
            stretch.codes[:, unclear] = BLANK
        open_ = {name: rows for name in names if (rows := (columns[name] < 0) & self._is_due(name, steps)).any()}
        return Completed(stretch, errors | (self._decide(stretch, list(pasts), open_) if open_ else {}), open_)

    def after_targets(self, filled_in: dict[str, Any]) -> dict[str, Any]:
        """Those that come after a decision that is valued, and so must answer to each of its options."""
        first = min((self._order.index(name) for name in self._job.targets if name in self._order), default=None)
        return {} if first is None else {name: filled_in[name] for name in self._order[first:] if name in filled_in}

    def unmade(self, stretch: Stretch, pasts: Sequence[Past], errors: dict[int, str], *, whole: bool) -> dict[int, str]:
        """An error for each row whose history has yet to make a timeless decision on which the steps depend."""
        found, columns = dict[int, str](), stretch.by_name()
        timeless = [name for name in self._needed if name not in self._template.stepped]
        for name in timeless if isinstance(self._way, Stepwise) else ():
            is_made = columns[name] >= 0
            is_made[[row for row, why in errors.items() if why.startswith("impossible")]] = False
            is_made[stretch.firsts] |= [any(cell[0] == name for cell in each.weighed) for each in pasts]
            so_far = stretch.running_sums(is_made)
            waiting = (so_far[stretch.lasts].repeat(stretch.lengths) if whole else so_far) == 0
            if self._row.variables[name].states[1:]:
                why = f"the steps depend on the decision {name!r}, which is not yet made"
                found |= dict.fromkeys(np.flatnonzero(waiting).tolist(), why)
        return found

    def _is_due(self, name: str, steps: Any) -> Any:
        """Whether it is to be made at each step: a timeless one is at the first, and none that a finding has made."""
        if name not in self._template.stepped:
            return steps == 0
        made = [copy_of(self._network.variables[each]) for each in self._job.findings]
        absent = [0] * (self._template.form(name, 0) is None)
        return ~np.isin(steps, [*absent, *(each.step or 0 for each in made if each.name == name)])

    def _decide(self, stretch: Stretch, pasts: list[Past], open_: dict[str, Any]) -> dict[int, str]:
        """A round takes each history as far as its next blank decision that a later row has to know."""
        is_unrolled, errors = isinstance(self._way, Unrolled), dict[int, str]()
        cuts = np.zeros(len(stretch.rows), bool)
        for name, rows in open_.items():
            cuts |= rows & (is_unrolled or name in self._lasting)
        rounds = stretch.running_sums(cuts) - cuts
        in_rounds = np.split(np.argsort(rounds, kind="stable"), np.cumsum(np.bincount(rounds))[:-1])
        for places in in_rounds:
            part, owners = stretch.part(places)
            earlier = [pasts[each] for each in owners]
            for name in (name for name in open_ if open_[name][places].any()):
                failed = self._make(name, part, earlier, open_[name][places])
                errors |= {int(places[row]): why for row, why in failed.items()}
            stretch.codes[:, places] = part.codes
            if places is not in_rounds[-1]:
                for owner, later in zip(owners, self._way.follow(part, earlier, Asked())[1]):
                    pasts[owner] = later
        return errors

    def _make(self, name: str, part: Stretch, pasts: Sequence[Past], rows: Any) -> dict[int, str]:
        """Writes the best option into these rows. One that fails is made blank first, and why is returned."""
        asked = Asked((name,), only=rows)
        scores, _ = self._way.follow(part, pasts, asked)
        errors = {row: why for row, why in scores.errors.items() if rows[row]}
        if errors:
            part.codes[np.ix_(~made_by_step(self._template, part.legends), list(errors))] = BLANK
            scores, _ = self._way.follow(part, pasts, asked)
        best = scores.best[name]
        best[list(scores.errors)] = BLANK
        part.by_name()[name][rows] = best[rows]
        blank = ", which this row leaves blank; the history goes on without this row"
        return {row: why + blank * (not why.startswith("impossible")) for row, why in errors.items()}
