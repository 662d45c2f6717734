"""Noisy gates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pearlrules.model.distribution import (
    MAX_TABLE_PARENTS,
    Array,
    Distribution,
    Factor,
    FactorisedState,
    is_wide,
    rows_agree,
)

# With more, the steps of a gate that is not wide would be far larger than its table.
_FEW_STATES = 32


def entries_in_steps(causes: Sequence[int], size: int) -> int:
    """For a gate of this many states, whose causes have these many."""
    return size * sum(causes) * size


def least_shape(causes: Sequence[int], size: int) -> tuple[int, ...]:
    """That of its table or of its steps, whichever holds fewer numbers."""
    is_table = len(causes) <= MAX_TABLE_PARENTS and math.prod(causes) * size <= entries_in_steps(causes, size)
    return (*causes, size) if is_table else (size, sum(causes), size)


@dataclass(frozen=True, eq=False)
class Gate(Distribution):
    """A noisy-MAX: each cause, and the leak, brings about a state on its own, and the strongest of them shows.

    A noisy-OR is the case of two states. `order` lists the child's states from absent to strongest. `effects` has
    one matrix per parent: for each of the parent's states, a distribution over the child's states as declared.
    """

    order: tuple[int, ...]
    leak: Array
    effects: tuple[Array, ...]
    kind = "noisy gate"

    @cached_property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return (*map(len, self.effects), len(self.order))

    @property
    def is_wide(self) -> bool:
        """Each step is a square of its own states, so with many of those and few causes the table is smaller."""
        *causes, size = self.shape
        return is_wide(len(causes), self.entries) and least_shape(causes, size) != self.shape

    @property
    def can_chain(self) -> bool:
        return self.is_wide or self.shape[-1] <= _FEW_STATES

    @cached_property
    def _steps(self) -> list[Array]:
        """For each cause, P(strongest so far | strongest before, this cause), with the axes (before, cause, after)."""
        effects = np.concatenate(self.effects)
        table = np.zeros((len(self.order), *effects.shape))
        for rank, before in enumerate(self.order):
            weaker, stronger = list(self.order[: rank + 1]), list(self.order[rank + 1 :])
            table[before, :, before] = effects[:, weaker].sum(axis=1)
            table[before][:, stronger] = effects[:, stronger]
        bounds = np.cumsum([len(effect) for effect in self.effects[:-1]], dtype=int)
        return [np.ascontiguousarray(step) for step in np.split(table, bounds, axis=1)]

    def table(self) -> Array:
        """A state is the strongest if it was so before and the cause does no more, or if the cause first brings it."""
        order = list(self.order)
        table = self.leak[order]
        for effect in (each[:, order] for each in self.effects):
            weaker = np.zeros(table.shape)
            weaker[..., 1:] = table[..., :-1].cumsum(axis=-1)
            table = table[..., None, :] * effect.cumsum(axis=-1)
            table += weaker[..., None, :] * effect
        return table.take(np.argsort(order), axis=-1)

    def factors(self, order: Sequence[int]) -> list[Factor]:
        first, *rest = order
        chain = [Factor((helper, cause), self._steps[cause]) for helper, cause in enumerate(rest, len(order))]
        return [Factor((first,), np.tensordot(self.leak, self._steps[first], axes=1)), *chain]

    def observed(self, state: int) -> FactorisedState | None:
        """The effect is absent only if every cause fails."""
        if state != self.order[0]:
            return None
        return FactorisedState(float(self.leak[state]), tuple([effect[:, state] for effect in self.effects]))

    def ignores(self, parent: int) -> bool:
        return rows_agree(self.effects[parent])

    def numbers(self) -> tuple[Array, ...]:
        return (self.leak, *self.effects)

    def with_numbers(self, blocks: Sequence[Array]) -> Distribution:
        return Gate(self.order, blocks[0], tuple(blocks[1:]))

    def reordered(self, orders: Sequence[Sequence[int]]) -> Distribution:
        *above, own = map(list, orders)
        effects = tuple(effect[np.ix_(order, own)] for effect, order in zip(self.effects, above))
        return Gate(tuple(map(own.index, self.order)), self.leak[own], effects)

    def gradient(self, order: Sequence[int], slopes: Sequence[Array]) -> tuple[Array, ...]:
        by_step = dict(zip(order, [np.multiply.outer(self.leak, slopes[0]), *slopes[1:]]))
        states, rank = np.arange(len(self.order)), np.argsort(self.order)
        stronger = np.where(rank[:, None] >= rank, states[:, None], states)
        effects = [by_step[cause][states[:, None], :, stronger].sum(axis=0).T for cause in range(len(order))]
        return (np.einsum("bca,ca->b", self._steps[order[0]], slopes[0]), *effects)

    def digest(self) -> tuple[object, Sequence[Array]]:
        return self.order, self.numbers()
