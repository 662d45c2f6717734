"""Histories, one step at a time. A step is planned once, and hands the next a single π over all that later steps read.

Hindsight sends one λ back the same way.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from pearlrules.engine.relaxation import fixed_point
from pearlrules.errors import LimitExceeded
from pearlrules.inference.derivatives import PropagatedRecords
from pearlrules.inference.passes import Pass, Passed, Rows, Runs, by_plan, normalised_logs, taken
from pearlrules.inference.records import Varying
from pearlrules.inference.settings import Settings
from pearlrules.inference.step import AFTER, BEFORE, Step
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted
from pearlrules.model.network import Network, copy_of
from pearlrules.model.slices import Slices, fewest_steps

MAX_HANDED_ON, _MAX_CARRIED = 1 << 18, 30


def require_narrow(slices: Slices, most: int) -> None:
    names = max((each.after for each in slices.each), key=lambda each: (slices.combinations(each), len(each)))
    if (width := slices.combinations(names)) > most or len(names) > _MAX_CARRIED:
        handed = f"{counted(len(names), 'variable')}, in {counted(width, 'combination')}"
        raise LimitExceeded(f"one step would hand the next {handed}, and the limits are {_MAX_CARRIED} and {most:,}")


class Stepper:
    """The `findings` hold in every history. Raises `LimitExceeded` where a step would have too much to hand on."""

    def __init__(self, network: Network, slices: Slices, findings: Findings, settings: Settings) -> None:
        require_narrow(slices, MAX_HANDED_ON)
        self.slices, self.fewest = slices, fewest_steps(network, findings)
        self._plans = [Step(slices.timeline.network, each, findings.interventions, settings) for each in slices.each]
        self.width = max(each.widths[AFTER] for each in self._plans)
        # By the name that a row gives a variable, its likelihood at each step that has one.
        self._observed: dict[str, dict[int, tuple[float, ...]]] = {}
        for each in findings.observations:
            copy = copy_of(network.variables[each.variable])
            self._observed.setdefault(copy.name, {})[copy.step or 0] = each.likelihood

    def given(self, steps: Any) -> dict[str, Array]:
        """The likelihoods that the findings put on these steps. A timeless finding counts once, at the first."""
        found = {}
        for name, by_step in self._observed.items():
            table = np.ones((len(next(iter(by_step.values()))), max(by_step) + 2))
            table[:, list(by_step)] = np.transpose(list(by_step.values()))
            found[name] = table.take(steps, axis=1, mode="clip")
        return found

    def endings(self, steps: Any) -> Array | None:
        """The λ that each of these steps is sent if its row is the last. None where that is always all ones."""
        return None if self._endings is None else self._endings.take(steps, axis=1, mode="clip")

    @cached_property
    def _endings(self) -> Array | None:
        """For each step until they repeat. Before the `fewest` are reached, blank steps make up the number."""
        if not (self.slices.look_ahead or any(map(max, self._observed.values()))):
            return None
        logs = np.zeros((self.width, max(self.fewest, len(self._plans))))
        for step in range(self.fewest - 1, logs.shape[1]):
            matching = self._matching_last(min(step, len(self._plans) - 1))
            logs[: len(matching), step] = np.where(matching, 0.0, -np.inf)
        for step in reversed(range(1, self.fewest)):
            steps = np.array([step])
            sent, scale = self.across(BEFORE, steps, logs[:, steps], self.given(steps))
            logs[:, steps - 1] = sent + scale
        return logs

    def _matching_last(self, step: int) -> Any:
        """Which entries of that step's π have each `x@last` in the state that x has then."""
        names, variables = self.slices.each[step].after, self.slices.timeline.network.variables
        states = dict(zip(names, np.indices([len(variables[name].states) for name in names], sparse=True)))
        matching = np.ones([len(variables[name].states) for name in names], bool)
        for name, back in self.slices.lasts.items():
            matching &= states[name] == states.get(f"{copy_of(variables[name]).name}@{step - back}")
        return matching.ravel()

    def forward(self, rows: Rows, lengths: Any, starts: Array, scales: Array) -> Passed:
        """Rows lie one history after another, and each history `starts` from a π with its scale."""
        runs = Runs(np.arange(len(rows.steps)), lengths, starts.copy(), scales.copy())
        # Blocks find an impossible row by its effect on the later ones, and a clash with `x@last` has none.
        return Pass(self._plans, AFTER, rows).along(runs, in_blocks=not self.slices.lasts)

    def backward(self, steps: Any, varying: Varying, lengths: Any) -> Array:
        """For each row of some whole histories, the λ from all that comes after it."""
        endings = self.endings(steps[np.cumsum(lengths)[::-1] - 1])
        starts = np.zeros((self.width, len(lengths))) if endings is None else normalised_logs(endings)[0]
        runs = Runs(np.arange(len(steps))[::-1], lengths[::-1], starts, np.zeros(len(lengths)))
        return Pass(self._plans, BEFORE, Rows(steps, varying, {})).along(runs).handed

    def across(self, end: str, steps: Any, logs: Array, varying: Varying) -> tuple[Array, Array]:
        """One step for each row, apart from the others: what reaches that end, and its scale."""
        sent, scales = np.empty(logs.shape), np.empty(len(steps))
        for step, rows in by_plan(self._plans, steps):
            sent[:, rows], scales[rows] = step.send(end, logs.take(rows, axis=1), taken(varying, rows))
        return sent, scales

    def propagated(
        self, steps: Any, before: Array, after: Array | None, varying: Varying
    ) -> Iterator[tuple[Step, Any, PropagatedRecords]]:
        """Once each row has its π, all of them ride the record axis together."""
        ends = {BEFORE: before} if after is None else {BEFORE: before, AFTER: normalised_logs(after)[0]}
        for step, rows in by_plan(self._plans, steps):
            with fixed_point(step.program, step.evidence(taken(ends, rows), taken(varying, rows))) as relaxation:
                yield step, rows, step.derivatives.read(slice(0, len(rows)), relaxation)
