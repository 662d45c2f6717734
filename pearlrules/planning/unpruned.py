"""A problem in which every number keeps its place, since a derivative by an entry matters even where it is 0."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pearlrules.model.distribution import Array
from pearlrules.model.factors import least_entry
from pearlrules.planning.families import Family, Key, Part, consistent, supports_of
from pearlrules.planning.reduction import shared_order
from pearlrules.planning.states import Mask, Masks, every, is_single, restricted, states_in


class Piece(NamedTuple):
    """One factor of a variable's distribution. `states` are those left along each axis of its whole `shape`."""

    name: str
    order: tuple[int, ...]
    part: Part
    states: Masks
    shape: tuple[int, ...]

    def widened(self, entries: Array) -> Array:
        """From a number for each entry of the part, one for each of the whole factor: 0 where it was sliced out."""
        if entries.size == np.prod(self.shape):
            return entries.reshape(self.shape)
        whole = np.zeros(self.shape)
        whole[np.ix_(*map(states_in, self.states))] = entries.reshape([mask.bit_count() for mask in self.states])
        return whole


def pieces(families: Mapping[str, Family], known: Mapping[str, Mask]) -> Iterator[Piece]:
    """Known variables are sliced out, and nothing else is dropped."""
    masks = {
        name: tuple([known.get(member, full) for member, full in zip(family.members, family.full)])
        for name, family in families.items()
    }
    orders = shared_order(families, masks)
    for name, family in families.items():
        count, distribution = len(family.parents), family.distribution
        order = orders.get(name) or tuple(range(count))
        factors, states = distribution.factors(order), list(masks[name])
        if len(factors) > 1:
            # A helper loses only the states that it could not have whatever the numbers were.
            generic = distribution.with_numbers([np.full(each.shape, 0.5) for each in distribution.numbers()])
            found = consistent(supports_of(generic.factors(order), count), masks[name], helpers_only=True)
            states[-1:-1] = [mask or 1 for mask in found[count:-1]]
        keys: list[Key] = [*family.parents, *[(name, number) for number in range(len(factors) - 1)], name]
        for own, (inputs, whole) in enumerate(factors, count):
            kept, size = tuple([states[at] for at in (*inputs, own)]), whole.shape[-1]
            live = [at for at in inputs if not is_single(states[at])]
            table = np.ascontiguousarray(restricted(whole, kept)).reshape(
                [states[at].bit_count() for at in (*live, own)]
            )
            heard, weighted = tuple([keys[at] for at in live]), states[own] != every(size)
            part = Part(keys[own], heard, table, least_entry(table), states[own], size, weighted, not table.all(), ())
            yield Piece(name, order, part, kept, whole.shape)
