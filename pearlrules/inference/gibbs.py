"""Gibbs sampling, and what it must admit about its answer."""

from __future__ import annotations

from collections.abc import Sequence

from pearlrules.engine.answer import Answer
from pearlrules.engine.sampling.estimate import MAX_R_HAT, default_sweeps, estimate
from pearlrules.errors import LimitExceeded
from pearlrules.inference.approximate import Approximate
from pearlrules.inference.clash import impossibility
from pearlrules.inference.loopy import Loopy
from pearlrules.inference.runner import Result, labelled
from pearlrules.model.findings import Findings


class Gibbs(Approximate):
    def _estimate(self, findings: Findings, targets: Sequence[str], *, surely_possible: bool) -> Result:
        network, settings = self._plans.network, self._plans.settings
        problem = self._plans.problem(findings, targets)
        if problem is None:
            raise impossibility(self._exact, findings)
        factors = problem.planned.factors
        sweeps = settings.rounds or default_sweeps(len(factors.tables))
        found = estimate(factors, problem.evidence(), settings.seed, sweeps, settings.memory)
        if found is None:
            # It may yet name a clash.
            Loopy(self._plans).run(findings, ())
            raise LimitExceeded(
                "gibbs found no state in which the findings are possible, so they are impossible or very rare; "
                "try more --rounds, or an exact method"
            )
        doubts = []
        if found.r_hat > MAX_R_HAT:
            doubts.append(
                f"the chains disagree (R-hat is {found.r_hat:.3g}, and should be at most {MAX_R_HAT}), so neither the "
                "beliefs nor their errors can be trusted; try more --rounds"
            )
        if found.may_be_trapped:
            doubts.append(
                "the tables hold zeros or near-zeros and the findings are rare, so the chains may be trapped away from "
                "likely states; the beliefs may be far off, whatever their standard errors"
            )
        spread = problem.beliefs(Answer(0.0, found.errors))
        errors = {name: each * (problem.reduction.fixed_state(name) is None) for name, each in spread.items()}
        return Result(
            method="gibbs",
            exact=False,
            cutset=(),
            firings=problem.ruled_out + found.firings,
            rounds=found.sweeps,
            log_evidence=float(found.answer.log_evidence) + problem.log_constant(),
            beliefs=labelled(network, problem.beliefs(found.answer)),
            converged=not doubts,
            standard_errors=labelled(network, errors),
            r_hat=found.r_hat,
            warnings=tuple(doubts),
        )
