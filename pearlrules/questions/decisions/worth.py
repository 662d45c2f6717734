"""A utility as a variable (Cooper, 1988), so that its expected value is a belief."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pearlrules.model.distribution import Array, Table
from pearlrules.model.network import Network, Utility, Variable

# Values that differ by less than this part of all that went into them are tied.
TIED = 1e-12


def scales(utility: Utility) -> Array:
    """What each state of its variable is worth. Gains and losses are kept apart, so a huge one swamps no digits."""
    values = utility.table()
    return np.array([max(values.max(), 0.0) or 1.0, min(values.min(), 0.0) or -1.0, 0.0])


def as_variables(network: Network, utilities: Iterable[Utility]) -> Network:
    variables = dict(network.variables)
    for utility in utilities:
        parts = np.maximum(utility.table()[..., None] / scales(utility)[:2], 0.0) + 0.0
        table = Table(np.concatenate([parts, 1 - parts.sum(axis=-1, keepdims=True)], axis=-1))
        states = ("gain", "loss", "neither")
        variables[utility.name] = Variable(utility.name, states, utility.parents, table, _position=len(variables))
    return replace(network, variables=variables)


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
