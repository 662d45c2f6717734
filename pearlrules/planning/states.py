"""Sets of states as bit masks, and which of them a table leaves possible."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Bit k is set while state k is possible.
Mask: TypeAlias = int
Masks: TypeAlias = tuple[Mask, ...]

MAX_REMEMBERED = 512


def every(size: int) -> Mask:
    return (1 << size) - 1


def is_single(mask: Mask) -> bool:
    return not mask & (mask - 1)


def mask_of(weights: Iterable[float]) -> Mask:
    return int("".join(["1" if weight else "0" for weight in weights])[::-1] or "0", 2)


@lru_cache(maxsize=4096)
def states_in(mask: Mask) -> tuple[int, ...]:
    return tuple([state for state, bit in enumerate(f"{mask:b}"[::-1]) if bit == "1"])


def restricted(array: NDArray[Any], masks: Sequence[Mask]) -> NDArray[Any]:
    """Only the possible states, along each axis."""
    for axis, (size, mask) in enumerate(zip(array.shape, masks)):
        if mask != (1 << size) - 1:
            array = array.take(states_in(mask), axis)
    return array


class Support:
    """Where a table is not zero. `axes` are the places of its variables among those of its family."""

    def __init__(self, axes: tuple[int, ...], pattern: NDArray[np.bool_]) -> None:
        self.axes, self.pattern = axes, pattern
        self._known: dict[Masks, Masks] = {}

    def narrowed(self, masks: Masks) -> Masks:
        """Along each axis, the states that have a non-zero entry left."""
        found = self._known.get(masks)
        if found is None:
            if len(self._known) >= MAX_REMEMBERED:
                self._known.clear()
            found = self._known[masks] = self._narrowed(masks) if all(masks) else (0,) * len(masks)
        return found

    def _narrowed(self, masks: Masks) -> Masks:
        left: Any = restricted(self.pattern, masks)
        found = []
        for mask in masks:
            rows = left.reshape(mask.bit_count(), -1)
            alive = iter(rows.any(1).tolist())
            found.append(mask_of([bit == "1" and next(alive) for bit in f"{mask:b}"[::-1]]))
            left = rows.any(0)
        return tuple(found)
