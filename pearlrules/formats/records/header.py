"""Finding the header of an export, and its delimiter."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

from pearlrules.errors import InputError
from pearlrules.formats.records.cells import BAD, Codes, Headers

_DELIMITERS = ",;\t|"


class Header(NamedTuple):
    """`line` counts from 0. In a `spaced` file, a space comes between a delimiter and a quote."""

    line: int
    delimiter: str
    spaced: bool


class _Guess(NamedTuple):
    """`rows` holds all the rows by their first lines, as this guess splits them."""

    header: Header
    named: int
    several: bool
    rows: dict[int, list[str]]

    @property
    def merit(self) -> tuple[int, bool]:
        return self.named, self.several


def find_header(lines: Sequence[str], headers: Headers, name: object) -> Header:
    """The first line that names a variable, unless it is a title: a later line names more, and no record between."""
    guesses = sorted(_guesses(lines, headers), key=lambda each: (each.header.line, -each.named, -each.several))
    naming = [guess for guess in guesses if guess.named]
    if not naming:
        likeliest = max(guesses, key=lambda guess: guess.merit, default=None)
        raise InputError(f"{name}: {headers.refusal(likeliest.rows[likeliest.header.line] if likeliest else [])}")
    best = naming[0]
    for guess in naming:
        if guess.merit > best.merit and not _heads_records(best, guess.header.line, headers):
            best = guess
    return best.header


def _guesses(lines: Sequence[str], headers: Headers) -> Iterator[_Guess]:
    for spaced, delimiter in product((False, True), _DELIMITERS):
        reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced), 0
        rows: dict[int, list[str]] = {}
        with suppress(csv.Error):
            for cells in reader:
                rows[start], start = cells, reader.line_num
        for line, cells in rows.items():
            named = len({headers.variable(cell) for cell in cells} - {None})
            yield _Guess(Header(line, delimiter, spaced), named, sum(bool(cell.strip()) for cell in cells) > 1, rows)


def _heads_records(guess: _Guess, last: int, headers: Headers) -> bool:
    """Whether the lines below a guess, down to `last`, hold states of its variables, or at worst blanks."""
    below = [cells for line, cells in guess.rows.items() if guess.header.line < line <= last]
    found = []
    for column, title in enumerate(guess.rows[guess.header.line]):
        if name := headers.variable(title):
            codes = Codes(headers.network.variables[name])
            found += [codes[cells[column]] for cells in below if column < len(cells)]
    return any(code >= 0 for code in found) or (guess.several and bool(found) and BAD not in found)
