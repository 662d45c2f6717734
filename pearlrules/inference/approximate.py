"""What the approximate ways of running share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from pearlrules.engine.program import Evidence, Program
from pearlrules.engine.solve import Question, solve
from pearlrules.errors import ImpossibleEvidence
from pearlrules.inference.clash import impossibility
from pearlrules.inference.plans import Plans
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Findings
from pearlrules.planning.budget import needs
from pearlrules.planning.choice import Planner

_CHEAP_WORK = 10**9


class Approximate(ABC):
    """Keeps its latest answer, so that several questions about the same findings cost one run."""

    def __init__(self, plans: Plans) -> None:
        self._plans = plans
        self._latest: tuple[Findings, Result] | None = None

    @abstractmethod
    def _estimate(self, findings: Findings, *, surely_possible: bool) -> Result:
        """Every belief."""

    def run(self, findings: Findings, targets: Sequence[str]) -> Result:
        if not self._latest or self._latest[0] != findings:
            self._latest = findings, self._estimate(findings, surely_possible=self.screen(findings))
        whole = self._latest[1]
        errors = whole.standard_errors and {name: dict(whole.standard_errors[name]) for name in targets}
        return replace(whole, beliefs={name: dict(whole.beliefs[name]) for name in targets}, standard_errors=errors)

    @cached_property
    def _exact(self) -> Program | None:
        factors = self._plans.factors
        wiring = Planner(factors.structure, self._plans.settings.memory).fitted.wiring
        cheap = wiring and needs(wiring).work * wiring.plan.cases <= _CHEAP_WORK
        return Program(factors, wiring) if wiring and cheap else None

    def screen(self, findings: Findings) -> bool:
        """Refuse impossible findings, which an approximate method could miss. False if it is too dear to tell."""
        factors, given = self._plans.factors, list(findings.values())
        if void := [str(each) for each in given if not any(each.likelihood)]:
            raise ImpossibleEvidence(void[:1])
        if not findings.observations or all(table.all() for table in factors.tables):
            return True
        if (
            self._exact
            and solve(Question(self._exact, Evidence.of(factors, given), ())).answer.log_evidence == -math.inf
        ):
            raise impossibility(self._exact, given)
        return bool(self._exact)
