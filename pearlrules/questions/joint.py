"""Joint beliefs. Each combination of some variables' states is one record, so any variables will do."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from pearlrules.engine.program import Evidence, record_value
from pearlrules.engine.solve import solve_records
from pearlrules.engine.values import RECORD, Value
from pearlrules.errors import InputError, LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Scope
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted
from pearlrules.model.network import exact_names
from pearlrules.model.numbers import format_size
from pearlrules.planning.budget import MAX_AXES, MAX_WORK, needs, records_at_once
from pearlrules.system import progress

# Enough for an entry to be labelled and printed, too.
_BYTES_PER_ENTRY = 400


@dataclass(frozen=True, eq=False)
class Joint:
    """`probabilities` has an axis for each of `variables`, along which lie that variable's `states`."""

    variables: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    probabilities: Array = field(repr=False)


def joint(reasoner: Reasoner, findings: Findings, names: Iterable[str]) -> Joint:
    reasoner.require_exact("A joint belief")
    factors = reasoner.plans.factors
    variables, structure = (
        tuple(factors.index[name] for name in exact_names(reasoner.network, names)),
        factors.structure,
    )
    if not variables:
        raise InputError("name the variables whose joint belief is wanted")
    memory = reasoner.settings.memory
    entries = math.prod(structure.sizes[variable] for variable in variables)
    if entries * _BYTES_PER_ENTRY > memory or len(variables) > MAX_AXES:
        raise LimitExceeded(
            f"this joint has {counted(entries, 'combination')} and needs {format_size(entries * _BYTES_PER_ENTRY)} "
            f"against a budget of {format_size(memory)}; name fewer variables, or try a larger --memory"
        )
    last = max(variables, key=structure.sizes.__getitem__)
    rest = tuple(variable for variable in variables if variable != last)
    weights, beliefs = by_combination(reasoner, findings, rest, (last,))
    table = (beliefs[last] * weights).reshape([structure.sizes[variable] for variable in (last, *rest)])
    labels = tuple(structure.names[variable] for variable in variables)
    states = tuple(reasoner.network.variables[name].states for name in labels)
    return Joint(labels, states, np.moveaxis(table, 0, variables.index(last)))


def by_combination(
    reasoner: Reasoner, findings: Findings, given: Scope, wanted: Scope
) -> tuple[Array, dict[int, Array]]:
    """The belief in each combination of `given`, and each wanted variable's belief within it: states × combinations."""
    reasoner.query(findings, ())
    program, held = reasoner.plans.whole, Evidence.of(reasoner.plans.factors, findings.values())
    shape = [program.structure.sizes[variable] for variable in given]
    count, size = math.prod(shape), records_at_once(program.wiring, reasoner.settings.memory)
    if count * needs(program.wiring).work * program.plan.cases > 10 * MAX_WORK:
        raise LimitExceeded(
            f"{counted(count, 'propagation')} of this network pass the limit on work; name fewer variables"
        )
    answers = []
    for start in range(0, count, size):
        records = np.arange(start, min(count, start + size))
        evidence = Evidence(dict(held.sons), held.tables)
        for variable, states, length in zip(given, np.unravel_index(records, shape) if given else (), shape):
            value = record_value(variable, (np.arange(length)[:, None] == states).astype(float))
            if finding := held.sons.get(variable):
                value = Value(value.logs() + finding.logs()[:, None], (variable, RECORD), 0.0)
            evidence.sons[variable] = value
        answers.append(solve_records(program, evidence, wanted, len(records)))
        progress.report("Trying combinations", start + len(records), count)
    logs = np.concatenate([answer.log_evidence for answer in answers])
    with np.errstate(under="ignore"):
        weights = np.exp(logs - logs.max())
    return weights / weights.sum(), {each: np.hstack([answer.beliefs[each] for answer in answers]) for each in wanted}
