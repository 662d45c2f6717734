"""What a short answer is made of. A terminal and a notebook each show it in their own way."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias


class Paragraph(NamedTuple):
    """Its first line starts with `first`, and the others with `indent`. One with no text is a blank line.

    The style "line" is for what may be copied, and is never wrapped.
    """

    text: str = ""
    indent: str = ""
    first: str | None = None
    style: str = "none"


class Bar(NamedTuple):
    fraction: float


class Grid(NamedTuple):
    """`align` has l or r for each column."""

    heading: Sequence[str]
    rows: Sequence[Sequence[str | Bar]]
    align: str


Page: TypeAlias = Iterator[Paragraph | Grid]
