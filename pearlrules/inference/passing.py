"""A working memory for one question, on the problem that it reduces to. It keeps no facts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pearlrules.engine.answer import Answer
from pearlrules.engine.solve import Question, solve
from pearlrules.inference.clash import impossibility
from pearlrules.inference.plans import Plans, Problem
from pearlrules.inference.runner import Result, labelled
from pearlrules.inference.settings import Settings
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network
from pearlrules.planning.choice import Aim


class Passing:
    def __init__(self, plans: Plans) -> None:
        self._plans = plans

    def problem(self, findings: Findings, targets: Sequence[str], *, evidence: bool = True) -> Problem:
        plans = self._plans
        aim: Aim = "readable" if len(targets) == len(plans.network.variables) else "quick"
        problem = plans.problem(findings, targets, aim, separate="keep" if evidence else "drop if possible")
        if problem is None:
            raise impossibility(plans, findings)
        return problem

    def answer(self, problem: Problem) -> Result:
        program, settings = problem.program, self._plans.settings
        question = Question(
            program,
            problem.evidence(),
            problem.variables,
            settings.schedule,
            settings.seed,
            problem.has_evidence,
        )
        answer, firings, rounds = solve(question, settings.workers)
        if answer.log_evidence == -math.inf:
            raise impossibility(self._plans, problem.findings)
        return result_of(self._plans.network, settings, problem, answer, problem.ruled_out + firings, rounds)


def result_of(
    network: Network, settings: Settings, problem: Problem, answer: Answer, firings: int, rounds: int
) -> Result:
    program = problem.planned.program
    return Result(
        method=program.plan.method,
        exact=True,
        cutset=program.cutset_names if settings.cutset is None else settings.cutset,
        firings=firings,
        rounds=rounds if settings.schedule == "waves" else None,
        log_evidence=float(answer.log_evidence) + problem.log_constant() if problem.has_evidence else math.nan,
        beliefs=labelled(network, problem.beliefs(answer)),
    )
