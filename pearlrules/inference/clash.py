"""Which findings make evidence impossible."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from pearlrules.engine.program import Evidence, Program, finding_value
from pearlrules.engine.relaxation import Relaxation
from pearlrules.engine.solve import Question, solve
from pearlrules.errors import ImpossibleEvidence
from pearlrules.model.findings import Finding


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


def impossibility(program: Program, findings: Sequence[Finding]) -> ImpossibleEvidence:
    """Names the observations that clash, with the interventions that they need in order to clash."""
    factors = program.factors
    observations = [finding for finding in findings if finding.kind != "intervention"]
    interventions = [finding for finding in findings if finding.kind == "intervention"]

    def afresh(trial: list[Finding]) -> bool:
        return bool(solve(Question(program, Evidence.of(factors, trial), ())).answer.log_evidence == -math.inf)

    if program.plan.in_turn:
        clash = minimal_clash(observations, lambda trial: afresh(trial + interventions))
    else:
        with Relaxation(program, list(program.cases()), focus=program.wiring.needed_for(())) as relaxation:
            relaxation.give(Evidence.of(factors, interventions))
            asserted: set[Finding] = set()

            def incrementally(trial: list[Finding]) -> bool:
                for finding in asserted.symmetric_difference(trial):
                    variable = factors.index[finding.variable]
                    relaxation.set_son(variable, None if finding in asserted else finding_value(variable, finding))
                    asserted.symmetric_difference_update([finding])
                relaxation.run()
                return bool(relaxation.answer(()).log_evidence == -math.inf)

            clash = minimal_clash(observations, incrementally)
    for intervention in list(interventions):
        others = [other for other in interventions if other is not intervention]
        if afresh(clash + others):
            interventions = others
    return ImpossibleEvidence([str(each) for each in interventions + clash])
