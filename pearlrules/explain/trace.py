"""A trace: every firing from all-ones parameters to the fixed point, for all beliefs or for one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Set
from functools import cache

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.answer import Answer, mix
from pearlrules.engine.firing import Firing
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.ruling import Ruling
from pearlrules.errors import LimitExceeded
from pearlrules.inference.passing import result_of
from pearlrules.inference.plans import Plans, Problem
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Findings
from pearlrules.planning.states import is_single, mask_of

# Echoes keep tables larger than they need be, which is worth it up to this many multiplications.
_READABLE_WORK = 10**9


class Trace:
    def __init__(self, reasoner: Reasoner, findings: Findings, target: str | None = None) -> None:
        reasoner.require_exact("A trace")
        reasoner.require_possible(findings)
        self.network, self.findings, self.settings = reasoner.network, findings, reasoner.settings
        self.target = target and reasoner.network.variable(target).name
        plans = reasoner.plans
        self.problem, self.rules_out = (
            _for_one(plans, findings, self.target) if self.target else _for_all(plans, findings)
        )
        self._settled: LiveRelaxation | None = None
        self._result: Result | None = None

    def _memories(self, *, complete: bool) -> Iterator[LiveRelaxation]:
        """Fresh working memories, one for each group of cases, with the findings asserted and nothing yet fired."""
        program, fired = self.problem.program, 0
        ruling = Ruling(self.problem.reduction.families, self.findings, by_tables=self.rules_out)
        for cases in program.groups():
            schedule, only = Schedule(self.settings.schedule, self.settings.seed), self.problem.variables
            live = LiveRelaxation(program, cases, schedule, ruling, complete=complete)
            live.follow(self.findings)
            live.state.refocus(program.wiring.paths_to(only) if self.target else None)
            live.engine.firings = fired
            yield live
            fired = live.engine.firings
            if live is not self._settled:
                live.close()

    def fixed_points(self) -> Iterator[LiveRelaxation]:
        """The working memories that hold every case between them, each with nothing violated."""
        for live in [self._settled] if self._settled else self._memories(complete=False):
            live.run()
            self._settled = None if live.program.plan.in_turn else live
            yield live

    def __iter__(self) -> Iterator[Firing]:
        answers, rounds = list[Answer](), 0
        for live in self._memories(complete=True):
            yield from live.stream(self.network)
            answers = [mix([*answers, live.answer(self.problem.variables)])]
            firings, rounds = live.engine.firings, max(rounds, live.state.rounds)
        self._result = result_of(self.network, self.settings, self.problem, answers[0], firings, rounds)

    def result(self) -> Result:
        """What the trace proves. It costs nothing once the firings have all been taken."""
        if self._result is None:
            for _ in self:
                pass
        assert self._result
        return self._result


def _for_all(plans: Plans, findings: Findings) -> tuple[Problem, bool]:
    names = tuple(plans.network.variables)
    plans.require_sparse(findings, names, "name one belief with --for")
    problem = plans.problem(findings, names, "readable", echoes=True)
    if problem and problem.planned.work > _READABLE_WORK and problem.reduction.possible:
        problem = plans.problem(findings, names, "readable")
    assert problem
    return problem, True


def _for_one(plans: Plans, findings: Findings, target: str) -> tuple[Problem, bool]:
    """The least reduced problem that keeps to the author's links, and whether it rests on ruling states out.

    Where only observed variables are cut, every finding acts through a firing, and the target keeps all its states.
    """
    masks = {name: mask_of(each.likelihood) for name, each in findings.items() if name != target}
    observed = {name: mask for name, mask in masks.items() if is_single(mask)}
    affordable = []
    for possible, echoes in ((observed, True), (None, True), (None, False)):
        problem = plans.problem(findings, (target,), "links", separate="drop", echoes=echoes, possible=possible)
        assert problem
        if problem.planned.work <= _READABLE_WORK:
            affordable.append((problem, possible is None))
            if problem.program.plan.on_authors_links or plans.settings.method != "auto":
                return affordable[-1]
            if len(affordable) == 2:
                break
    assert problem
    return affordable[0] if affordable else (problem, True)


def excluded_states(reasoner: Reasoner, findings: Findings) -> Callable[[str], Set[str]]:
    """The states of a variable that cannot occur under the findings. They are looked for when first wanted."""

    @cache
    def beliefs() -> dict[str, dict[str, float]]:
        try:
            return reasoner.suppose(findings, evidence=False).beliefs
        except LimitExceeded:
            return {}

    return lambda name: {state for state, belief in beliefs().get(name, {}).items() if not belief}
