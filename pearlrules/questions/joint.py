"""Joint beliefs. Each combination of some variables' states is one record, so any variables will do."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from pearlrules.display.html import Displayable
from pearlrules.errors import InputError, LimitExceeded
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.records import ByRecord, Varying, with_record
from pearlrules.inference.result import Result, labelled
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted
from pearlrules.model.numbers import format_size
from pearlrules.planning.budget import MAX_AXES, MAX_RECORDS, MAX_WORK
from pearlrules.system import progress

# Enough for an entry to be labelled and printed, too.
BYTES_PER_ENTRY = 400
_FEW_JOINTS = 2
# About what it costs to reduce and plan for one run of records, and the fewest that are worth a run.
_WORK_PER_RUN, _FEW_RECORDS = 3 * 10**6, 64


@dataclass(frozen=True, eq=False)
class Joint(Displayable):
    """`probabilities` has an axis for each of `variables`, along which lie that variable's `states`."""

    variables: tuple[str, ...]
    states: tuple[tuple[str, ...], ...]
    probabilities: Array = field(repr=False)


def belief_in(reasoner: Reasoner, findings: Findings, name: str) -> list[float]:
    return list(reasoner.suppose(findings, [name], evidence=False).beliefs[name].values())


def joint(reasoner: Reasoner, findings: Findings, names: Iterable[str]) -> tuple[Joint, Result]:
    """With each variable's own belief, summed from the joint, and the firings that made it."""
    reasoner.require_exact("A joint belief")
    variables = reasoner.targets(names)
    sizes = {name: len(reasoner.network.variables[name].states) for name in variables}
    if not variables:
        raise InputError("name the variables whose joint belief is wanted")
    entries, memory = math.prod(sizes.values()), reasoner.settings.memory
    if entries * BYTES_PER_ENTRY > memory or len(variables) > MAX_AXES:
        raise LimitExceeded(
            f"this joint has {counted(entries, 'combination')} and needs {format_size(entries * BYTES_PER_ENTRY)} "
            f"against a budget of {format_size(memory)}; name fewer variables, or try a larger --memory"
        )
    last = max(variables, key=sizes.__getitem__)
    rest = tuple(variable for variable in variables if variable != last)
    weights, found = by_combination(reasoner, findings, rest, (last,))
    table = (found.beliefs[last] * weights).reshape([sizes[variable] for variable in (last, *rest)])
    table = np.moveaxis(table, 0, variables.index(last))
    sums = {name: np.moveaxis(table, at, 0).reshape(sizes[name], -1).sum(axis=1) for at, name in enumerate(variables)}
    beliefs = labelled(reasoner.network, {name: each / each.sum() for name, each in sums.items()})
    log_evidence = float(np.logaddexp.reduce(found.log_evidence))
    result = Result(found.method, True, found.cutset, found.firings, None, log_evidence, beliefs)
    return Joint(variables, tuple(reasoner.network.variables[name].states for name in variables), table), result


def by_combination(
    reasoner: Reasoner, findings: Findings, given: Sequence[str], wanted: Sequence[str]
) -> tuple[Array, ByRecord]:
    """The belief in each combination of `given`, and each wanted variable's belief within it: states × combinations."""
    reasoner.require_possible(findings)
    found = each_combination(reasoner, findings, given, wanted)
    return _weights(found.log_evidence), found


def joints_with(
    reasoner: Reasoner, findings: Findings, name: str, others: Sequence[str]
) -> tuple[Array, dict[str, Array]]:
    """The belief in one variable, and its joint with each of the others: that one's states × its own.

    Each of its states is a record or, where they are many and the others have fewer in all, each of theirs.
    """
    variables = reasoner.network.variables
    sizes = [len(variables[other].states) for other in others]
    if len(variables[name].states) <= max(_FEW_RECORDS, sum(sizes)):
        weights, found = by_combination(reasoner, findings, [name], others)
        return weights, {other: found.beliefs[other] * weights for other in others}
    reasoner.require_possible(findings)
    weights, starts = np.array(belief_in(reasoner, findings, name)), np.cumsum([0, *sizes])
    logs, beliefs = np.empty(starts[-1]), np.empty((starts[-1], len(weights)))
    for part in reasoner.records.parts([name, *others], len(logs)):
        varying = {}
        for other, start, size in zip(others, starts, sizes):
            if (is_own := (start <= part) & (part < start + size)).any():
                varying[other] = np.where(is_own, np.arange(size)[:, None] == part - start, 1.0)
        found = reasoner.records.run(findings, varying, [name], len(part))
        logs[part], beliefs[part] = found.log_evidence, found.beliefs[name].T
    blocks = zip(others, np.split(logs, starts[1:]), np.split(beliefs, starts[1:]))
    return weights, {other: _weights(own)[:, None] * given for other, own, given in blocks}


def _weights(logs: Array) -> Array:
    with np.errstate(under="ignore"):
        weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


def combinations(names: Sequence[str], shape: Sequence[int], numbers: Any = None) -> dict[str, Array]:
    """One record for each combination of these variables' states, or for those with these numbers."""
    numbers = np.arange(math.prod(shape)) if numbers is None else numbers
    axes = zip(names, shape, np.unravel_index(numbers, shape) if shape else ())
    return {name: (np.arange(size)[:, None] == states) * 1.0 for name, size, states in axes}


def each_combination(reasoner: Reasoner, findings: Findings, given: Sequence[str], wanted: Sequence[str]) -> ByRecord:
    """Of many combinations, the slower variables are findings for a run of records, so that their tables are sliced."""
    shape = [len(reasoner.network.variables[name].states) for name in given]

    def runs(slow: int) -> Iterator[tuple[Findings, float, Varying, int]]:
        """The findings of each, a term of its log P(e), and its records."""
        for fixed in np.ndindex(*shape[:slow]):
            sure = {name: np.eye(size, 1, -state) for name, size, state in zip(given, shape, fixed)}
            held, log_scale = with_record(findings, sure, 0)
            for part in reasoner.records.parts(given[slow:], math.prod(shape[slow:])):
                yield held, log_scale, combinations(given[slow:], shape[slow:], part), len(part)

    @cache
    def work(slow: int) -> float:
        held, _, varying, count = next(runs(slow))
        each = reasoner.records.work(held, varying, wanted, count)
        return math.prod(shape[:slow]) * (_WORK_PER_RUN + math.prod(shape[slow:]) * each)

    def is_worth_fixing(at: int) -> bool:
        are_many, leaves_enough = math.prod(shape[at:]) > MAX_RECORDS, math.prod(shape[at + 1 :]) >= _FEW_RECORDS
        return (are_many and leaves_enough) or ((are_many or leaves_enough) and work(at + 1) < work(at))

    slow = next((at for at in range(len(shape) - 1) if not is_worth_fixing(at)), max(0, len(shape) - 1))
    if (slow or math.prod(shape) > MAX_RECORDS) and work(slow) > 10 * MAX_WORK:
        problem = f"{counted(math.prod(shape), 'propagation')} of this network pass the limit on work"
        raise LimitExceeded(f"{problem}; name fewer variables")
    answers, done = [], 0
    for held, log_scale, varying, count in runs(slow):
        found = reasoner.records.run(held, varying, wanted, count)
        answers.append(found._replace(log_evidence=found.log_evidence + log_scale))
        if count < math.prod(shape):
            progress.report("Trying combinations", done := done + count, math.prod(shape))
    return ByRecord.joined(answers)


def of_parents(reasoner: Reasoner, findings: Findings, names: Sequence[str]) -> dict[str, Array]:
    """For variables that have tables, the joint belief in each one's parents. For many, one propagation gives all."""
    variables = reasoner.network.variables
    with suppress(LimitExceeded):
        if len(names) > _FEW_JOINTS:
            derivatives = Derivatives(reasoner.plans, findings, names, "A joint belief")
            slopes = (chunk.slope(table) for chunk in derivatives.run({}, 1) for table in derivatives.tables)
            gradients = dict(derivatives.gradients([each.entries[:, 0] / each.totals[0] for each in slopes]))
            tables = {name: variables[name].table() / derivatives.scales[name] for name in names}
            return {name: (gradients[name][0] * table).sum(axis=-1) for name, table in tables.items()}
    joints = {name: np.ones(()) for name in names}
    for name in (name for name in names if variables[name].parents):
        joints[name] = joint(reasoner, findings, variables[name].parents)[0].probabilities
    return joints
