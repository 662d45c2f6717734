"""Exact draws. After the inward pass, nodes are drawn outwards from the root, and then what is barren."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from pearlrules.engine.equations import eq8_by_case
from pearlrules.engine.program import Program
from pearlrules.engine.relaxation import fixed_point
from pearlrules.errors import LimitExceeded
from pearlrules.inference.problem import ReducedProblem
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.factors import aligned
from pearlrules.model.findings import Findings
from pearlrules.model.walks import parents_first
from pearlrules.planning.choice import junction_tree

_BYTES_PER_ENTRY = 32


class _Step(NamedTuple):
    """Draws some variables given others. Each row of `bounds` is a running sum that ends at 1."""

    given: tuple[object, ...]
    drawn: tuple[object, ...]
    shape: tuple[int, ...]
    bounds: Array


def _step(given: tuple[object, ...], drawn: tuple[object, ...], weights: Array) -> _Step:
    bounds = weights.reshape(math.prod(weights.shape[: len(given)]), -1).cumsum(axis=1)
    return _Step(given, drawn, weights.shape, bounds / np.where(bounds[:, -1:] > 0, bounds[:, -1:], 1.0))


class Sampler:
    """Draws whole records, given the findings."""

    def __init__(self, reasoner: Reasoner, findings: Findings) -> None:
        reasoner.require_exact("`sample`")
        reasoner.require_possible(findings)
        plans, self._names = reasoner.plans, tuple(reasoner.network.variables)
        above = plans.relevant(findings, ())
        problem = plans.problem(findings, tuple(above))
        assert problem
        self._problem, self._above = problem, above
        self._inner = list(_outwards(problem, reasoner.settings.memory))
        families, self._barren = plans.relevant(findings, self._names), []
        plans.require_room_for_steps((each for name, each in families.items() if name not in above), "`sample`")
        for name in parents_first({name: family.parents for name, family in families.items()}):
            if name not in above:
                family = families[name]
                for table in family.sliced(family.full, tuple(range(len(family.parents))), "every number").tables:
                    self._barren.append(_step(table.inputs, (table.key,), table.array))

    def draw(self, chance: np.random.Generator, count: int) -> dict[str, Any]:
        """For each variable, the index of its state in each record."""
        states: dict[object, Any] = {}
        for step in self._inner:
            _take(step, states, chance.random(count))
        factors = self._problem.planned.factors
        for name in self._above:
            if (fixed := self._problem.reduction.fixed_state(name)) is not None:
                states[name] = np.full(count, fixed)
            else:
                variable = factors.index[name]
                kept = factors.kept.get(variable)
                states[name] = np.take(kept[0], states[variable]) if kept else states[variable]
        for step in self._barren:
            _take(step, states, chance.random(count))
        return {name: states[name] for name in self._names}


def _outwards(problem: ReducedProblem, memory: int) -> Iterator[_Step]:
    factors = problem.planned.factors
    wiring, sizes = junction_tree(factors.structure, memory, "`sample`"), factors.structure.sizes
    if wiring.plan.table_entries() * _BYTES_PER_ENTRY > memory:
        raise LimitExceeded(
            "`sample` needs each compound node as a whole table, which is over the budget; try a larger --memory"
        )
    program, done = Program(factors, wiring), set[int]()
    with fixed_point(program, problem.evidence(), only=wiring.needed_for(())) as relaxation:
        for number in wiring.rooting.order:
            node = wiring.nodes[number]
            product = eq8_by_case(relaxation.inputs[0][number], node.ports, ())
            given = tuple(each for each in node.variables if each in done)
            drawn = tuple(each for each in node.variables if each not in done)
            shape = [sizes[each] for each in given + drawn]
            logs = np.broadcast_to(aligned(product.logs(), product.scope, given + drawn), shape)
            top = logs.max(axis=tuple(range(len(given), logs.ndim)), keepdims=True)
            done.update(drawn)
            with np.errstate(under="ignore"):
                yield _step(given, drawn, np.exp(logs - np.where(np.isfinite(top), top, 0.0)))


def _take(step: _Step, states: dict[object, Any], chances: Array) -> None:
    """A search by halves in every record's own row at once."""
    rows, width = np.zeros(len(chances), np.intp), step.bounds.shape[1]
    for key, size in zip(step.given, step.shape):
        rows = rows * size + states[key]
    found, span, start = np.zeros(len(chances), np.intp), width, rows * width
    while span > 1:
        half = span // 2
        found += half * (step.bounds.take(start + found + (half - 1)) <= chances)
        span -= half
    sizes = step.shape[len(step.given) :]
    states.update(zip(step.drawn, np.unravel_index(found, sizes) if sizes[1:] else [found]))
