"""The forward pass over some rows: their cells become likelihoods, and an impossible row becomes a blank one."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pearlrules.data.histories.stretches import Past, Stretch, made_by_step
from pearlrules.formats.records.cells import BLANK, Coded
from pearlrules.inference.passes import Passed, Rows
from pearlrules.inference.stepping import Stepper
from pearlrules.model.distribution import Array
from pearlrules.model.steps import Template, template_of


class Forward(NamedTuple):
    """`cells` has the likelihoods of what each row is left with, and `varying` has the findings multiplied in.

    `weighed` is as in each history's `Past`.
    """

    steps: Any
    cells: dict[str, Array]
    varying: dict[str, Array]
    passed: Passed
    log_evidence: Array
    weighed: list[frozenset[tuple[str, int]]]

    def later(self, lasts: Any) -> list[Past]:
        """What each history keeps, from its last row."""
        steps, held, scales = self.steps[lasts] + 1, self.passed.sent.T[lasts], self.passed.scales[lasts]
        return list(map(Past, steps.tolist(), self.weighed, map(np.copy, held), scales.tolist()))


class _Cells(NamedTuple):
    """`weighed` has each history's timeless cells whose weights have counted, and `firsts` the rows where they did."""

    likelihoods: dict[str, Array]
    weighed: list[frozenset[tuple[str, int]]]
    firsts: set[int]


def _cells(template: Template, stretch: Stretch, codes: Coded, pasts: Sequence[Past], *, as_made: bool) -> _Cells:
    """A timeless cell's weights count once in a history. Where it is repeated, it only rules out what it did before."""
    found = _Cells({}, [each.weighed for each in pasts], set())
    for legend, column in zip(stretch.legends, codes):
        likelihoods = found.likelihoods[legend.name] = legend.likelihoods(column)
        if as_made and template.drafts[legend.name].kind == "decision":
            likelihoods[:, column >= 0] *= len(legend.states)
        if legend.name not in template.stepped:
            rows = np.flatnonzero(((likelihoods != 0) & (likelihoods != 1)).any(axis=0))
            for row, owner in zip(rows.tolist(), np.searchsorted(stretch.lasts, rows).tolist()):
                if (cell := (legend.name, int(column[row]))) in found.weighed[owner]:
                    likelihoods[:, row] = likelihoods[:, row] > 0
                else:
                    found.weighed[owner] |= {cell}
                    found.firsts.add(row)
    return found


def _product(one: Mapping[str, Array], other: Mapping[str, Array]) -> dict[str, Array]:
    return {**one, **other} | {name: one[name] * other[name] for name in one.keys() & other.keys()}


def forward(stepper: Stepper, stretch: Stretch, pasts: Sequence[Past], *, whole: bool, as_made: bool) -> Forward:
    """If the histories are `whole`, `x@last` is at their ends. Otherwise each row is the last in its turn.

    A decision is a fair draw, unless it is taken `as_made`, which is no evidence.
    """
    template, steps = template_of(stepper.slices.timeline.network), stretch.steps_after(pasts)
    starts = np.array([np.zeros(stepper.width) if each.held is None else each.held for each in pasts]).T
    scales, endings = np.array([each.scale for each in pasts]), stepper.endings(steps)
    if whole and stepper.slices.lasts and endings is not None:
        endings[:, np.setdiff1d(np.arange(len(steps)), stretch.lasts)] = 0.0
    given, is_made = stepper.given(steps), made_by_step(template, stretch.legends)
    cells = _cells(template, stretch, stretch.codes, pasts, as_made=as_made)
    keeps = _product(
        given, {each.name: cells.likelihoods[each.name] for each, made in zip(stretch.legends, is_made) if made}
    )
    rows = Rows(steps, _product(given, cells.likelihoods), keeps, endings)
    passed = stepper.forward(rows, stretch.lengths, starts, scales)
    if failed := passed.impossible:
        codes, has_lost_weights = stretch.codes.copy(), not cells.firsts.isdisjoint(failed)
        codes[np.ix_(~is_made, failed)] = BLANK
        cells = _cells(template, stretch, codes, pasts, as_made=as_made)
        rows = rows._replace(varying=_product(given, cells.likelihoods))
        if has_lost_weights:
            passed = stepper.forward(rows, stretch.lengths, starts, scales)._replace(impossible=failed)
    log_evidence = passed.scales + np.logaddexp.reduce(passed.sent if endings is None else passed.sent + endings)
    return Forward(steps, cells.likelihoods, dict(rows.varying), passed, log_evidence, cells.weighed)
