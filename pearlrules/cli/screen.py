"""Everything that reaches the terminal goes through here, so that no name from a file can act on it."""

import dataclasses
import io
import json
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest
from typing import Any, TextIO, TypeAlias

from pearlrules.cli import progress_bar
from pearlrules.display.page import (
    Bar,
    Branch,
    Cell,
    Element,
    Folded,
    Grid,
    Outline,
    Paragraph,
    Plot,
    SignedBar,
    Style,
    Styled,
    Title,
)
from pearlrules.errors import Error, InvalidNetwork
from pearlrules.system.files import print_utf8

# Text, or text and a rich style.
Span: TypeAlias = str | tuple[str, str]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_COLOURS = {"marked": "yellow", "raises": "green", "lowers": "red", "bar": "cyan", "line": "dim"}
_SCREENFUL = 40


def inert(text: str) -> str:
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def width() -> int:
    return max(40, min(shutil.get_terminal_size().columns, 110)) if sys.stdout.isatty() else 80


def _text(part: Span) -> str:
    return inert(part if isinstance(part, str) else part[0])


def say(*parts: Span, stream: TextIO | None = None) -> None:
    """One line, styled on a terminal and plain when piped or under NO_COLOR."""
    stream = stream or sys.stdout
    progress_bar.hide()
    if stream.isatty() and os.environ.get("TERM") != "dumb" and not os.environ.get("NO_COLOR"):
        from rich import style

        styles = [
            style.Style.parse("none" if isinstance(part, str) else _COLOURS.get(part[1], part[1])) for part in parts
        ]
        line = "".join(each.render(_text(part)) for each, part in zip(styles, parts))
    else:
        line = "".join(map(_text, parts))
    stream.write(line.rstrip(" ") + "\n")


def paragraph(text: str, indent: str = "", first: str | None = None, style: Style = "none") -> None:
    show([Paragraph(text, indent, first, style)])


def _lines(page: Iterable[Element]) -> Iterator[list[Span] | Paragraph]:
    """The lines of standard output, and the paragraphs that go to standard error."""
    for each in page:
        if isinstance(each, Grid):
            yield from _grid(each)
        elif isinstance(each, Outline):
            yield from _lines([each.heading, *_branches(each.branches, "")])
        elif isinstance(each, Folded):
            yield from _lines([each.summary])
        elif isinstance(each, Plot):
            continue
        elif is_aside(each):
            yield each
        else:
            text, first = f"{each.text} {each.hint}".strip(), each.indent if each.first is None else each.first
            for number, line in enumerate([text] if each.style == "line" else _wrapped(text, each.indent) or [""]):
                yield [each.indent if number else first, (line, each.style)]


def show(page: Iterable[Element]) -> None:
    for line in _lines(page):
        if isinstance(line, Paragraph):
            (warn if line.style == "warning" else note)(line.text)
        else:
            say(*line)


def fits(page: Iterable[Element]) -> bool:
    return len(list(_lines(page))) <= _SCREENFUL


def is_aside(each: Element) -> bool:
    return isinstance(each, Paragraph) and each.style in ("note", "warning")


def _branches(branches: Sequence[Branch], stem: str) -> Iterator[Paragraph]:
    for branch in branches:
        fork, onward = ("└─ ", "   ") if branch is branches[-1] else ("├─ ", "│  ")
        yield Paragraph(branch.text, stem + onward + ("│ " if branch.below else "  "), stem + fork)
        yield from _branches(branch.below, stem + onward)


def _grid(grid: Grid) -> Iterator[list[Span]]:
    """Columns two spaces apart. Bars take the room that the words leave."""
    from rich.cells import cell_len

    def length(cell: Cell) -> int:
        return 0 if isinstance(cell, Bar | SignedBar) else cell_len(_text(cell))

    rows = [list[Cell](Styled(title, "dim") for title in grid.heading)] * bool(grid.heading) + list(grid.rows)
    columns = zip_longest(*(map(length, row) for row in rows if not isinstance(row, Title)), fillvalue=0)
    widths = [max(column) for column in columns]
    cells = max(10, min(30, width() - sum(widths) - 2 * len(widths) - 3))
    signed = {at for row in rows for at, cell in enumerate(row) if isinstance(cell, SignedBar)}
    for row in rows:
        if isinstance(row, Title):
            spare = width() - len(row.name + row.mark) - 2
            words = row.description if len(row.description) <= spare else row.description[: max(0, spare - 3)] + "..."
            yield [(row.name, "bold"), (row.mark, "marked"), (f"  {words}", "dim") if words else ""]
            continue
        spans: list[Span] = ["  "]
        for column, (cell, side, room) in enumerate(zip(row, grid.align, widths)):
            span = _bar(cell, cells) if isinstance(cell, Bar | SignedBar) else cell
            gap = " " * ((cells + 2 if column in signed else room) - cell_len(_text(span)))
            spans += [gap, span, "  "] if side == "r" else [span, gap, "  "]
        yield spans


def _bar(bar: Bar | SignedBar, cells: int) -> Span:
    if isinstance(bar, Bar):
        return _blocks(0, round(min(1.0, bar.fraction) * cells * 8), cells), "bar"
    left, eighths = round(bar.axis * cells + 0.49), round(abs(bar.fraction) * cells * 8)
    lowering = _blocks(max(0, left * 8 - eighths * (bar.fraction < 0)), left * 8, left) if left else ""
    raising = _blocks(0, eighths * (bar.fraction > 0), cells).rstrip()
    return f"{lowering}│{raising}", "lowers" if bar.fraction < 0 else "raises"


@lru_cache(maxsize=1024)
def _blocks(begin: int, end: int, cells: int) -> str:
    """A bar between two places, in eighths of a cell."""
    from rich import bar, console

    segments = console.Console(file=io.StringIO(), width=cells).render(bar.Bar(cells * 8, begin, end, width=cells))
    return "".join(segment.text for segment in segments).rstrip("\n")


def _wrapped(text: str, indent: str = "") -> list[str]:

    return textwrap.wrap(inert(text), max(20, width() - len(indent)), break_long_words=False, break_on_hyphens=False)


def record(text: str, indent: str = "", first: str | None = None) -> None:
    """A sentence that stays on one line when piped, for grep's sake."""
    if sys.stdout.isatty():
        paragraph(text, indent, first)
    else:
        say(indent if first is None else first, text)


def as_json(data: object) -> str:
    """One document, in ASCII."""
    return json.dumps(data, allow_nan=False, default=_fields)


def emit(data: object) -> None:
    emit_line(as_json(data))


def _fields(result: Any) -> object:
    """JSON has no infinity, and a field that `repr` leaves out is not for it either, but for a source's value."""
    if hasattr(result, "ravel"):
        return result.ravel().tolist()
    fields = [each for each in dataclasses.fields(result) if each.repr or each.name == "value"]
    shown = {each.name: getattr(result, each.name) for each in fields}
    return {name: None if isinstance(value, float) and math.isinf(value) else value for name, value in shown.items()}


def emit_line(line: str) -> None:
    progress_bar.hide()
    sys.stdout.write(line + "\n")


def emit_text(text: str) -> None:
    """Data, which a pipe or a file gets in UTF-8 whatever the console's code page is."""
    if sys.stdout.isatty():
        for line in text.removesuffix("\n").split("\n"):
            say(line)
    else:
        print_utf8(text)


def note(text: str) -> None:
    sys.stdout.flush()
    say(text, stream=sys.stderr)


def aside(text: str, style: str = "dim") -> None:
    """A note that is wrapped at a terminal."""
    sys.stdout.flush()
    for line in _wrapped(text) if sys.stderr.isatty() else [text]:
        say((line, style), stream=sys.stderr)


def warn(text: str) -> None:
    aside(f"warning: {text}", "marked")


def complain(error: Error | str, where: str = "") -> None:
    sys.stdout.flush()
    lines = error._lines() if isinstance(error, InvalidNetwork) else [str(error)]
    for line in lines:
        say(("" if isinstance(error, InvalidNetwork) else "error: ", "bold red"), where, line, stream=sys.stderr)
