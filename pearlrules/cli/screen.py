"""Everything that reaches the terminal goes through here, so that no name from a file can act on it."""

from __future__ import annotations

import codecs
import dataclasses
import io
import json
import math
import os
import re
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, TextIO, TypeAlias, TypeVar

from pearlrules.errors import Error, InvalidNetwork
from pearlrules.prose.page import Grid, Page, Paragraph
from pearlrules.system import progress
from pearlrules.system.files import print_utf8

if TYPE_CHECKING:
    from rich.progress import Progress

# Text, or text and a rich style.
Part: TypeAlias = str | tuple[str, str]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_STAND_INS = {
    "π": "pi",
    "λ": "lambda",
    "→": "->",
    "←": "<-",
    "±": "+/-",
    "×": "x",
    "≈": "~",
    "·": ".",
    "│": "|",
    "├": "|",
    "└": "`",
    "─": "-",
}
_Result = TypeVar("_Result")
_PATIENCE = 1.0
_SCREENFUL = 40


def inert(text: str) -> str:
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    plain = "#" if "▀" <= sign <= "▟" else _STAND_INS.get(sign) or sign.encode("unicode_escape").decode()
    return plain, error.start + 1


def prepare_streams() -> None:
    """Where the output's encoding lacks π or a block, spell it in ASCII."""
    codecs.register_error("pearlrules", _stand_in)
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pearlrules")


def _is_terminal(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") != "dumb"


def width() -> int:
    return max(40, min(shutil.get_terminal_size().columns, 110)) if sys.stdout.isatty() else 80


def _text(part: Part) -> str:
    return inert(part if isinstance(part, str) else part[0])


def say(*parts: Part, stream: TextIO | None = None) -> None:
    """One line, styled on a terminal and plain when piped or under NO_COLOR."""
    stream = stream or sys.stdout
    _Bar.hide()
    if _is_terminal(stream) and not os.environ.get("NO_COLOR"):
        from rich.style import Style

        line = "".join(
            _text(part) if isinstance(part, str) else Style.parse(part[1]).render(_text(part)) for part in parts
        )
    else:
        line = "".join(map(_text, parts))
    stream.write(line.rstrip(" ") + "\n")


def paragraph(
    text: str, indent: str = "", first: str | None = None, style: str = "none", stream: TextIO | None = None
) -> None:
    """Prose, wrapped to the screen."""
    first = indent if first is None else first
    for number, line in enumerate(_wrapped(text, indent)):
        say(indent if number else first, (line, style), stream=stream)


def fits(page: Iterable[Paragraph]) -> bool:
    return sum(len(_wrapped(each.text, each.indent)) or 1 for each in page) <= _SCREENFUL


def show(page: Iterable[Paragraph | Grid]) -> None:
    for each in page:
        if isinstance(each, Grid):
            rows = [
                [cell if isinstance(cell, str) else (bar(cell.fraction, 16), "cyan") for cell in row]
                for row in each.rows
            ]
            table([*([[(title, "dim") for title in each.heading]] if each.heading else []), *rows], each.align, "  ")
        elif each.style == "line":
            say(each.indent, (each.text, "dim"))
        elif each.text:
            paragraph(*each)
        else:
            say()


def answer(result: _Result, page: Callable[[_Result], Page], *, as_json: bool) -> None:
    emit(result) if as_json else show(page(result))


def _wrapped(text: str, indent: str = "") -> list[str]:
    import textwrap

    return textwrap.wrap(inert(text), max(20, width() - len(indent)), break_long_words=False, break_on_hyphens=False)


def record(text: str, indent: str = "", first: str | None = None) -> None:
    """A sentence that stays on one line when piped, for grep's sake."""
    if sys.stdout.isatty():
        paragraph(text, indent, first)
    else:
        say(indent if first is None else first, text)


def table(rows: Iterable[Sequence[Part]], align: str, indent: str = "") -> None:
    """Columns two spaces apart, each aligned by its letter in `align`: l or r."""
    from rich.cells import cell_len

    measured = [[(cell, cell_len(_text(cell))) for cell in row] for row in rows]
    widths = [max((row[column][1] for row in measured if column < len(row)), default=0) for column in range(len(align))]
    for row in measured:
        parts: list[Part] = [indent]
        for (cell, length), side, room in zip(row, align, widths):
            gap = " " * (room - length)
            parts += [gap, cell, "  "] if side == "r" else [cell, gap, "  "]
        say(*parts)


def bar(fraction: float, cells: int, *, leftwards: bool = False) -> str:
    return _bar(round(min(1.0, fraction) * cells * 8), cells, leftwards)


@lru_cache(maxsize=1024)
def _bar(eighths: int, cells: int, leftwards: bool) -> str:
    from rich.bar import Bar
    from rich.console import Console

    begin, end = (cells * 8 - eighths, cells * 8) if leftwards else (0, eighths)
    segments = Console(file=io.StringIO(), width=cells).render(Bar(cells * 8, begin, end, width=cells))
    return "".join(segment.text for segment in segments).rstrip("\n")


def emit(data: object) -> None:
    """One JSON document, in ASCII."""
    emit_line(json.dumps(data, allow_nan=False, default=_fields))


def _fields(result: object) -> dict[str, object]:
    """JSON has no infinity, and a field that `repr` leaves out is not for it either."""
    shown = {each.name: getattr(result, each.name) for each in dataclasses.fields(result) if each.repr}  # type: ignore[arg-type]
    return {name: None if isinstance(value, float) and math.isinf(value) else value for name, value in shown.items()}


def emit_line(line: str) -> None:
    _Bar.hide()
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
    if sys.stderr.isatty():
        paragraph(text, style=style, stream=sys.stderr)
    else:
        note(text)


def warn(text: str) -> None:
    aside(f"warning: {text}", "yellow")


def complain(error: Error | str, where: str = "") -> None:
    sys.stdout.flush()
    lines = error._lines() if isinstance(error, InvalidNetwork) else [str(error)]
    for line in lines:
        say(("" if isinstance(error, InvalidNetwork) else "error: ", "bold red"), where, line, stream=sys.stderr)


class _Bar:
    """A progress bar that shows only once work has gone on for a while with nothing printed."""

    shown: Progress | None = None
    quiet_since = 0.0

    @classmethod
    def update(cls, task: str, done: float, total: float | None) -> None:
        if cls.shown is None:
            if time.monotonic() - cls.quiet_since < _PATIENCE:
                return
            from rich.console import Console
            from rich.progress import Progress

            console = Console(stderr=True, color_system=None if os.environ.get("NO_COLOR") else "auto")
            cls.shown = Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False)
            cls.shown.add_task(task, total=total)
            cls.shown.start()
        cls.shown.update(cls.shown.task_ids[0], description=task, completed=done, total=total)

    @classmethod
    def hide(cls) -> None:
        cls.quiet_since = time.monotonic()
        if cls.shown is not None:
            shown, cls.shown = cls.shown, None
            shown.stop()


@contextmanager
def progress_bar() -> Iterator[None]:
    _Bar.hide()
    try:
        with progress.watched_by(_Bar.update if _is_terminal(sys.stderr) else None):
            yield
    finally:
        _Bar.hide()
