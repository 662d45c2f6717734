"""Many what-ifs at once: each is a record, with findings of its own on some variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.engine.answer import by_record
from pearlrules.engine.program import Evidence
from pearlrules.engine.solve import solve_records
from pearlrules.engine.values import RECORD, Value, normalised, value_of
from pearlrules.errors import ImpossibleEvidence, LimitExceeded
from pearlrules.inference.clash import is_ruled_out
from pearlrules.inference.plans import Plans, is_dense
from pearlrules.inference.problem import ReducedProblem
from pearlrules.inference.result import Result
from pearlrules.model.distribution import Array
from pearlrules.model.factors import least_entry
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.budget import in_parts, records_at_once
from pearlrules.planning.choice import cutset_names
from pearlrules.system import progress

# By variable, a likelihood for each record: states × records.
Varying: TypeAlias = Mapping[str, Array]

# About what it costs to reduce and plan for one record alone.
_WORK_ALONE = 3 * 10**7


class ByRecord(NamedTuple):
    """A belief has the axes states × records. It means nothing where the record's `log_evidence` is -inf.

    The `firings` that served all the records ran on a plan with this `method` and `cutset`, or the last of them did.
    """

    log_evidence: Array
    beliefs: dict[str, Array]
    firings: int = 0
    method: str = ""
    cutset: tuple[str, ...] = ()

    @staticmethod
    def joined(parts: Sequence[ByRecord]) -> ByRecord:
        return next((part for part in reversed(parts) if part.method), parts[-1])._replace(
            log_evidence=np.concatenate([part.log_evidence for part in parts]),
            beliefs={name: np.hstack([part.beliefs[name] for part in parts]) for name in parts[-1].beliefs},
            firings=sum(part.firings for part in parts),
        )


class _Folded(NamedTuple):
    """Likelihoods, those that are kept as logs, and a term of log P(e) for each record."""

    plain: dict[str, Array]
    logs: dict[str, Array]
    scale: Array


class Records:
    """The records' findings are multiplied into those that hold for all."""

    def __init__(self, plans: Plans, alone: Callable[[Findings, Sequence[str]], Result]) -> None:
        self._plans, self._alone = plans, alone

    def run(
        self, findings: Findings, varying: Varying, targets: Sequence[str], count: int, *, logs: Varying | None = None
    ) -> ByRecord:
        """`logs` are further likelihoods, for where a float could not hold them."""
        folded, problem = self._prepare(findings, varying, targets, count, logs)
        if problem is None and logs:
            raise LimitExceeded(
                "whether these beliefs can hold together needs one plan for them all, which is too large"
            )
        if problem is None:
            return self._one_by_one(findings, varying, targets, count)
        program, held, constant = problem.program, problem.evidence(), problem.log_constant()
        size, parts = records_at_once(program.wiring, self._plans.settings.memory), []
        for start in range(0, count, size):
            chunk, length = slice(start, start + size), min(size, count - start)
            evidence, scale = _evidence(problem, held, folded, chunk)
            answer, firings, _ = solve_records(program, evidence, problem.variables, length)
            beliefs = {n: np.broadcast_to(by_record(b), (len(b), length)) for n, b in problem.beliefs(answer).items()}
            firings += 0 if start else len(problem.ruling.events)
            total = answer.log_evidence + scale + constant
            parts.append(ByRecord(total, beliefs, firings, program.plan.method, cutset_names(program.plan)))
            if size < count:
                progress.report("Trying records", start + length, count)
        return ByRecord.joined(parts)

    def parts(self, names: Iterable[str], count: int, most: int | None = None) -> Iterator[NDArray[np.intp]]:
        """The records' numbers, as many at a time as have room for a likelihood or a belief for each of these."""
        variables = self._plans.network.variables
        return in_parts(count, sum(len(variables[name].states) for name in names), self._plans.settings.memory, most)

    def work(self, findings: Findings, varying: Varying, targets: Sequence[str], count: int) -> float:
        """About how many multiplications each record takes."""
        problem = self._prepare(findings, varying, targets, count)[1]
        return problem.work if problem else _WORK_ALONE

    def log_floor(self, findings: Findings, names: Sequence[str]) -> float:
        """No states of these variables that can occur have a lower log probability, joint with the findings."""
        families = self._plans.relevant(findings, names).values()
        blocks = [block for each in families for block in each.distribution.numbers()]
        blocks += [np.array(each.likelihood) for each in findings.observations]
        # A decision that is not made is a fair draw.
        draws = sum(math.log(len(each.variable.states)) for each in families)
        return math.fsum(math.log(min(1.0, least_entry(each))) for each in blocks) - draws

    def _prepare(
        self, findings: Findings, varying: Varying, targets: Sequence[str], count: int, logs: Varying | None = None
    ) -> tuple[_Folded, ReducedProblem | None]:
        """One problem for all the records, or None where each does better with its own."""
        plans, folded = self._plans, self._fold(findings, varying, targets, count)
        folded.logs.update({name: each + folded.logs.get(name, 0.0) for name, each in (logs or {}).items()})
        open_ = [*folded.plain, *folded.logs]
        if is_dense(plans.relevant(findings, [*targets, *open_]).values()):
            return folded, None
        problem = plans.problem(findings, targets, varying=open_)
        if problem and problem.work > _WORK_ALONE and not logs:
            first = plans.problem(with_record(findings, varying, 0)[0], targets)
            if problem.work == math.inf or (first and 4 * first.work < problem.work):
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
        groups = [] if is_ruled_out(self._plans, findings) else alike(list(varying.values()), np.arange(count))
        for done, records in enumerate(groups, 1):
            held, log_scale = with_record(findings, varying, records[0])
            try:
                result = self._alone(held, targets)
            except ImpossibleEvidence:
                continue
            found = found._replace(firings=found.firings + result.firings, method=result.method, cutset=result.cutset)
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


def with_record(findings: Findings, varying: Varying, record: int) -> tuple[Findings, float]:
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


def _evidence(problem: ReducedProblem, held: Evidence, folded: _Folded, chunk: slice) -> tuple[Evidence, Array]:
    factors, evidence, scale = problem.planned.factors, Evidence(dict(held.sons)), folded.scale[chunk].copy()
    plain = [(name, array, False) for name, array in folded.plain.items()]
    for name, array, in_logs in plain + [(name, array, True) for name, array in folded.logs.items()]:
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
