"""What every kind of distribution can do, and the plainest kind: a table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

MAX_TABLE_ENTRIES = 50_000_000
MAX_TABLE_PARENTS = 40
ROUNDING = 1e-12


class Factor(NamedTuple):
    """One table of a distribution that is taken in steps. Its last axis is a helper or, in the last one, the variable.

    `inputs` names its other axes: parents by their position, and then the helpers of earlier factors, numbered on.
    """

    inputs: tuple[int, ...]
    table: Array


class Apart(NamedTuple):
    """The chance of one state, as a `constant` times a weight for the state of each parent."""

    constant: float
    weights: tuple[Array, ...]


class Distribution(Protocol):
    """P(variable | parents). Parents are known by their position."""

    kind: ClassVar[str]

    @property
    def entries(self) -> int:
        """The size of the table that it stands for."""

    @property
    def is_wide(self) -> bool:
        """Whether it is quicker as factors than as a table."""

    def table(self) -> Array:
        """One axis for each parent, and then one for the variable."""

    def factors(self, order: Sequence[int]) -> list[Factor]:
        """Small tables whose product it is, once their helpers are summed out. They take the parents in this order."""

    def observed(self, state: int) -> Apart | None:
        """What is left once the variable is known to have this state, if that falls apart by parent."""

    def ignores(self, parent: int) -> bool: ...

    def numbers(self) -> tuple[Array, ...]:
        """The probabilities that it is made of, in blocks. Each row along a block's last axis sums to 1."""

    def with_numbers(self, blocks: Sequence[Array]) -> Distribution: ...

    def gradient(self, order: Sequence[int], slopes: Sequence[Array]) -> tuple[Array, ...]:
        """From the derivatives of something by each entry of `factors(order)`, those by each of `numbers()`."""

    def digest(self) -> tuple[object, Sequence[Array]]:
        """All that defines it: something for JSON, and its numbers. Saved traces depend on both."""


@dataclass(frozen=True, eq=False)
class Table:
    array: Array

    kind: ClassVar[str] = "table"

    def __post_init__(self) -> None:
        self.array.flags.writeable = False

    @property
    def entries(self) -> int:
        return self.array.size

    @property
    def is_wide(self) -> bool:
        return False

    def table(self) -> Array:
        return self.array

    def factors(self, order: Sequence[int]) -> list[Factor]:
        return [Factor(tuple(range(len(order))), self.array)]

    def observed(self, state: int) -> Apart | None:
        return None

    def ignores(self, parent: int) -> bool:
        return rows_agree(np.moveaxis(self.array, parent, 0))

    def numbers(self) -> tuple[Array, ...]:
        return (self.array,)

    def with_numbers(self, blocks: Sequence[Array]) -> Distribution:
        return Table(blocks[0])

    def gradient(self, order: Sequence[int], slopes: Sequence[Array]) -> tuple[Array, ...]:
        return (slopes[0],)

    def digest(self) -> tuple[object, Sequence[Array]]:
        return None, (self.array,)


class WithoutNumbers:
    """What a distribution says when it holds no probability that could be fitted or varied."""

    def numbers(self) -> tuple[Array, ...]:
        return ()

    def with_numbers(self, blocks: Sequence[Array]) -> Self:
        return self

    def gradient(self, order: Sequence[int], slopes: Sequence[Array]) -> tuple[Array, ...]:
        return ()


def is_wide(parents: int, entries: int) -> bool:
    """Whether a distribution that can be taken in steps is quicker so than as a table."""
    return parents > 8 or entries > 256


def rows_agree(rows: Array) -> bool:
    return np.allclose(rows, rows[0], rtol=ROUNDING, atol=0)
