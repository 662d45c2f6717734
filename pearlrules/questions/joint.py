"""Joint beliefs. Each combination of some variables' states is one record, so any variables will do."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pearlrules.errors import InputError, LimitExceeded
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import ByRecord
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted
from pearlrules.model.numbers import format_size
from pearlrules.planning.budget import MAX_AXES, MAX_RECORDS, MAX_WORK
from pearlrules.system import progress

# Enough for an entry to be labelled and printed, too.
BYTES_PER_ENTRY = 400
_FEW_JOINTS = 2


@dataclass(frozen=True, eq=False)
class Joint:
    """`probabilities` has an axis for each of `variables`, along which lie that variable's `states`."""

    variables: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    probabilities: Array = field(repr=False)


def joint(reasoner: Reasoner, findings: Findings, names: Iterable[str]) -> Joint:
    reasoner.require_exact("A joint belief")
    variables = reasoner.targets(names)
    sizes = {name: len(reasoner.network.variables[name].states) for name in variables}
    if not variables:
        raise InputError("name the variables whose joint belief is wanted")
    memory = reasoner.settings.memory
    entries = math.prod(sizes.values())
    if entries * BYTES_PER_ENTRY > memory or len(variables) > MAX_AXES:
        raise LimitExceeded(
            f"this joint has {counted(entries, 'combination')} and needs {format_size(entries * BYTES_PER_ENTRY)} "
            f"against a budget of {format_size(memory)}; name fewer variables, or try a larger --memory"
        )
    last = max(variables, key=sizes.__getitem__)
    rest = tuple(variable for variable in variables if variable != last)
    weights, beliefs = by_combination(reasoner, findings, rest, (last,))
    table = (beliefs[last] * weights).reshape([sizes[variable] for variable in (last, *rest)])
    states = tuple(reasoner.network.variables[name].states for name in variables)
    return Joint(variables, states, np.moveaxis(table, 0, variables.index(last)))


def by_combination(
    reasoner: Reasoner, findings: Findings, given: Sequence[str], wanted: Sequence[str]
) -> tuple[Array, dict[str, Array]]:
    """The belief in each combination of `given`, and each wanted variable's belief within it: states × combinations."""
    reasoner.require_possible(findings)
    logs, beliefs = each_combination(reasoner, findings, given, wanted)
    with np.errstate(under="ignore"):
        weights = np.exp(logs - logs.max())
    return weights / weights.sum(), beliefs


def each_combination(reasoner: Reasoner, findings: Findings, given: Sequence[str], wanted: Sequence[str]) -> ByRecord:
    shape = [len(reasoner.network.variables[name].states) for name in given]
    count, answers = math.prod(shape), []
    for start in range(0, count, MAX_RECORDS):
        records = np.arange(start, min(count, start + MAX_RECORDS))
        combinations = zip(given, np.unravel_index(records, shape) if given else (), shape)
        varying = {name: (np.arange(size)[:, None] == states).astype(float) for name, states, size in combinations}
        if (
            not start
            and count > MAX_RECORDS
            and count * reasoner.records.work(findings, varying, wanted, len(records)) > 10 * MAX_WORK
        ):
            raise LimitExceeded(
                f"{counted(count, 'propagation')} of this network pass the limit on work; name fewer variables"
            )
        answers.append(reasoner.records.run(findings, varying, wanted, len(records)))
        if count > MAX_RECORDS:
            progress.report("Trying combinations", start + len(records), count)
    logs = np.concatenate([answer.log_evidence for answer in answers])
    return ByRecord(logs, {each: np.hstack([answer.beliefs[each] for answer in answers]) for each in wanted})


def of_parents(reasoner: Reasoner, findings: Findings, names: Sequence[str]) -> dict[str, Array]:
    """For variables that have tables, the joint belief in each one's parents. For many, one propagation gives all."""
    from pearlrules.inference.derivatives import Derivatives

    variables = reasoner.network.variables
    with suppress(LimitExceeded):
        if len(names) > _FEW_JOINTS:
            derivatives = Derivatives(reasoner.plans, findings, names, "A joint belief")
            slopes = [
                each.entries[:, 0] / each.totals[0]
                for chunk in derivatives.run({}, 1)
                for each in map(chunk.slope, derivatives.pieces)
            ]
            gradients = dict(derivatives.gradients(slopes))
            return {name: (gradients[name][0] * variables[name].table()).sum(axis=-1) for name in names}
    return {
        name: joint(reasoner, findings, parents).probabilities if (parents := variables[name].parents) else np.ones(())
        for name in names
    }
