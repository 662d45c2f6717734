"""Decisions in a history. A row's window is a small diagram: the π that it is handed, its own step, and those ahead.

The earlier steps are in that π, with their decisions made, so a window is no larger for a later row.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pearlrules.data.histories.forward import Forward
from pearlrules.data.histories.stretches import Asked
from pearlrules.data.histories.unrolled import score_steps
from pearlrules.data.scoring import Job, Scores
from pearlrules.errors import LimitExceeded
from pearlrules.formats.records.cells import Coded, Legend
from pearlrules.inference.passes import taken
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.step import BEFORE
from pearlrules.inference.stepping import Stepper, require_narrow
from pearlrules.model.decisions import knowing
from pearlrules.model.distribution import Array, Table
from pearlrules.model.drafts import LAST
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, Variable, copy_of, nodes_in
from pearlrules.model.past_utility import is_past_utility, with_past_utility, worth_of
from pearlrules.model.slices import Slices, slices_of, timeline_of
from pearlrules.model.steps import template_of, with_steps
from pearlrules.questions.situation import Situations

# A window hears its π as a finding on one variable, whose table has the square of this many entries.
MAX_HANDED_TO_A_WINDOW = 2048
_WINDOWS_KEPT = 4


class Windows:
    """Raises `LimitExceeded` where the earlier steps cannot be left behind. Rows have only these `columns`."""

    def __init__(self, job: Job, columns: Collection[str]) -> None:
        self._job, self._network = job, job.reasoner.network
        self._template = template = template_of(self._network)
        valued = [name for name, each in template.drafts.items() if each.kind != "chance"]
        self._needed = template.ancestors([*valued, *columns, *job.targets, *self._row_names(job.findings)])
        slices = self._sliced(columns)
        self._require_settled_past(slices)
        require_narrow(slices, MAX_HANDED_TO_A_WINDOW)
        self.stepper = Stepper(self._network, slices, job.findings, job.reasoner.settings)
        self._kept: dict[tuple[int, int], Situations] = {}

    def _row_names(self, names: Collection[str]) -> list[str]:
        return [copy_of(self._network.variables[name]).name for name in names]

    def _sliced(self, columns: Collection[str]) -> Slices:
        """What is timeless, unobserved and above no step is left to the windows, which are handed all that it reads."""
        timeline = with_past_utility(timeline_of(self._network, self._job.findings.values()))
        network, needed = timeline.network, self._needed
        stepped = {timeline.row_name(name) for name in network.variables if timeline.step_of(name) is not None}
        observed = self._row_names([each.variable for each in self._job.findings.observations])
        wanted = timeline.ancestors([*(stepped & needed), *filter(is_past_utility, stepped), *columns, *observed])
        late = [each for name, each in nodes_in(network).items() if name in needed - wanted]
        read = [name for each in late for name in each.parents if timeline.row_name(name) in wanted]
        return slices_of(timeline, wanted, [name for name in read if timeline.steps_before_last(name) is None])

    def _require_settled_past(self, slices: Slices) -> None:
        template, findings = self._template, self._job.findings
        references = [each for name in self._needed for each in template.references(name)]
        if slices.look_ahead or any(each.at == LAST and each.lag for each in references):
            raise LimitExceeded("decisions matter, and something depends on a step that may come after its row")
        if timed := [each for each in findings.observations if each.variable not in template.drafts]:
            raise LimitExceeded(f"decisions matter, and the finding {timed[0]} is at a fixed step")
        above_steps = slices.timeline.ancestors(map(slices.timeline.row_name, slices.each[-1].tabled))
        for name in slices.each[0].tabled:
            is_open = name in self._network.decisions and name in template.drafts and name not in findings
            if is_open and (name in self._job.targets or name not in above_steps):
                raise LimitExceeded(f"the timeless decision {name!r} may be made at any row")

    def is_needed(self, asked: Asked) -> bool:
        """Otherwise the targets are beliefs that the row's own step holds."""
        own, drafts = self.stepper.slices.each[-1].own, self._template.drafts
        return bool(asked.ahead) or any(name not in own or drafts[name].kind == "decision" for name in asked.targets)

    def answer(self, found: Forward, asked: Asked, scores: Scores) -> None:
        """Enters all but log P(e), which the forward pass has given."""
        rows = np.arange(len(found.steps)) if asked.only is None else np.flatnonzero(asked.only)
        rows = rows[found.log_evidence[rows] > -np.inf]
        starts = np.minimum(found.steps[rows], self.stepper.slices.timeline.steady)
        beyond = np.maximum(self.stepper.fewest - 1 - found.steps[rows], asked.ahead)
        for start, further in dict.fromkeys(zip(starts.tolist(), beyond.tolist())):
            own = rows[(starts == start) & (beyond == further)]
            situations = self._window(start, start + further + 1)
            network, handed = situations.base.network, self.stepper.slices.each[start].before
            held = (each for name, each in self._job.findings.items() if name in network.variables.keys() - handed)
            job = Job(situations, Findings(held), asked.targets)
            cells = taken(found.cells, own)
            for name, is_open in asked.reopened.items():
                cells[name][:, is_open[own]] = 1.0
            cells = {self._template.at(name, start): each for name, each in cells.items()}
            if handed:
                cells[BEFORE] = self._weights(found, own)[: len(network.variables[BEFORE].states)]
            part = score_steps(job, self._template, *_as_records(network, cells, len(own)), [start + asked.ahead])
            part.numbers[-1] = scores.numbers[-1, own]
            scores.enter(part, own)
            scores.errors.update({int(own[at]): why.replace(f"@{start}'", "'") for at, why in part.errors.items()})

    def _weights(self, found: Forward, rows: Any) -> Array:
        """Each row's π, as numbers. What the row rules out goes first, so that the rest cannot underflow beside it."""
        steps, logs = found.steps[rows], found.passed.handed[:, rows]
        from_row, _ = self.stepper.across(BEFORE, steps, np.zeros(logs.shape), taken(found.varying, rows))
        logs = np.where(from_row > -np.inf, logs, -np.inf)
        return np.asarray(np.exp(logs - logs.max(axis=0)))

    def _window(self, start: int, steps: int) -> Situations:
        if (start, steps) not in self._kept:
            network = _from_step(with_steps(self._network, steps), self.stepper.slices, start, self._needed)
            situations = Situations(Reasoner(network, replace(self._job.reasoner.settings, cutset=None)))
            self._kept = dict([*self._kept.items(), ((start, steps), situations)][-_WINDOWS_KEPT:])
        return self._kept[start, steps]


def _as_records(window: Network, cells: Mapping[str, Array], count: int) -> tuple[list[Legend], Coded]:
    """Each cell is a likelihood of its own."""
    variables = [window.variables[name] for name in cells if name in window.variables]
    legends = [Legend(each.name, each.states, cells[each.name] / cells[each.name].max(axis=0)) for each in variables]
    firsts = np.array([len(each.states) for each in variables], np.int32)
    return legends, np.add.outer(firsts, np.arange(count)).astype(np.int32)


def _from_step(network: Network, slices: Slices, start: int, needed: Collection[str]) -> Network:
    """The earlier steps give way to what they hand on: fair draws, and a child with a state for each combination."""
    earlier, handed = {name for each in slices.each[:start] for name in each.tabled}, slices.each[start].before
    variables = {}
    for name in handed:
        size = len((variable := slices.timeline.network.variables[name]).states)
        variables[name] = replace(variable, parents=(), _distribution=Table(np.full(size, 1 / size)))
    if handed:
        shape, width = [len(each.states) for each in variables.values()], slices.combinations(handed)
        table = Table(np.eye(width).reshape(*shape, width))
        variables[BEFORE] = Variable(BEFORE, tuple(map(str, range(width))), tuple(handed), table)
    own = [name for name, each in network.variables.items() if copy_of(each).name in needed and name not in earlier]
    decisions = tuple(name for name in network.decisions if name not in earlier)
    variables |= {name: network.variables[name] for name in own}
    for name in decisions:
        variables[name] = knowing(network, name, [each for each in variables[name].parents if each in variables])
    utilities = {name: each for name, each in network.utilities.items() if copy_of(each).step not in range(start)}
    utilities |= {
        each.name: each for each in (worth_of(slices.timeline, name) for name in handed if is_past_utility(name))
    }
    placed = {name: replace(each, _position=at) for at, (name, each) in enumerate(variables.items())}
    return Network(network.name, placed, decisions=decisions, utilities=utilities)
