"""Many what-ifs at once: each is a record, with findings of its own on some variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pearlrules.engine.program import Evidence
from pearlrules.engine.solve import solve_records
from pearlrules.engine.values import RECORD, Value, normalised, value_of
from pearlrules.errors import ImpossibleEvidence
from pearlrules.inference.plans import Plans, Problem, is_dense
from pearlrules.inference.runner import Result
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.budget import records_at_once
from pearlrules.system import progress

# By variable, a likelihood for each record: states × records.
Varying: TypeAlias = Mapping[str, Array]

# About what it costs to reduce and plan for one record alone.
_WORK_ALONE = 3 * 10**7


class ByRecord(NamedTuple):
    """A belief has the axes states × records. It means nothing where the record's `log_evidence` is -inf."""

    log_evidence: Array
    beliefs: dict[str, Array]


class _Folded(NamedTuple):
    """Likelihoods, those that are kept as logs, and a term of log P(e) for each record."""

    plain: dict[str, Array]
    logs: dict[str, Array]
    scale: Array


class Records:
    """The records' findings are multiplied into those that hold for all."""

    def __init__(self, plans: Plans, alone: Callable[[Findings, Sequence[str]], Result]) -> None:
        self._plans, self._alone = plans, alone

    def run(self, findings: Findings, varying: Varying, targets: Sequence[str], count: int) -> ByRecord:
        folded, problem = self._prepare(findings, varying, targets, count)
        if problem is None:
            return self._one_by_one(findings, varying, targets, count)
        program, held, constant = problem.program, problem.evidence(), problem.log_constant()
        size, logs, beliefs = records_at_once(program.wiring, self._plans.settings.memory), [], []
        for start in range(0, count, size):
            chunk, length = slice(start, start + size), min(size, count - start)
            evidence, scale = _evidence(problem, held, folded, chunk)
            answer = solve_records(program, evidence, problem.variables, length)
            logs.append(answer.log_evidence + scale + constant)
            beliefs.append(
                {
                    n: np.broadcast_to(b.reshape(len(b), -1), (len(b), length))
                    for n, b in problem.beliefs(answer).items()
                }
            )
            if size < count:
                progress.report("Trying records", start + length, count)
        return ByRecord(np.concatenate(logs), {name: np.hstack([each[name] for each in beliefs]) for name in targets})

    def work(self, findings: Findings, varying: Varying, targets: Sequence[str], count: int) -> float:
        """About how many multiplications each record takes."""
        problem = self._prepare(findings, varying, targets, count)[1]
        return problem.planned.work if problem else _WORK_ALONE

    def _prepare(
        self, findings: Findings, varying: Varying, targets: Sequence[str], count: int
    ) -> tuple[_Folded, Problem | None]:
        """One problem for all the records, or None where each does better with its own."""
        plans, folded = self._plans, self._fold(findings, varying, targets, count)
        open_ = [*folded.plain, *folded.logs]
        if is_dense(plans.relevant(findings, [*targets, *open_]).values()):
            return folded, None
        problem = plans.problem(findings, targets, "records", varying=open_)
        if problem and problem.planned.work > _WORK_ALONE:
            first = plans.problem(_with_record(findings, varying, 0)[0], targets)
            if problem.planned.work == math.inf or (first and 4 * first.planned.work < problem.planned.work):
                return folded, None
        return folded, problem

    def _fold(self, findings: Findings, varying: Varying, targets: Sequence[str], count: int) -> _Folded:
        """A gate that is only ever absent or unobserved, with nothing below it, is a likelihood on each cause."""
        folded = _Folded(dict(varying), {}, np.zeros(count))
        gates = [name for name in varying if name not in findings and self._plans.families[name].can_chain]
        if not gates:
            return folded
        families = self._plans.relevant(findings, [*targets, *varying])
        needed = {*targets, *[parent for family in families.values() for parent in family.parents]}
        for name in gates:
            likelihoods = varying[name]
            held = (likelihoods != 1).any(axis=0)
            states = np.flatnonzero(likelihoods[:, held].any(axis=1))
            apart = families[name].distribution.observed(int(states[0])) if len(states) == 1 else None
            if apart is None or name in needed:
                continue
            del folded.plain[name]
            records = np.flatnonzero(held)
            with np.errstate(divide="ignore"):
                folded.scale[records] += np.log(apart.constant * likelihoods[states[0], records])
                for parent, weights in zip(families[name].parents, apart.weights):
                    if parent not in folded.logs:
                        folded.logs[parent] = np.zeros((len(weights), count))
                    folded.logs[parent][:, records] += np.log(weights)[:, None]
        return folded

    def _one_by_one(self, findings: Findings, varying: Varying, targets: Sequence[str], count: int) -> ByRecord:
        variables = self._plans.network.variables
        found = ByRecord(np.full(count, -np.inf), {n: np.zeros((len(variables[n].states), count)) for n in targets})
        groups = alike(list(varying.values()), np.arange(count))
        for done, records in enumerate(groups, 1):
            held, log_scale = _with_record(findings, varying, records[0])
            try:
                result = self._alone(held, targets)
            except ImpossibleEvidence:
                continue
            found.log_evidence[records] = result.log_evidence + log_scale
            for name, belief in result.beliefs.items():
                found.beliefs[name][:, records] = np.array([*belief.values()])[:, None]
            progress.report("Trying records", done, len(groups))
        return found


def alike(rows: Sequence[Array], records: Any) -> list[Any]:
    """The records, in groups that agree on all these rows."""
    groups: dict[bytes, list[int]] = {}
    if not rows:
        return [records]
    for record, column in zip(records.tolist(), np.vstack(rows)[:, records].T):
        groups.setdefault(column.tobytes(), []).append(record)
    return [np.array(each) for each in groups.values()]


def _with_record(findings: Findings, varying: Varying, record: int) -> tuple[Findings, float]:
    """A record's own findings, and a term of log P(e): an intervention that takes one in must still sum to 1."""
    added, log_scale = [], 0.0
    for name, likelihoods in varying.items():
        column, held = likelihoods[:, record], findings.get(name)
        if (column != 1).any():
            both = column * held.likelihood if held else column
            if held and held.kind == "intervention" and both.any():
                added.append(replace(held, likelihood=tuple((both / both.sum()).tolist())))
                log_scale += math.log(both.sum())
            else:
                added.append(Finding(name, "likelihood", tuple(both.tolist())))
    return findings.adding(added), log_scale


def _evidence(problem: Problem, held: Evidence, folded: _Folded, chunk: slice) -> tuple[Evidence, Array]:
    factors, evidence, scale = problem.planned.factors, Evidence(dict(held.sons)), folded.scale[chunk].copy()
    for name, array, in_logs in [
        *[(*e, False) for e in folded.plain.items()],
        *[(*e, True) for e in folded.logs.items()],
    ]:
        array = array[:, chunk]
        if name not in factors.index:
            with np.errstate(divide="ignore"):
                scale += (array if in_logs else np.log(array))[problem.reduction.fixed_state(name)]
            continue
        variable = factors.index[name]
        array, scope = np.ascontiguousarray(factors.narrowed(array, variable)), (variable, RECORD)
        value = Value(array, scope, 0.0) if in_logs else value_of(array, scope)
        if earlier := evidence.sons.get(variable):
            value = Value(value.logs() + earlier.logs().reshape(len(array), -1), scope, 0.0)
        if not value.floor:
            value = normalised(value)
            scale += value.scale
        evidence.sons[variable] = Value(value.array, scope, value.floor)
    return evidence, scale
