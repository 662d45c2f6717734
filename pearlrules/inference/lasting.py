"""One working memory for the whole network, in which only what has changed, and is needed, fires again."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.live import Tracking
from pearlrules.engine.program import Program
from pearlrules.inference.clash import impossibility
from pearlrules.inference.plans import Plans
from pearlrules.inference.runner import Result, labelled
from pearlrules.model.findings import Findings


class Lasting:
    def __init__(self, plans: Plans, program: Program) -> None:
        self._plans, self._program = plans, program
        self._memory: Tracking | None = None

    def run(self, findings: Findings, targets: Sequence[str], *, evidence: bool = True) -> Result:
        program, settings = self._program, self._plans.settings
        # An interruption can land between a retraction and its assertion, so after one the memory is made afresh.
        memory, self._memory = self._memory, None
        memory = memory or Tracking(program, list(program.cases()), Schedule(settings.schedule, settings.seed))
        memory.follow(findings)
        index = program.factors.index
        memory.state.refocus(
            None if len(targets) == len(index) else program.wiring.paths_to([index[n] for n in targets])
        )
        memory.run()
        self._memory = memory
        return read_off(self._plans, memory, targets, evidence=evidence)

    def work(self, findings: Findings, targets: Sequence[str]) -> tuple[int, int]:
        """About how many firings and multiplications a question would take, coming after one like it."""
        wiring, index = self._program.wiring, self._program.factors.index
        passed: set[int] = set()
        for name in (*findings, *targets):
            node = wiring.home[index[name]].node
            while node >= 0 and node not in passed:
                passed.add(node)
                node = wiring.rooting.above[node]
        cases = wiring.plan.cases
        return 2 * len(passed) * cases, sum([wiring.nodes[node].contraction.work for node in passed]) * cases


def read_off(plans: Plans, memory: Tracking, targets: Sequence[str], *, evidence: bool) -> Result:
    program, index = memory.program, memory.program.factors.index
    answer = memory.answer([index[name] for name in targets], evidence=evidence)
    if answer.log_evidence == -math.inf:
        raise impossibility(plans, memory.asserted)
    return Result(
        method=program.plan.method,
        exact=True,
        cutset=program.cutset_names,
        firings=memory.firings,
        rounds=memory.state.rounds if plans.settings.schedule == "waves" else None,
        log_evidence=float(answer.log_evidence),
        beliefs=labelled(plans.network, {name: answer.beliefs[index[name]] for name in targets}),
    )
