"""Checks the tables that a formula was expanded into, by working out each of its terms for itself."""

import math
from collections.abc import Sequence
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from pearlrules.errors import InputError
from pearlrules.model.distribution import Factor, FactorisedState
from pearlrules.model.formula.arithmetic import Exact, applied, exact, rounded
from pearlrules.model.formula.terms import Formula, Term

_FOLDED = ("and", "or", "xor", "+", "*", "min", "max")
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


class _Mismatch(Exception):
    """A table does not say what the formula does."""


class _Value(NamedTuple):
    """A term's exact `numbers`, with an axis for each input: a parent by its position, or a helper."""

    inputs: tuple[int, ...]
    numbers: Any

    def over(self, inputs: Sequence[int]) -> Any:
        shape = [self.numbers.shape[self.inputs.index(each)] if each in self.inputs else 1 for each in inputs]
        return self.numbers.transpose([self.inputs.index(e) for e in inputs if e in self.inputs]).reshape(shape)


def _outcome(term: Term, *numbers: Exact | None) -> Exact | None:
    """None where there is no value. A knowledge base is refused if that can reach the formula's result."""
    if term.scale is None:
        result = applied(term.operator, *numbers)
        return exact(term.ceiling) if result is not None and result > term.ceiling else result
    try:
        return None if numbers[0] is None else term.scale.state_of(rounded(numbers[0]), "")
    except InputError:
        return None


def _may_stop_counting(term: Term, at: int) -> bool:
    """Whether a term treats every number from an operand's ceiling upwards alike."""
    if term.operator not in _COMPARISONS or (bound := term.operands[1 - at]).operator != "number":
        return False
    ceiling, edge = rounded(term.operands[at].ceiling), rounded(bound.values[0])
    return ceiling > edge or (ceiling == edge and (term.operator, at) == (">=", 0))


class _Reading:
    """Goes through the terms. Given an `order` of the parents, it takes the next of `helpers` where one is due."""

    def __init__(self, formula: Formula, order: Sequence[int] | None = None, helpers: Sequence[Factor] = ()) -> None:
        self._sizes, self._ranks = formula.shape[:-1], None if order is None else dict(zip(order, range(len(order))))
        self._helpers, self.taken = helpers, 0

    def value(self, term: Term) -> _Value:
        if not term.operands:
            numbers = np.array([exact(each) for each in term.values], object)
            return _Value((), numbers.reshape(())) if term.parent is None else _Value((term.parent,), numbers)
        if not all(each.ceiling == math.inf or _may_stop_counting(term, at) for at, each in enumerate(term.operands)):
            raise _Mismatch
        operands, ranks = list(term.operands), self._ranks
        if term.operator not in _FOLDED:
            return self._combined(term, *[self.value(each) for each in operands])
        if ranks:
            operands.sort(key=lambda each: min([ranks[parent] for parent in each.parents()], default=-1))
        return reduce(partial(self._combined, term), map(self.value, operands))

    def _combined(self, term: Term, *operands: _Value) -> _Value:
        if term.ceiling < math.inf and any((each or 0) < 0 for value in operands for each in value.numbers.flat):
            raise _Mismatch
        width = len({each for value in operands for each in value.inputs})
        if self._ranks is not None and width > max(2, *(len(each.inputs) for each in operands)):
            operands = tuple([self._through_helper(each) if len(each.inputs) > 1 else each for each in operands])
        inputs = tuple(dict.fromkeys(each for value in operands for each in value.inputs))
        outcome = np.frompyfunc(cache(partial(_outcome, term)), len(operands), 1)
        return _Value(inputs, np.asarray(outcome(*[each.over(inputs) for each in operands]), object))

    def _through_helper(self, value: _Value) -> _Value:
        """The same value, read off the next helper. That must follow from its inputs, and settle the value."""
        if self.taken == len(self._helpers):
            raise _Mismatch
        helper, meanings = self._helpers[self.taken], dict[int, Exact | None]()
        for state, number in zip(_sure_states(helper, value).ravel().tolist(), value.numbers.flat):
            if meanings.setdefault(state, number) != number:
                raise _Mismatch
        self.taken += 1
        numbers = [meanings.get(state) for state in range(helper.table.shape[-1])]
        return _Value((len(self._sizes) + self.taken - 1,), np.array(numbers, object))


def _sure_states(factor: Factor, value: _Value) -> Any:
    """The one state that each row of a table allows, laid out as the value is."""
    states = factor.table.argmax(axis=-1)
    is_sure = np.array_equal(factor.table, states[..., None] == np.arange(factor.table.shape[-1]))
    if not is_sure or factor.inputs != value.inputs or np.shape(states) != value.numbers.shape:
        raise _Mismatch
    return np.asarray(states)


def expands_formula(formula: Formula, order: Sequence[int] | None, factors: Sequence[Factor]) -> bool:
    """Whether the factors give the formula's state whatever its parents are. With no `order`, there is one table."""
    *helpers, last = factors
    reading = _Reading(formula, order, helpers)
    try:
        value = reading.value(formula.term)
        if order is None:
            parents = tuple(range(len(formula.shape) - 1))
            value = _Value(parents, np.broadcast_to(value.over(parents), formula.shape[:-1]))
        states = _sure_states(last, value)
    except _Mismatch:
        return False
    agree = all(wanted in (None, state) for wanted, state in zip(value.numbers.flat, states.flat))
    return agree and reading.taken == len(helpers) and last.table.shape[-1] == formula.shape[-1]


def formula_apart(formula: Formula, state: int) -> FactorisedState | None:
    """An `and` is true, and an `or` false, just where each operand is so. Each must be about one parent."""
    outer = formula.term
    if outer.scale is None or (inner := outer.operands[0]).operator not in ("and", "or"):
        return None
    wanted, weights = int(inner.operator == "and"), [np.ones(size) for size in formula.shape[:-1]]
    if _outcome(outer, wanted) != state or _outcome(outer, 1 - wanted) == state:
        return None
    for operand in inner.operands:
        if len(operand.parents()) != 1:
            return None
        (parent,), truths = _Reading(formula).value(operand)
        weights[parent] *= (truths == wanted).astype(float)
    return FactorisedState(1.0, tuple(weights))
