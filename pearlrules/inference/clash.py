"""Which findings make evidence impossible."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from pearlrules.engine.ruling import Ruling
from pearlrules.engine.solve import Question, solve
from pearlrules.errors import ImpossibleEvidence
from pearlrules.inference.plans import Plans
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.budget import DEAR_WORK


def minimal_clash(findings: Sequence[Finding], impossible: Callable[[list[Finding]], bool]) -> list[Finding]:
    """A clashing subset from which no finding can be left out, in about k log n trials: each is found by bisection."""
    clash: list[Finding] = []
    rest = list(findings)
    while rest and not (clash and impossible(clash)):
        low, high = 0, len(rest)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if impossible(clash + rest[:middle]) else (middle, high)
        clash.insert(0, rest[low])
        del rest[low:]
    return clash


def is_impossible(plans: Plans, findings: Findings, work: float = DEAR_WORK) -> bool | None:
    """None if it would take more than this much work to tell."""
    problem = plans.problem(findings, (), separate="drop if possible")
    if problem is None:
        return True
    if problem.reduction.parts and problem.planned.work > work:
        return None
    return bool(solve(Question(problem.program, problem.evidence(), ())).answer.log_evidence == -math.inf)


def impossibility(plans: Plans, findings: Findings) -> ImpossibleEvidence:
    """Names the observations that clash, with the interventions that they need in order to clash."""
    clash, forced = findings.observations, list(findings.interventions.values())

    def ruled_out(trial: list[Finding]) -> bool:
        tried = Findings(forced + trial)
        ruling = Ruling(plans.relevant(tried, ()), tried)
        ruling.run()
        return ruling.clash

    # Ruling out is cheap on any network, and leaves few findings to be tried by propagation.
    if ruled_out(clash):
        clash = minimal_clash(clash, ruled_out)
    clash = minimal_clash(clash, lambda trial: bool(is_impossible(plans, Findings(forced + trial))))
    for intervention in list(forced):
        others = [other for other in forced if other is not intervention]
        if is_impossible(plans, Findings(clash + others)):
            forced = others
    return ImpossibleEvidence([str(each) for each in forced + clash])
