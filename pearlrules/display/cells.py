"""Measuring, cutting and wrapping text by the cells that it takes on a terminal: two for 字, and none for an accent."""

import io
import textwrap
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


@cache
def console() -> "Console":
    """It only lays things out."""
    from rich.console import Console

    return Console(file=io.StringIO(), width=1000)


def length(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def cut(text: str, room: int) -> str:
    if length(text) <= room:
        return text
    from rich.cells import set_cell_size

    return set_cell_size(text, room - 3).rstrip() + "..." if room > 3 else ""


def shortened(text: str, room: int) -> str:
    """On one line, and cut between words unless that would leave little: Chinese and Thai have no spaces."""
    line = " ".join(text.split())
    by_words = textwrap.shorten(line, room, placeholder="...")
    return cut(by_words if by_words == line or len(by_words) > room // 2 else line, room)


def folded(text: str, room: int) -> list[str]:
    """Lines that fit. A word is broken if it fills a line alone."""
    if length(text) <= room:
        return [text]
    from rich.text import Text

    return [line.plain.rstrip() for line in Text(text).wrap(console(), room, overflow="fold")]


def wrapped(text: str, room: int) -> list[str]:
    """A long path or number stays whole, to be copied; but Chinese and Thai have no spaces to break at."""
    if all(length(sign) == 1 for sign in set(text)):
        return textwrap.wrap(text, room, break_long_words=False, break_on_hyphens=False)
    return folded(text, room)
