"""Working a formula out over its parents' states, in one table or in steps. NaN stands for "no value"."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from pearlrules.errors import InputError
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, Array, Factor
from pearlrules.model.formula.syntax import MAX_NUMBER, FormulaError
from pearlrules.model.scale import Scale, shown

MAX_VALUES = 2000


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
        return (
            {self.parent} if self.parent is not None else set[int]().union(*(each.parents() for each in self.operands))
        )


class Values(NamedTuple):
    """An axis for each input: a parent by its position, or a helper."""

    inputs: tuple[int, ...]
    array: Array


def _compared(test: Callable[[Array, Array], Any]) -> Callable[[Array, Array], Array]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(_rounded(a), _rounded(b)))


def _rounded(array: Array) -> Array:
    """To 12 digits, so that 0.1 + 0.2 is 0.3."""
    distinct, places = np.unique(array, return_inverse=True)
    return np.array([float(f"{each:.12g}") for each in distinct.tolist()])[places].reshape(array.shape)


_OPERATORS: dict[str, Callable[..., Any]] = {
    "and": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "or": lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b),
    "xor": lambda a, b: np.abs(a - b),
    "not": lambda a: 1 - a,
    "if": lambda test, a, b: np.where(np.isnan(test), np.nan, np.where(test == 1, a, b)),
    # What is left of a cancellation is rounding.
    "+": lambda a, b: np.where(np.abs(a + b) < 1e-15 * np.abs(a), 0.0, a + b),
    **{"-": np.negative, "*": np.multiply, "/": np.reciprocal, "**": np.power},
    **{"exp": np.exp, "log": np.log, "min": np.minimum, "max": np.maximum},
    **{"==": _compared(np.equal), "!=": _compared(np.not_equal), "<": _compared(np.less)},
    **{"<=": _compared(np.less_equal), ">": _compared(np.greater), ">=": _compared(np.greater_equal)},
}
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
            parent = term.parent
            return Values((), np.array(term.values[0])) if parent is None else Values((parent,), np.array(term.values))
        if term.operator not in _REPEATING:
            return self._applied(term, [self.of(each) for each in term.operands])
        operands, ranks = list(term.operands), self._ranks
        if ranks:
            operands.sort(key=lambda each: min(map(ranks.__getitem__, each.parents()), default=-1))
        return reduce(
            lambda so_far, each: self._applied(term, [so_far, self.of(each)]), operands[1:], self.of(operands[0])
        )

    def _applied(self, term: Term, operands: list[Values]) -> Values:
        inputs = tuple(dict.fromkeys(each for operand in operands for each in operand.inputs))
        if self._ranks is not None and len(inputs) > max(2, *(len(each.inputs) for each in operands)):
            operands = [self._helper(each, term.offset) if len(each.inputs) > 1 else each for each in operands]
            inputs = tuple(dict.fromkeys(each for operand in operands for each in operand.inputs))
        if self._ranks is not None:
            self._check_size(math.prod(self._sizes[each] for each in inputs), term.offset)
        arrays = [spread(each, inputs) for each in operands]
        if term.scale:
            return Values(inputs, self._states(term, term.scale, arrays[0]))
        with np.errstate(all="ignore"):
            result = np.minimum(_OPERATORS[term.operator](*arrays), term.ceiling)
        lost = ~(np.abs(result) <= MAX_NUMBER)
        if lost.any() and (lost & ~np.isnan(sum(arrays))).any():
            problem = _PROBLEMS.get(term.operator, f"this can be past the limit of {MAX_NUMBER:g}")
            self.problems.append(FormulaError(problem, term.offset))
        return Values(inputs, np.where(lost, np.nan, result))

    def _states(self, term: Term, scale: Scale, numbers: Array) -> Array:
        distinct, places = np.unique(_rounded(numbers), return_inverse=True)
        states = np.full(len(distinct), np.nan)
        for place, number in enumerate(distinct.tolist()):
            try:
                states[place] = number if math.isnan(number) else scale.state_of(number, self._name)
            except InputError as error:
                self.problems.append(
                    FormulaError(f"this can give {shown(number)}, but {error}; add it to the states", term.offset)
                )
        return np.asarray(states[places]).reshape(numbers.shape)

    def _check_size(self, entries: int, offset: int, values: int = 0) -> None:
        if values > MAX_VALUES or self._entries + entries > MAX_TABLE_ENTRIES:
            limits = f"{MAX_VALUES:,} different values on the way, and {MAX_TABLE_ENTRIES:,} table entries"
            raise FormulaError(
                f"this is past the limits of {limits}; round its numbers, or compare it with one", offset, is_limit=True
            )

    def _helper(self, values: Values, offset: int) -> Values:
        distinct, places = np.unique(_rounded(values.array), return_inverse=True)
        self._check_size(values.array.size * len(distinct), offset, len(distinct))
        self.conclude(Values(values.inputs, places.reshape(values.array.shape).astype(float)), len(distinct))
        self._sizes.append(len(distinct))
        return Values((len(self._sizes) - 1,), distinct)

    def conclude(self, states: Values, size: int) -> None:
        """Add the factor that is sure of these states. An entry with no value cannot be reached, so any will do."""
        self._entries += states.array.size * size
        self.factors.append(Factor(states.inputs, (np.nan_to_num(states.array)[..., None] == np.arange(size)) * 1.0))


def spread(values: Values, inputs: Sequence[int]) -> Array:
    """With an axis for each of `inputs`, of length 1 where it has none."""
    moved = values.array.transpose([values.inputs.index(each) for each in inputs if each in values.inputs])
    return np.asarray(moved[tuple(slice(None) if each in values.inputs else None for each in inputs)])
