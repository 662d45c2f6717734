"""Checks the tables that a noisy gate was expanded into, against its meaning: the strongest effect shows."""

from collections.abc import Sequence

import numpy as np

from pearlrules.model.distribution import ROUNDING, Array, Factor, FactorisedState
from pearlrules.model.gate import Gate


def _stronger(gate: Gate, so_far: Array, effects: Array) -> Array:
    """The chances of the stronger of two independent effects, with the leading axes of one and then of the other."""
    one, other = so_far[..., None, gate.order], effects[:, gate.order]
    below = np.zeros_like(one)
    below[..., 1:] = one.cumsum(axis=-1)[..., :-1]
    by_rank = one * other.cumsum(axis=-1) + below * other
    return np.asarray(by_rank[..., np.argsort(gate.order)])


def _is(factor: Factor, inputs: tuple[int, ...], table: Array) -> bool:
    is_alike = factor.inputs == inputs and factor.table.shape == table.shape
    return is_alike and np.allclose(factor.table, table, rtol=ROUNDING, atol=1e-300)


def expands_gate(gate: Gate, order: Sequence[int] | None, factors: Sequence[Factor]) -> bool:
    """Each helper is the strongest of the leak and the causes so far. With no `order`, there is one table."""
    count, table = len(gate.effects), gate.leak
    together = tuple(range(count) if order is None else order[:1])
    for cause in together:
        table = _stronger(gate, table, gate.effects[cause])
    later = () if order is None else order[1:]
    if len(factors) != 1 + len(later) or not _is(factors[0], together, table):
        return False
    return all(
        _is(factor, (helper, cause), _stronger(gate, np.eye(len(gate.order)), gate.effects[cause]))
        for helper, (cause, factor) in enumerate(zip(later, factors[1:]), count)
    )


def gate_apart(gate: Gate, state: int) -> FactorisedState | None:
    """The weakest state shows just where the leak and every cause bring about no other."""
    is_weakest = gate.order.index(state) == 0
    return FactorisedState(gate.leak[state], tuple(each[:, state] for each in gate.effects)) if is_weakest else None
