"""Everything that reaches the terminal goes through here, so that no name from a file can act on it."""

import dataclasses
import json
import math
import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any, TextIO, TypeAlias

from pearlrules.cli import progress_bar
from pearlrules.display import cells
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
_COLOURS |= {"title": "bold underline", "heading": "bold"}
_SCREENFUL = 40
_SHORTEST_BAR, _LONGEST_BAR, _NARROWEST_COLUMN = 10, 30, 8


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
    return next(islice(_lines(page), _SCREENFUL, None), None) is None


def is_aside(each: Element) -> bool:
    return isinstance(each, Paragraph) and each.style in ("note", "warning")


def _branches(branches: Sequence[Branch], stem: str) -> Iterator[Paragraph]:
    for branch in branches:
        fork, onward = ("└─ ", "   ") if branch is branches[-1] else ("├─ ", "│  ")
        yield Paragraph(branch.text, stem + onward + ("│ " if branch.below else "  "), stem + fork)
        yield from _branches(branch.below, stem + onward)


def _grid(grid: Grid) -> Iterator[list[Span]]:
    """Columns two spaces apart. Bars take the room that the words leave."""

    def length(cell: Cell) -> int:
        return 0 if isinstance(cell, Bar | SignedBar) else cells.length(_text(cell))

    rows = [list[Cell](Styled(title, "dim") for title in grid.heading)] * bool(grid.heading) + list(grid.rows)
    plain = [row for row in rows if not isinstance(row, Title)]
    widths = [max(column) for column in zip_longest(*(map(length, row) for row in plain), fillvalue=0)]
    size = max(_SHORTEST_BAR, min(_LONGEST_BAR, width() - sum(widths) - 2 * len(widths) - 3))
    bars = {
        at: size + 2 * isinstance(cell, SignedBar)
        for row in plain
        for at, cell in enumerate(row)
        if isinstance(cell, Bar | SignedBar)
    }
    widths = [max(room, bars.get(at, 0)) for at, room in enumerate(widths)]
    if sys.stdout.isatty():
        numbers = zip_longest(*(map(_longest_number, row) for row in plain), fillvalue=0)
        widths = _narrowed(widths, [bars.get(at, max(_NARROWEST_COLUMN, *each)) for at, each in enumerate(numbers)])
    for row in rows:
        if isinstance(row, Title):
            yield from _title(row)
            continue
        drawn = [_bar(cell, size) if isinstance(cell, Bar | SignedBar) else cell for cell in row]
        for line in zip_longest(*map(_folded, drawn, widths), fillvalue=""):
            spans: list[Span] = ["  "]
            for span, side, room in zip(line, grid.align, widths):
                gap = " " * (room - cells.length(_text(span)))
                spans += [gap, span, "  "] if side == "r" else [span, gap, "  "]
            yield spans


def _longest_number(cell: Cell) -> int:
    numbers = [] if isinstance(cell, Bar | SignedBar) else re.findall(r"[-+(]*[0-9][-+0-9.,e%)]*", _text(cell))
    return max(map(len, numbers), default=0)


def _narrowed(widths: Sequence[int], least: Sequence[int]) -> list[int]:
    """The widest columns give way until the table fits the terminal, if it can."""
    narrowed = list(widths)
    for _ in range(sum(widths) + 2 * len(widths) - shutil.get_terminal_size().columns):
        if not (loose := [at for at, room in enumerate(narrowed) if room > least[at]]):
            break
        narrowed[max(loose, key=narrowed.__getitem__)] -= 1
    return narrowed


def _folded(span: Span, room: int) -> list[Span]:
    return [line if isinstance(span, str) else (line, span[1]) for line in cells.folded(_text(span), room)]


def _title(title: Title) -> Iterator[list[Span]]:
    spare = width() - cells.length(inert(title.name + title.mark))
    if spare < 0 and sys.stdout.isatty():
        yield from ([line] for line in _folded((title.name + title.mark, "bold"), width()))
        return
    words = cells.cut(inert(title.description), spare - 2)
    yield [(title.name, "bold"), (title.mark, "marked"), (f"  {words}", "dim") if words else ""]


def _bar(bar: Bar | SignedBar, size: int) -> Span:
    if isinstance(bar, Bar):
        return _blocks(0, round(min(1.0, bar.fraction) * size * 8), size), "bar"
    left, eighths = round(bar.axis * size + 0.49), round(abs(bar.fraction) * size * 8)
    lowering = _blocks(max(0, left * 8 - eighths * (bar.fraction < 0)), left * 8, left) if left else ""
    raising = _blocks(0, eighths * (bar.fraction > 0), size).rstrip()
    return f"{lowering}│{raising}", "lowers" if bar.fraction < 0 else "raises"


@lru_cache(maxsize=1024)
def _blocks(begin: int, end: int, size: int) -> str:
    """A bar between two places, in eighths of a cell."""
    from rich import bar

    return "".join(each.text for each in cells.console().render(bar.Bar(size * 8, begin, end, width=size))).rstrip("\n")


def _wrapped(text: str, indent: str = "") -> list[str]:
    return cells.wrapped(inert(text), max(20, width() - cells.length(indent)))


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
