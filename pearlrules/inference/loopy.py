"""Loopy propagation, and what it must admit about its answer."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from pearlrules.engine import loopy
from pearlrules.engine.program import Evidence
from pearlrules.errors import ImpossibleEvidence
from pearlrules.inference.approximate import Approximate
from pearlrules.inference.clash import minimal_clash
from pearlrules.inference.runner import Result, labelled
from pearlrules.model.factors import Scope
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.names import counted


class Loopy(Approximate):
    def _propagate(self, findings: Iterable[Finding], variables: Scope = ()) -> loopy.Looped:
        program, settings = self._plans.whole.program, self._plans.settings
        rounds = (settings.method == "loopy" and settings.rounds) or loopy.DEFAULT_ROUNDS
        return loopy.propagate(program, Evidence.of(program.factors, findings), variables, rounds, settings.damping)

    def _estimate(self, findings: Findings, targets: Sequence[str], *, surely_possible: bool) -> Result:
        index, doubts = self._plans.whole.factors.index, []
        answer, firings, rounds, change = self._propagate(findings.values(), tuple(index.values()))
        if answer.log_evidence == -math.inf:
            forced = list(findings.interventions.values())
            clash = minimal_clash(
                findings.observations,
                lambda trial: bool(self._propagate(trial + forced).answer.log_evidence == -math.inf),
            )
            raise ImpossibleEvidence([str(each) for each in forced + clash])
        if change > loopy.TOLERANCE:
            remedy = "more --damping" if self._plans.settings.damping else "--damping 0.5"
            doubts.append(
                f"loopy propagation did not converge in {counted(rounds, 'round')}: a parameter still moves by "
                f"{change:.2g}; try more --rounds or {remedy}"
            )
        if not surely_possible:
            doubts.append("the tables hold zeros, and loopy propagation may not notice if the findings are impossible")
        return Result(
            method="loopy",
            exact=False,
            cutset=(),
            firings=firings,
            rounds=rounds,
            log_evidence=float(answer.log_evidence),
            beliefs=labelled(self._plans.network, {name: answer.beliefs[variable] for name, variable in index.items()}),
            converged=change <= loopy.TOLERANCE,
            warnings=tuple(doubts),
        )
