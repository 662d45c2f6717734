"""A formula as a distribution: its terms, worked out over the parents' states in one table or in steps."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from pearlrules.errors import InputError
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, Array, Distribution, Factor, FactorisedState, is_wide
from pearlrules.model.factors import aligned
from pearlrules.model.formula.arithmetic import Exact, applied, exact, rounded
from pearlrules.model.formula.syntax import MAX_NUMBER, FormulaError
from pearlrules.model.scale import Scale, shown

MAX_VALUES = 2000
_MAX_AT_ONCE = 1 << 18
_LARGEST = int(MAX_NUMBER)


class Term(NamedTuple):
    """An operator with its operands or, with none, `values` by the state of one `parent`, or else a single number.

    A sum may stop counting at its `ceiling`. The operator "state" finds a number's state on a `scale`.
    """

    operator: str
    operands: tuple[Term, ...] = ()
    values: tuple[float, ...] = ()
    parent: int | None = None
    offset: int = 0
    ceiling: float = math.inf
    scale: Scale | None = None

    def parents(self) -> set[int]:
        return {each for term in self.operands for each in term.parents()} if self.parent is None else {self.parent}

    def reordered(self, parents: Sequence[Sequence[int]], own: Sequence[int] | None) -> Term:
        """For other orders of the parents' states. One that gives a state's index needs its `own` new order too."""
        values = self.values if self.parent is None else tuple(self.values[at] for at in parents[self.parent])
        owns = [own if self.operator == "if" and at else None for at in range(len(self.operands))]
        return self._replace(
            operands=tuple(each.reordered(parents, order) for each, order in zip(self.operands, owns)),
            values=tuple(float(own.index(int(each))) for each in values) if own else values,
            scale=Scale(tuple(self.scale.ranges[at] for at in own)) if self.scale and own else self.scale,
        )

    def outline(self, parents: Sequence[str]) -> str:
        """Equal for terms that differ only in layout, or in the order of operands where that means nothing."""
        operands = [each.outline(parents) for each in self.operands]
        parent, ranges = None if self.parent is None else parents[self.parent], self.scale and self.scale.ranges
        joined = ", ".join(sorted(operands) if self.operator in _REPEATING else operands)
        return f"{self.operator}{(parent, self.values, ranges)}({joined})"


class Values(NamedTuple):
    """`places` has an axis for each input: a parent by its position, or a helper. It points into `numbers`.

    Those are distinct and rising, with None last if some states leave no value.
    """

    inputs: tuple[int, ...]
    places: Any
    numbers: tuple[Exact | None, ...]

    @property
    def array(self) -> Array:
        """NaN stands for no value."""
        return np.asarray(np.array([math.nan if each is None else float(each) for each in self.numbers])[self.places])


def _values(inputs: tuple[int, ...], places: Any, numbers: Sequence[Exact | None]) -> Values:
    distinct = [*sorted({each for each in numbers if each is not None}), *[None] * (None in numbers)]
    ranks = {number: rank for rank, number in enumerate(distinct)}
    return Values(inputs, np.asarray(np.array([ranks[each] for each in numbers])[places]), tuple(distinct))


_REPEATING = ("and", "or", "xor", "+", "*", "min", "max")
_PROBLEMS = {
    "/": "this can divide by zero; guard it, as in `a / b if b > 0 else 0`",
    "log": "this can take the log of a number that is not above 0",
    "**": f"this power has no real value, or is past the limit of {MAX_NUMBER:g}",
}


class Evaluator:
    """With an `order` of the parents, it goes in steps: a value so far becomes a helper before the next input."""

    def __init__(self, sizes: Sequence[int], order: Sequence[int] | None = None, name: str = "") -> None:
        self._sizes, self._name = list(sizes), name
        self._ranks = None if order is None else {parent: rank for rank, parent in enumerate(order)}
        self._entries = 0
        self.factors: list[Factor] = []
        # What can leave the formula without a value, though a guard may yet pass it over.
        self.problems: list[FormulaError] = []

    def of(self, term: Term) -> Values:
        if not term.operands:
            numbers = list(map(exact, term.values))
            inputs, places = ((), 0) if term.parent is None else ((term.parent,), np.arange(len(numbers)))
            return _values(inputs, places, numbers)
        if term.operator not in _REPEATING:
            return self._applied(term, [self.of(each) for each in term.operands])
        operands, ranks = list(term.operands), self._ranks
        if ranks:
            operands.sort(key=lambda each: min(map(ranks.__getitem__, each.parents()), default=-1))
        return reduce(lambda so_far, each: self._applied(term, [so_far, each]), map(self.of, operands))

    def checked(self, term: Term) -> Values:
        """Raises `FormulaError` if some states of the parents leave it without a value."""
        values = self.of(term)
        if np.isnan(values.array).any():
            raise self.problems[-1]
        return values

    def _applied(self, term: Term, operands: list[Values]) -> Values:
        inputs = tuple(dict.fromkeys(each for operand in operands for each in operand.inputs))
        if self._ranks is not None and len(inputs) > max(2, *(len(each.inputs) for each in operands)):
            operands = [self._helper(each, term.offset) if len(each.inputs) > 1 else each for each in operands]
            inputs = tuple(dict.fromkeys(each for operand in operands for each in operand.inputs))
        if self._ranks is not None:
            self._check_size(math.prod(self._sizes[each] for each in inputs), term.offset)
        sizes = [len(each.numbers) for each in operands]
        spread: Any = [aligned(each.places, each.inputs, inputs) for each in operands]
        combined = np.ravel_multi_index(spread, sizes)
        occurring, places = np.unique(combined, return_inverse=True)
        columns = zip(operands, np.unravel_index(occurring, sizes))
        cases = zip(*([operand.numbers[at] for at in column.tolist()] for operand, column in columns))
        return _values(inputs, places.reshape(np.shape(combined)), [self._result(term, each) for each in cases])

    def _result(self, term: Term, numbers: Sequence[Exact | None]) -> Exact | None:
        if term.scale:
            return None if numbers[0] is None else self._state(term, term.scale, rounded(numbers[0]))
        result = applied(term.operator, *numbers)
        if result is not None and abs(result) <= _LARGEST:
            return result if result <= term.ceiling else exact(term.ceiling)
        if None not in numbers:
            problem = _PROBLEMS.get(term.operator, f"this can be past the limit of {MAX_NUMBER:g}")
            self.problems.append(FormulaError(problem, term.offset))
        return None

    def _state(self, term: Term, scale: Scale, number: float) -> int | None:
        try:
            return scale.state_of(number, self._name)
        except InputError as error:
            problem = f"this can give {shown(number)}, but {error}; add it to the states"
            self.problems.append(FormulaError(problem, term.offset))
            return None

    def _check_size(self, entries: int, offset: int, values: int = 0) -> None:
        if values > MAX_VALUES or self._entries + entries > MAX_TABLE_ENTRIES:
            limits = f"{MAX_VALUES:,} different values on the way, and {MAX_TABLE_ENTRIES:,} table entries"
            problem = f"this is past the limits of {limits}; round its numbers, or compare it with one"
            raise FormulaError(problem, offset, is_limit=True)

    def _helper(self, values: Values, offset: int) -> Values:
        size = len(values.numbers)
        self._check_size(values.places.size * size, offset, size)
        self.conclude(values._replace(numbers=tuple(range(size))), size)
        self._sizes.append(size)
        return Values((len(self._sizes) - 1,), np.arange(size), values.numbers)

    def conclude(self, states: Values, size: int) -> None:
        """Add the factor that is sure of these states. An entry with no value cannot be reached, so any will do."""
        self._entries += states.places.size * size
        self.factors.append(Factor(states.inputs, (np.nan_to_num(states.array)[..., None] == np.arange(size)) * 1.0))


@dataclass(frozen=True, eq=False)
class Formula(Distribution):
    """`term` gives the index of a state. `shape` is its table's, and it `depends` on these constants and edges."""

    text: str
    term: Term
    shape: tuple[int, ...]
    depends: tuple[float, ...]
    _factors: dict[tuple[int, ...], list[Factor]] = field(default_factory=dict, repr=False)
    kind = "formula"

    @property
    def is_wide(self) -> bool:
        return is_wide(len(self.shape) - 1, self.entries)

    def check(self, name: str) -> None:
        """Raises `FormulaError` if some states of the parents leave it without a state."""
        order = tuple(range(len(self.shape) - 1))
        in_steps = self.entries > _MAX_AT_ONCE or len(order) > 30
        Evaluator(self.shape[:-1], order if in_steps else None, name).checked(self.term)
        if self.is_wide:
            self.factors(order)

    def table(self) -> Array:
        values = Evaluator(self.shape[:-1]).of(self.term)
        states = aligned(values.array, values.inputs, tuple(range(len(self.shape) - 1)))
        return np.ascontiguousarray(np.broadcast_to(states[..., None] == np.arange(self.shape[-1]), self.shape), float)

    def factors(self, order: Sequence[int]) -> list[Factor]:
        if tuple(order) not in self._factors:
            evaluator = Evaluator(self.shape[:-1], order)
            evaluator.conclude(evaluator.of(self.term), self.shape[-1])
            if len(self._factors) > 2:
                self._factors.popitem()
            self._factors[tuple(order)] = evaluator.factors
        return self._factors[tuple(order)]

    def observed(self, state: int) -> FactorisedState | None:
        return self._apart.get(state)

    @cached_property
    def _apart(self) -> dict[int, FactorisedState]:
        """A true `and` and a false `or` are a condition on each parent, where each operand is about one."""
        inner, scale = self.term.operands[0] if self.term.operands else self.term, self.term.scale
        if not scale or inner.operator not in ("and", "or") or any(len(each.parents()) != 1 for each in inner.operands):
            return {}
        wanted, weights = float(inner.operator == "and"), [np.ones(size) for size in self.shape[:-1]]
        for operand in inner.operands:
            truths = Evaluator(self.shape[:-1]).of(operand)
            weights[truths.inputs[0]] *= truths.array == wanted
        states = [state for state, each in enumerate(scale.ranges) if each.holds(wanted) and not each.holds(1 - wanted)]
        return {states[0]: FactorisedState(1.0, tuple(weights))} if len(states) == 1 else {}

    def reordered(self, orders: Sequence[Sequence[int]]) -> Distribution:
        return Formula(self.text, self.term.reordered(orders[:-1], orders[-1]), self.shape, self.depends)

    def digest(self) -> tuple[object, Sequence[Array]]:
        return self.text, (np.array(self.depends),)
