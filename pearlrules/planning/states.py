"""Sets of states as bit masks, and which of them a table leaves possible."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.model.distribution import Array

# Bit k is set while state k is possible.
Mask: TypeAlias = int
Masks: TypeAlias = tuple[Mask, ...]

MAX_REMEMBERED = 512
_MAX_SHARED_ENTRIES = 4096


def every(size: int) -> Mask:
    return (1 << size) - 1


def is_single(mask: Mask) -> bool:
    return not mask & (mask - 1)


def mask_of(weights: Iterable[float]) -> Mask:
    return sum([1 << state for state, weight in enumerate(weights) if weight])


@lru_cache(maxsize=4096)
def states_in(mask: Mask) -> tuple[int, ...]:
    return tuple([state for state in range(mask.bit_length()) if mask >> state & 1])


def restricted(array: NDArray[Any], masks: Sequence[Mask]) -> NDArray[Any]:
    """Only the possible states, along each axis."""
    for axis, (size, mask) in enumerate(zip(array.shape, masks)):
        if mask != (1 << size) - 1:
            array = array.take(states_in(mask), axis)
    return array


class Support:
    """Where a table is not zero."""

    def __init__(self, pattern: NDArray[np.bool_]) -> None:
        self._pattern = pattern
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
        left: Any = restricted(self._pattern, masks)
        found = []
        for mask in masks:
            rows = left.reshape(mask.bit_count(), -1)
            found.append(sum([1 << state for state, alive in zip(states_in(mask), rows.any(1).tolist()) if alive]))
            left = rows.any(0)
        return tuple(found)


def support_of(table: Array) -> Support:
    """Tables with their zeros in the same places share one, and so what it has worked out."""
    pattern = table != 0
    return _shared(pattern.shape, pattern.tobytes()) if pattern.size <= _MAX_SHARED_ENTRIES else Support(pattern)


@lru_cache(maxsize=2048)
def _shared(shape: tuple[int, ...], pattern: bytes) -> Support:
    return Support(np.frombuffer(pattern, np.bool_).reshape(shape))
