"""A variable that follows from its parents for certain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from pearlrules.model.distribution import Apart, Array, Factor, Table, WithoutNumbers, is_wide
from pearlrules.model.formula.terms import Evaluator, Term, spread

_MAX_AT_ONCE = 1 << 18


@dataclass(frozen=True, eq=False)
class Formula(WithoutNumbers):
    """`term` gives the index of a state. `shape` is its table's, and it `depends` on these constants and edges."""

    text: str
    term: Term
    shape: tuple[int, ...]
    depends: tuple[float, ...]
    _factors: dict[tuple[int, ...], list[Factor]] = field(default_factory=dict, repr=False)
    kind: ClassVar[str] = "formula"

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    @property
    def is_wide(self) -> bool:
        return is_wide(len(self.shape) - 1, self.entries)

    def check(self, name: str) -> None:
        """Raises `FormulaError` if some states of the parents leave it without a state."""
        order = tuple(range(len(self.shape) - 1))
        evaluator = Evaluator(self.shape[:-1], order if self.entries > _MAX_AT_ONCE or len(order) > 30 else None, name)
        if np.isnan(evaluator.of(self.term).array).any():
            raise evaluator.problems[-1]
        if self.is_wide:
            self.factors(order)

    def table(self) -> Array:
        states = spread(Evaluator(self.shape[:-1]).of(self.term), range(len(self.shape) - 1))
        return np.ascontiguousarray(np.broadcast_to(states[..., None] == np.arange(self.shape[-1]), self.shape), float)

    def factors(self, order: Sequence[int]) -> list[Factor]:
        if tuple(order) not in self._factors:
            evaluator = Evaluator(self.shape[:-1], order)
            evaluator.conclude(evaluator.of(self.term), self.shape[-1])
            if len(self._factors) > 2:
                self._factors.popitem()
            self._factors[tuple(order)] = evaluator.factors
        return self._factors[tuple(order)]

    def observed(self, state: int) -> Apart | None:
        return self._apart.get(state)

    @cached_property
    def _apart(self) -> dict[int, Apart]:
        """A true `and` and a false `or` are a condition on each parent, where each operand is about one."""
        inner, scale = self.term.operands[0] if self.term.operands else self.term, self.term.scale
        if not scale or inner.operator not in ("and", "or") or any(len(each.parents()) != 1 for each in inner.operands):
            return {}
        wanted, weights = float(inner.operator == "and"), [np.ones(size) for size in self.shape[:-1]]
        for operand in inner.operands:
            (parent,), truths = Evaluator(self.shape[:-1]).of(operand)
            weights[parent] *= truths == wanted
        states = [state for state, each in enumerate(scale.ranges) if each.holds(wanted) and not each.holds(1 - wanted)]
        return {states[0]: Apart(1.0, tuple(weights))} if len(states) == 1 else {}

    def ignores(self, parent: int) -> bool:
        return not self.is_wide and Table(self.table()).ignores(parent)

    def digest(self) -> tuple[object, Sequence[Array]]:
        return self.text, (np.array(self.depends),)
