"""A distribution as its author wrote it: which rows are one row, where they stand, and how each number is spelt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

# By parent, one state or several, or a bound such as ">= 90".
Given: TypeAlias = Mapping[str, str | tuple[str, ...]]


class Row(NamedTuple):
    """`texts` are by state. The `rest` state takes what they leave, and any other state gets 0.

    `ends` has the line and column at which each text ends. Rows that share a YAML anchor have the same ones.
    """

    line: int
    given: Given
    texts: Mapping[int, str]
    rest: int | None
    ends: Mapping[int, tuple[int, int]]


class Written(NamedTuple):
    """`owners` has an entry for each row of the distribution's `numbers()`, block after block: its place among
    `rows`, or -1 if the author said nothing of it. Another tool's file has only `lines`, one for each row.
    """

    owners: NDArray[Any] | None = None
    rows: Sequence[Row] = ()
    lines: NDArray[Any] | int = 0
