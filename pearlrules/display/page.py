"""A `Page` is one result as sentences, tables and bars, for the terminal, the report and notebooks alike."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

# A "line" may be copied, and is never wrapped. A terminal sends a "note" or a "warning" to standard error.
Style: TypeAlias = Literal[
    "none", "title", "heading", "bold", "dim", "marked", "raises", "lowers", "line", "note", "warning"
]


class Paragraph(NamedTuple):
    """Its first line starts with `first`, and the others with `indent`. One with no text is a blank line.

    The `hint` names an option, and only a terminal shows it. `chain` numbers the finding whose chain it tells of.
    """

    text: str = ""
    indent: str = ""
    first: str | None = None
    style: Style = "none"
    hint: str = ""
    chain: int | None = None


class Styled(NamedTuple):
    text: str
    style: Style


class Bar(NamedTuple):
    fraction: float


class SignedBar(NamedTuple):
    """It runs `fraction` of the width to the right of an `axis`, or to the left if that is negative."""

    fraction: float
    axis: float


class Title(NamedTuple):
    """A row of a grid that runs across all its columns. A terminal cuts the description to fit."""

    name: str
    mark: str = ""
    description: str = ""


Cell: TypeAlias = str | Styled | Bar | SignedBar


class Grid(NamedTuple):
    """`align` has l or r for each column, and `chains` numbers the finding of each row."""

    heading: Sequence[str]
    rows: Iterable[list[Cell] | Title]
    align: str
    chains: Sequence[int] = ()


class Branch(NamedTuple):
    text: str
    below: tuple[Branch, ...] = ()


class Outline(NamedTuple):
    heading: Paragraph
    branches: Sequence[Branch]


class Folded(NamedTuple):
    """A terminal shows the `summary` alone, and a browser lets the rest be opened."""

    summary: Paragraph
    rest: Iterable[Paragraph]


class Plot(NamedTuple):
    """By label, a probability for each step from the `first`.

    A terminal has the table beside it, and leaves this out.
    """

    lines: Mapping[str, Sequence[float]]
    first: int


Element: TypeAlias = Paragraph | Grid | Outline | Folded | Plot
Page: TypeAlias = Iterator[Element]


def warnings_of(texts: Iterable[str]) -> Page:
    return (Paragraph(text, style="warning") for text in texts if text)
