"""The most probable explanation: the likeliest states of all the variables together."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pearlrules.engine.decode import most_probable
from pearlrules.engine.program import Program
from pearlrules.errors import LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted, listing


@dataclass(frozen=True)
class MostProbable:
    """`log_probability` is joint with the findings, and `probability` is given them. A tie is broken either way."""

    assignment: dict[str, str]
    log_probability: float
    probability: float


def mpe(reasoner: Reasoner, findings: Findings) -> MostProbable:
    reasoner.require_exact("`mpe`")
    log_evidence, variables = reasoner.query(findings, ()).log_evidence, reasoner.network.variables
    _require_tables(reasoner, findings)
    problem = reasoner.plans.problem(findings, tuple(variables), "records", chains=False)
    assert problem
    factors = problem.planned.factors
    log_probability, states = most_probable(Program(factors, problem.program.wiring, maximise=True), problem.evidence())
    log_probability, assignment = log_probability + problem.log_constant(), {}
    for name, variable in variables.items():
        state = problem.reduction.fixed_state(name)
        if state is None:
            state = factors.declared_state(factors.index[name], states[factors.index[name]])
        assignment[name] = variable.states[state]
    return MostProbable(assignment, log_probability, min(1.0, math.exp(log_probability - log_evidence)))


def _require_tables(reasoner: Reasoner, findings: Findings) -> None:
    """A gate's helpers must be summed before anything is maximised, and summing them gives the gate's table."""
    wide = {}
    for name, family in reasoner.plans.relevant(findings, tuple(reasoner.network.variables)).items():
        finding = findings.get(name)
        apart = finding and finding.kind == "observed" and family.distribution.observed(finding.likelihood.index(1))
        if family.distribution.is_wide and not apart:
            wide[name] = family.distribution.entries
    if 32 * sum(wide.values()) > reasoner.settings.memory:
        raise LimitExceeded(
            f"`mpe` needs the noisy gate of {listing(map(repr, wide))} as a table of "
            f"{counted(sum(wide.values()), 'number')}, which is over the memory budget"
        )
