"""The arithmetic of sampling. `States` has a row for each variable and a column for each chain."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.engine.program import Evidence
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Factors, Scope
from pearlrules.model.network import parents_first

States: TypeAlias = NDArray[np.intp]

# Stands for log 0. A chain that starts in an impossible state can then climb out, and never goes back.
_FLOOR = -1e7
_NEARLY_ZERO = 1e-4


class Draws:
    """Each variable's table, with its finding multiplied in."""

    def __init__(self, factors: Factors, evidence: Evidence, seed: int) -> None:
        self._chance, self.sizes = np.random.default_rng(seed), factors.structure.sizes
        self._families: list[Scope] = []
        self._logs: list[Array] = []
        self._proposals: list[Array] = []
        self._chances: list[Array] = []
        self._weights: list[Array] = []
        self._touching: list[list[int]] = [[] for _ in self.sizes]
        self._layouts: dict[tuple[int, int], tuple[States, list[tuple[int, int]]]] = {}
        self.free: list[int] = []
        self.can_trap = False
        self.log_heaviest = 0.0
        for variable, table in enumerate(factors.tables):
            son = evidence.sons.get(variable)
            self._families.append(factors.structure.family(variable))
            self._add(variable, table, son.logs() if son else np.zeros(1))
        self._order = parents_first({variable: family[:-1] for variable, family in enumerate(self._families)})

    def _add(self, variable: int, table: Array, likelihood: Array) -> None:
        with np.errstate(divide="ignore"):
            exact = np.log(table) + likelihood
        logs, open_states = np.maximum(exact, _FLOOR), np.broadcast_to(np.isfinite(likelihood), self.sizes[variable])
        allowed = np.where(open_states, logs, -np.inf)
        total = np.logaddexp.reduce(allowed, axis=-1, keepdims=True)
        self._logs.append(logs)
        self._proposals.append(allowed)
        self._chances.append(np.exp(allowed - total))
        self._weights.append(np.where(np.isfinite(exact), total, _FLOOR))
        self.log_heaviest += float(total.max())
        self.can_trap |= table.ndim > 1 and bool(table.min() < _NEARLY_ZERO)
        if open_states.sum() > 1:
            self.free.append(variable)
        for member in self._families[variable]:
            self._touching[member].append(variable)

    def _rows(self, table: Array, owner: int, variable: int, states: States) -> Array:
        """A table's entries along one member's axis, where the others have their states: states × chains."""
        key = owner, variable
        if key not in self._layouts:
            strides = {each: math.prod(table.shape[at + 1 :]) for at, each in enumerate(self._families[owner])}
            self._layouts[key] = strides.pop(variable) * np.arange(self.sizes[variable])[:, None], [*strides.items()]
        places, others = self._layouts[key]
        for each, stride in others:
            places = places + states[each] * stride
        return table.take(places)

    def conditional(self, states: States, variable: int) -> Array:
        """P(variable | its parents, its children and their other parents), as states × chains."""
        logs = np.zeros((self.sizes[variable], states.shape[1]))
        for owner in self._touching[variable]:
            logs += self._rows((self._proposals if owner == variable else self._logs)[owner], owner, variable, states)
        return _normalised(logs)

    def draw(self, chances: Array) -> States:
        left, drawn = self._chance.random(chances.shape[1]) * chances.sum(axis=0), np.zeros(chances.shape[1], np.intp)
        below = np.zeros(chances.shape[1])
        for row in chances[:-1]:
            below += row
            drawn += below <= left
        return drawn

    def forward(self, chains: int) -> States:
        """Fresh states, drawn from parents to children as in likelihood weighting."""
        states = np.zeros((len(self.sizes), chains), dtype=np.intp)
        for variable in self._order:
            if self.sizes[variable] > 1:
                rows = self._rows(self._chances[variable], variable, variable, states)
                states[variable] = self.draw(np.broadcast_to(rows, (len(rows), chains)))
        return states

    def log_weight(self, states: States) -> Array:
        """log(P(states, e) / the chance that `forward` draws them). Over its draws, the mean weight is P(e)."""
        return self._added(self._weights, states)

    def log_joint(self, states: States) -> Array:
        return self._added(self._logs, states)

    def _added(self, tables: list[Array], states: States) -> Array:
        total = np.zeros(states.shape[1])
        for table, family in zip(tables, self._families):
            total += table[tuple([states[member] for member in family])]
        return total

    def accepted(self, gain: Array) -> NDArray[np.bool_]:
        """The Metropolis test."""
        return -self._chance.exponential(size=len(gain)) < gain


def is_possible(log_weight: Array) -> NDArray[np.bool_]:
    return log_weight > _FLOOR / 2


def _normalised(logs: Array) -> Array:
    with np.errstate(under="ignore"):
        chances: Array = np.exp(logs - logs.max(axis=0))
    chances /= chances.sum(axis=0)
    return chances
