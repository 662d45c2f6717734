"""The most probable explanations: the likeliest states of some variables together, or of all."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from pearlrules.engine.decode import most_probable, upper_bounds
from pearlrules.engine.program import Evidence, Program
from pearlrules.engine.values import RECORD, Value, value_of
from pearlrules.errors import InputError, LimitExceeded
from pearlrules.inference.plans import Problem
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.gate import Gate
from pearlrules.planning.budget import MAX_RECORDS, records_at_once
from pearlrules.questions.joint import joint
from pearlrules.system import progress

MAX_TOP = 1000
MAX_SEARCH_WORK = 3 * 10**10
_WORK_PER_NODE = 150_000
_MAX_TABLED_ENTRIES = 1 << 21
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Alternative:
    """A less likely `assignment`, and its `probability` given the findings."""

    assignment: dict[str, str]
    probability: float


@dataclass(frozen=True)
class MostProbable:
    """`log_probability` is joint with the findings, and `probability` is given them. A tie is broken either way.

    `alternatives` are the next likeliest, in order.
    """

    assignment: dict[str, str]
    log_probability: float
    probability: float
    alternatives: tuple[Alternative, ...] = ()


def mpe(reasoner: Reasoner, findings: Findings, names: Iterable[str] | None = None, top: int = 1) -> MostProbable:
    reasoner.require_exact("`mpe`")
    if not (isinstance(top, int) and 1 <= top <= MAX_TOP):
        raise InputError(f"the number of explanations should be a whole number from 1 to {MAX_TOP:,}, not {top!r}")
    log_evidence, variables = reasoner.query(findings, ()).log_evidence, reasoner.network.variables
    targets = reasoner.targets(names)
    if (
        names is not None
        and len(targets) < 30
        and math.prod(len(variables[name].states) for name in targets) <= MAX_RECORDS
    ):
        table = joint(reasoner, findings, targets).probabilities
        best = np.argsort(-table, None, "stable")[: min(top, np.count_nonzero(table))]
        found = [
            (math.log(table.flat[at]) + log_evidence, [*map(int, np.unravel_index(at, table.shape))]) for at in best
        ]
    else:
        found = _Search(reasoner, findings, targets).best(top)
    first, *others = (
        Alternative(
            {name: variables[name].states[state] for name, state in zip(targets, states)},
            min(1.0, math.exp(log - log_evidence)),
        )
        for log, states in found
    )
    return MostProbable(first.assignment, found[0][0], first.probability, tuple(others))


def _problem(reasoner: Reasoner, findings: Findings, targets: Sequence[str]) -> Problem:
    """A gate's helpers must be summed before its causes are maximised, which a table does at once if it is small."""
    plans, tabled, room = reasoner.plans, [], min(_MAX_TABLED_ENTRIES, reasoner.settings.memory // 32)
    plans.require_sparse(findings, targets, "name the variables whose likeliest states are wanted")
    gates = [each for each in plans.relevant(findings, targets).values() if isinstance(each.distribution, Gate)]
    for gate in sorted(gates, key=lambda each: each.distribution.entries):
        if (room := room - gate.distribution.entries) >= 0:
            tabled.append(gate.name)
    problem = plans.problem(findings, targets, "records", tabled=tabled)
    if problem and problem.planned.work == math.inf:
        problem = plans.problem(findings, targets, "records")
    assert problem
    return problem


class _Search:
    """Best first. A region of the states gives up one explanation, and the rest of it is split into regions that each
    differ from that at one more variable (Lawler, 1972). Their upper bounds ride the record axis.
    """

    def __init__(self, reasoner: Reasoner, findings: Findings, targets: Sequence[str]) -> None:
        self._problem = problem = _problem(reasoner, findings, targets)
        factors, variables = problem.planned.factors, reasoner.network.variables
        self._variables, self._held, names = problem.variables, problem.evidence(), factors.structure.names
        # A formula's helpers follow from its parents, so they can be maximised along with them.
        settled = {
            *targets,
            *(name for name in problem.reduction.families if problem.reduction.fixed_state(name) is not None),
        }
        exact = {name for name in set(names) if variables[name].formula and settled.issuperset(variables[name].parents)}
        maximised = {*self._variables, *(each for each in factors.structure.helpers if names[each] in exact)}
        added = frozenset(
            each for each, size in enumerate(factors.structure.sizes) if size > 1 and each not in maximised
        )
        self._program = Program(factors, problem.program.wiring, added)
        self._at_once = records_at_once(self._program.wiring, reasoner.settings.memory // 4)
        self._round = (len(self._variables) + 2) * problem.planned.work + _WORK_PER_NODE * len(
            self._program.plan.tables
        )

    def _evidence(self, allowed: Iterable[Array]) -> Evidence:
        evidence = Evidence(dict(self._held.sons))
        for variable, mask in zip(self._variables, allowed):
            value, son = value_of(mask, (variable, RECORD)[: mask.ndim]), evidence.sons.get(variable)
            evidence.sons[variable] = Value((value.logs().T + son.logs()).T.copy(), value.scope, 0.0) if son else value
        return evidence

    @staticmethod
    def _region(whole: Sequence[Array], states: Sequence[int], turn: Any) -> Iterator[Array]:
        """The part of a region that keeps to these states up to the variable whose `turn` it is, and there differs."""
        for at, (mask, state) in enumerate(zip(whole, states)):
            same = (np.arange(len(mask)) == state).reshape(-1, *[1] * np.ndim(turn))
            yield mask.reshape(same.shape) * np.where(at < turn, same, (at > turn) | ~same)

    def _bounds(self, whole: Sequence[Array], states: Sequence[int]) -> Array:
        """One for each variable's turn, and last the very value of the states."""
        parts = []
        for start in range(0, len(states) + 1, self._at_once):
            turns = np.arange(start, min(len(states) + 1, start + self._at_once))
            parts.append(
                np.broadcast_to(
                    upper_bounds(self._program, self._evidence(self._region(whole, states, turns))), len(turns)
                )
            )
        return np.concatenate(parts)

    def best(self, top: int) -> list[tuple[float, list[int]]]:
        """log P(states, e), and each target's state."""
        sizes, found, tickets = self._program.structure.sizes, list[tuple[float, list[int]]](), count()
        everything = [np.ones(sizes[variable]) for variable in self._variables]
        regions: list[tuple[float, int, Iterable[Array]]] = [(-math.inf, next(tickets), everything)]
        for done in count(1):
            if not regions or (len(found) == top and -regions[0][0] <= found[-1][0] + _ROUNDING):
                break
            if done > 1 and done * self._round > MAX_SEARCH_WORK:
                raise LimitExceeded(
                    "this search passes the limit on work; name fewer variables, or ask for a smaller --top"
                )
            whole = list(heapq.heappop(regions)[2])
            with progress.watched_by(None):
                value, chosen = most_probable(self._program, self._evidence(whole))
            states = [chosen[variable] for variable in self._variables]
            if self._program.added or len(found) + 1 < top:
                *bounds, value = self._bounds(whole, states).tolist()
                for turn in (turn for turn, bound in enumerate(bounds) if bound > -math.inf):
                    heapq.heappush(regions, (-bounds[turn], next(tickets), self._region(whole, states, turn)))
            found = sorted([*found, (value, states)], key=lambda each: -each[0])[:top]
            progress.report("Searching", done, None)
        return [(value + self._problem.log_constant(), self._declared(states)) for value, states in found]

    def _declared(self, states: Sequence[int]) -> list[int]:
        factors, chosen = self._program.factors, dict(zip(self._variables, states))
        fixed = [(name, self._problem.reduction.fixed_state(name)) for name in self._problem.targets]
        return [
            factors.declared_state(v := factors.index[name], chosen[v]) if state is None else state
            for name, state in fixed
        ]
