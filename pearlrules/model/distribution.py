"""What every kind of distribution can do, and the plainest kind: a table."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import ClassVar, NamedTuple, TypeAlias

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


class FactorisedState(NamedTuple):
    """The chance of one state, as a `constant` times a weight for the state of each parent."""

    constant: float
    weights: tuple[Array, ...]


class Distribution:
    """P(variable | parents). Parents are known by their position, and `shape` is that of the table it stands for."""

    kind: ClassVar[str]
    shape: tuple[int, ...]

    @property
    def entries(self) -> int:
        return math.prod(self.shape)

    @property
    def is_wide(self) -> bool:
        """Whether it is quicker as factors than as a table."""
        return False

    @property
    def can_chain(self) -> bool:
        """Whether it may be taken as factors, where a table would tie too many parents together."""
        return True

    def table(self) -> Array:
        """One axis for each parent, and then one for the variable."""
        raise NotImplementedError

    def row(self, states: Sequence[int]) -> Array:
        """The distribution under these states of the parents. A wide table is not built for it."""
        if not self.is_wide:
            return np.asarray(self.table()[tuple(states)])
        values = [np.eye(1, size, state)[0] for size, state in zip(self.shape, states)]
        for inputs, table in self.factors(range(len(states))):
            values.append(reduce(lambda rest, each: np.tensordot(values[each], rest, axes=1), inputs, table))
        return np.asarray(values[-1])

    def factors(self, order: Sequence[int]) -> list[Factor]:
        """Small tables whose product it is, once their helpers are summed out. They take the parents in this order."""
        return [Factor(tuple(range(len(order))), self.table())]

    def observed(self, state: int) -> FactorisedState | None:
        """What is left once the variable is known to have this state, if that falls apart by parent."""
        return None

    def ignores(self, parent: int) -> bool:
        """Whether that parent makes no difference. A wide table is not built to find out."""
        return not self.is_wide and rows_agree(np.moveaxis(self.table(), parent, 0))

    def numbers(self) -> tuple[Array, ...]:
        """The probabilities that could be fitted or varied, in blocks. Each row along a block's last axis sums to 1."""
        return ()

    def with_numbers(self, blocks: Sequence[Array]) -> Distribution:
        return self

    def reordered(self, orders: Sequence[Sequence[int]]) -> Distribution:
        """With the states of each parent, and last its own, listed in these orders."""
        return self

    def gradient(self, order: Sequence[int], slopes: Sequence[Array]) -> tuple[Array, ...]:
        """From the derivatives of something by each entry of `factors(order)`, those by each of `numbers()`."""
        return ()

    def digest(self) -> tuple[object, Sequence[Array]]:
        """All that defines it: something for JSON, and its numbers. Saved traces depend on both."""
        return self.kind, ()


@dataclass(frozen=True, eq=False)
class Table(Distribution):
    array: Array
    kind = "table"
    can_chain = False

    def __post_init__(self) -> None:
        self.array.flags.writeable = False

    @cached_property
    def shape(self) -> tuple[int, ...]:  # type: ignore[override]
        return self.array.shape

    def table(self) -> Array:
        return self.array

    def numbers(self) -> tuple[Array, ...]:
        return (self.array,)

    def with_numbers(self, blocks: Sequence[Array]) -> Distribution:
        return Table(blocks[0])

    def reordered(self, orders: Sequence[Sequence[int]]) -> Distribution:
        return Table(self.array[np.ix_(*orders)])

    def gradient(self, order: Sequence[int], slopes: Sequence[Array]) -> tuple[Array, ...]:
        return (slopes[0],)

    def digest(self) -> tuple[object, Sequence[Array]]:
        return None, (self.array,)


def is_wide(parents: int, entries: int) -> bool:
    """Whether a distribution that can be taken in steps is quicker so than as a table."""
    return parents > 8 or entries > 256


def repeated_inputs(factors: Iterable[Factor]) -> set[int]:
    """Those that enter more than one factor, as a parent does that a wide formula names twice."""
    return {each for each, uses in Counter(each for factor in factors for each in factor.inputs).items() if uses > 1}


def rows_agree(rows: Array) -> bool:
    return np.allclose(rows, rows[0], rtol=ROUNDING, atol=0)


def sums_of_others(array: Array, axis: int = 0) -> Array:
    """For each entry, the sum of the others along an axis. Nothing is subtracted, so a small sum keeps its digits."""
    rows = np.moveaxis(array, axis, 0)
    sums = np.zeros(rows.shape)
    sums[1:] = rows[:-1].cumsum(axis=0)
    sums[:-1] += rows[:0:-1].cumsum(axis=0)[::-1]
    return np.moveaxis(sums, 0, axis)


def is_certain(distribution: Distribution) -> bool:
    """Whether the variable follows from its parents: a formula, or a table or gate of 0s and 1s."""
    return distribution.kind != "decision" and all(np.isin(block, (0, 1)).all() for block in distribution.numbers())
