"""A utility as a variable (Cooper, 1988), so that its expected value is a belief."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pearlrules.model.distribution import Array, Table
from pearlrules.model.network import Network, Utility, Variable

# Values that differ by less than this part of all that went into them are tied.
TIED = 1e-12


@dataclass(frozen=True, eq=False)
class StageValue(Utility):
    """A later decision's best value. `sizes` has the gains and losses that went into each, added with no signs."""

    sizes: Array | float = 0.0


def _parts(utility: Utility) -> Array:
    """Gains and losses are kept apart, so that a huge one swamps no digits, and it is known when they cancel."""
    values = utility.table()
    sizes = np.maximum(np.abs(values), utility.sizes if isinstance(utility, StageValue) else 0.0)
    return np.stack([values + sizes, values - sizes], axis=-1) / 2


def scales(utility: Utility) -> Array:
    """What each state of its variable is worth."""
    parts = _parts(utility)
    return np.array([2 * parts.max() or 1.0, 2 * parts.min() or -1.0, 0.0])


def as_variables(network: Network, utilities: Iterable[Utility]) -> Network:
    variables = dict(network.variables)
    for utility in utilities:
        parts = np.abs(_parts(utility) / scales(utility)[:2])
        table = Table(np.concatenate([parts, 1 - parts.sum(axis=-1, keepdims=True)], axis=-1))
        states = ("gain", "loss", "neither")
        variables[utility.name] = Variable(utility.name, states, utility.parents, table, _position=len(variables))
    return replace(network, variables=variables)


def added(terms: Iterable[float]) -> float:
    """0 where they cancel but for rounding."""
    total = math.fsum(terms := list(terms))
    return total if abs(total) > TIED / 100 * sum(map(abs, terms)) else 0.0


def totals(utilities: Iterable[Utility], beliefs: Mapping[str, Any], count: int) -> tuple[Array, Array]:
    """For each record, the expected utility, and how far rounding may have moved it."""
    value, slack = np.zeros(count), np.zeros(count)
    for utility in utilities:
        value += scales(utility) @ beliefs[utility.name]
        slack += TIED * np.abs(scales(utility)) @ beliefs[utility.name]
    return value, slack


def best_of(values: Array, slack: Array) -> Any:
    """Marks the best along the last axis, and those tied with it."""
    top = values.argmax(axis=-1)[..., None]
    return values + slack >= np.take_along_axis(values - slack, top, axis=-1)
