"""A working memory for one question, which relaxes only what that needs and keeps no facts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pearlrules.engine.program import Evidence
from pearlrules.engine.solve import Question, Solved, solve
from pearlrules.inference.clash import impossibility
from pearlrules.inference.plans import Plans
from pearlrules.inference.runner import Result, labelled
from pearlrules.model.findings import Findings


class Passing:
    """Keeps its latest answer, so that several questions about the same findings cost one run."""

    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        self._latest: tuple[Findings, Solved] | None = None

    def run(self, findings: Findings, targets: Sequence[str]) -> Result:
        plans, settings = self._plans, self._plans.settings
        variables = tuple(plans.factors.index[name] for name in targets)
        if not (self._latest and self._latest[0] == findings and {*variables} <= self._latest[1].answer.beliefs.keys()):
            evidence = Evidence.of(plans.factors, findings.values())
            question = Question(plans.whole, evidence, variables, settings.schedule, settings.seed)
            self._latest = findings, solve(question, settings.workers)
        return exact_result(plans, findings, targets, self._latest[1])


def exact_result(plans: Plans, findings: Findings, targets: Sequence[str], solved: Solved) -> Result:
    if solved.answer.log_evidence == -math.inf:
        raise impossibility(plans.whole, list(findings.values()))
    return Result(
        method=plans.whole.plan.method,
        exact=True,
        cutset=plans.whole.cutset_names,
        firings=solved.firings,
        rounds=solved.rounds if plans.settings.schedule == "waves" else None,
        log_evidence=float(solved.answer.log_evidence),
        beliefs=labelled(plans.network, plans.factors.index, solved.answer.beliefs, targets),
    )
