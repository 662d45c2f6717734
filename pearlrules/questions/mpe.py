"""The most probable explanation: the likeliest states of all the variables together."""

from __future__ import annotations

import math
from dataclasses import dataclass

from pearlrules.engine.decode import most_probable
from pearlrules.engine.program import Evidence, Program
from pearlrules.errors import LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.factors import factorise
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted, listing
from pearlrules.model.network import distribution_of


@dataclass(frozen=True)
class MostProbable:
    """`log_probability` is joint with the findings, and `probability` is given them. A tie is broken either way."""

    assignment: dict[str, str]
    log_probability: float
    probability: float


def mpe(reasoner: Reasoner, findings: Findings) -> MostProbable:
    reasoner.require_exact("`mpe`")
    log_evidence = reasoner.query(findings, ()).log_evidence
    log_probability, states = most_probable(
        _maximising(reasoner), Evidence.of(reasoner.plans.factors, findings.values())
    )
    variables = reasoner.network.variables.values()
    assignment = {variable.name: variable.states[states[index]] for index, variable in enumerate(variables)}
    return MostProbable(assignment, log_probability, min(1.0, math.exp(log_probability - log_evidence)))


def _maximising(reasoner: Reasoner) -> Program:
    """A gate's helpers must be summed before anything is maximised, and summing them gives the gate's table."""
    network = reasoner.network
    chained = dict.fromkeys(reasoner.plans.factors.structure.names[len(network.variables) :])
    if not chained:
        return Program(reasoner.plans.factors, reasoner.plans.whole.wiring, maximise=True)
    entries = sum(distribution_of(network.variables[name]).entries for name in chained)
    reason = f"`mpe` needs the noisy gate of {listing(map(repr, chained))} as a table of {counted(entries, 'number')}"
    if 32 * entries > reasoner.settings.memory:
        raise LimitExceeded(f"{reason}, which is over the memory budget")
    try:
        factors = factorise(network, chained=())
        return Program(factors, reasoner.plans.planner_for(factors).wiring(advise=False), maximise=True)
    except LimitExceeded as error:
        raise LimitExceeded(f"{reason}, and then {error}") from None
