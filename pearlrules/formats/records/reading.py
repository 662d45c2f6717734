"""A table as spreadsheets and databases export it: finding its header, and taking its rows in blocks."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, pairwise, product
from typing import Any, NamedTuple

import numpy as np

from pearlrules.errors import InputError, LimitExceeded
from pearlrules.formats.records.cells import BAD, Cells, Chunk, Codes, TypedLine, as_shown, meaning_of
from pearlrules.formats.records.columns import COUNTS, HEAD, HISTORIES, Headers, variables_among
from pearlrules.formats.records.escaping import as_text, is_plain
from pearlrules.formats.records.output import Dialect, Rows
from pearlrules.formats.records.sources import COMMENT, Lines
from pearlrules.model.names import counted, listing

_CELL_WIDTHS = (16, 64)
_DELIMITERS = ",;\t|"
# What opens and closes a block in Markdown.
_FENCE = "```"
_TOTAL = re.compile(r'(?i)[\s",;|]*((?:grand )?totals?|sum):?\s*(?:[",;|\t]|$)')


class _Guess(NamedTuple):
    """A header on some `line`, from 0. `rows` holds all the rows by their first lines, as this guess splits them.

    In a `spaced` file, a space comes between a delimiter and a quote.
    """

    line: int
    delimiter: str
    spaced: bool
    named: int
    several: bool
    rows: dict[int, list[str]]

    @property
    def merit(self) -> tuple[int, bool]:
        return self.named, self.several


def _find_header(lines: Sequence[str], headers: Headers, name: object) -> _Guess:
    """The first line that names a variable, unless it is a title: a later line names more, and no record between."""
    guesses = sorted(_guesses(lines, headers), key=lambda each: (each.line, -each.named, -each.several))
    naming = [guess for guess in guesses if guess.named]
    if not naming:
        likeliest = max(guesses, key=lambda guess: guess.merit, default=None)
        raise InputError(f"{name}: {headers.refusal(likeliest.rows[likeliest.line] if likeliest else [])}")
    best = naming[0]
    for guess in naming:
        if guess.merit > best.merit and not _heads_records(best, guess.line, headers):
            best = guess
    # Hugin may leave a space before the quotes of its cells, and none in its header.
    has_spaces = any(re.match(r' +"', cell) for cells in best.rows.values() for cell in cells)
    return best._replace(spaced=best.spaced or has_spaces)


def _guesses(lines: Sequence[str], headers: Headers) -> Iterator[_Guess]:
    for spaced, delimiter in product((False, True), _DELIMITERS):
        reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced), 0
        rows: dict[int, list[str]] = {}
        with suppress(csv.Error):
            for cells in reader:
                rows[start], start = cells, reader.line_num
        for line, cells in rows.items():
            named = len({headers.variable(cell) for cell in cells} - {None})
            yield _Guess(line, delimiter, spaced, named, sum(bool(cell.strip()) for cell in cells) > 1, rows)


def _heads_records(guess: _Guess, last: int, headers: Headers) -> bool:
    """Whether the lines below a guess, down to `last`, hold states of its variables, or at worst blanks."""
    if headers.is_open:
        # A clearly wider row of words, with numbers under it, is the header.
        later = [cells for line, cells in guess.rows.items() if line >= last][:2]
        numeric = [any(meaning_of(cell)[0] == "number" for cell in cells) for cells in later]
        width = len(guess.rows.get(last, ()))
        return guess.several and 2 * guess.named > width and not (numeric == [False, True] and guess.named < width - 1)
    below = [cells for line, cells in guess.rows.items() if guess.line < line <= last]
    found = []
    for column, title in enumerate(guess.rows[guess.line]):
        if name := headers.variable(title):
            codes = Codes(headers.network.variables[name], headers.options)
            found += [codes[cells[column]] for cells in below if column < len(cells)]
    return any(code >= 0 for code in found) or (guess.several and bool(found) and BAD not in found)


class RowsRead(NamedTuple):
    """Some rows: each as it is to be written again, and the cells that are findings."""

    lines: Rows
    chunk: Chunk


class RecordFile:
    def __init__(self, stream: Lines, headers: Headers) -> None:
        self._stream, self._head, self.headers = stream, stream.take(HEAD), headers
        self.by_netica = stream.is_case_file
        if not "".join(self._head).strip():
            raise InputError(f"{stream.name} is empty")
        first, self._delimiter, self._spaced, *_, opening = _find_header(self._head, headers, stream.name)
        self._line = self.empty = self.hollow = self.short = 0
        self._widths = list(_CELL_WIDTHS)
        points = re.findall(r"(?m)(?:^|(?<=;))[-+<>=]*([0-9]+\.[0-9]+)(?=[^\d;.\n]{0,6}(?:;|$))", "".join(self._head))
        grouped = self._delimiter == ";" and all(re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", each) for each in points)
        self._doubtful = points[0] if points and grouped else ""
        decimal = "," if self._delimiter == ";" and not points else "."
        self.dialect = Dialect(self._delimiter, decimal, stream.is_marked)
        above = self._take(first)
        self.titles = sum(line != COMMENT for line in above)
        self._is_fenced = any(line.startswith(_FENCE) for line in above)
        self._keeps_empty = False
        (self.header,) = self._rows(self._take(1))
        # A column called # may also just number the rows.
        firsts = [line.split(self._delimiter)[0].strip(' "') for line in self._head if line.strip()]
        are_numbered = len(firsts) > 1 and all(a.isdecimal() and b == str(int(a[:18]) + 1) for a, b in pairwise(firsts))
        self.used = headers.match(self.header, stream.name, first_may_count=not are_numbered)
        # In a history, an empty line is a step at which nothing was seen, if that is how a row of empty cells looks.
        is_sheet = any(isinstance(line, TypedLine) for line in self._head[:1])
        self._keeps_empty = headers.has_steps and (len(self.header) == 1 or (is_sheet and HISTORIES not in self.used))
        self.position, self.possible_columns = stream.position, variables_among(self.used)
        self.near_misses = headers.near_misses(self.header, self.used)
        filled = {at for line, cells in opening.items() if line > first for at, cell in enumerate(cells) if cell}
        self._unheaded = [str(at + 1) for at, title in enumerate(self.header) if at in filled and not title.strip()]
        # A word that begins several rows is a state, and no row of totals.
        self._last, self._total_is_state = "", sum(bool(_TOTAL.match(line)) for line in self._head) > 1

    def _take(self, count: int) -> list[str]:
        lines, self._head = self._head[:count], self._head[count:]
        lines += [] if lines and self._stream.is_live else self._stream.take(count - len(lines))
        self._line += len(lines)
        return lines

    def chunks(self, size: int) -> Iterator[Chunk]:
        return (each.chunk for each in self.blocks(size, ","))

    def blocks(self, size: int, delimiter: str | None) -> Iterator[RowsRead]:
        """`delimiter` is the output's. Without one, the rows come as bare cells."""
        while lines := self._take(size):
            if self._is_fenced:
                lines = ["\n" if line.strip() == _FENCE else line for line in lines]
            self._last = next((line for line in reversed(lines) if line.strip(f' "\r\n{_DELIMITERS}')), self._last)
            if block := (delimiter and self._plain_block(lines, delimiter)) or self._any_block(lines, delimiter):
                hollow: Any = delimiter * (len(self.header) - 1) if delimiter else [""] * len(self.header)
                self.hollow += block.lines.count(hollow)
                yield block

    def warnings(self) -> list[str]:
        """What was put up with, so far."""
        total = "" if self._total_is_state else (match := _TOTAL.match(self._last)) and match[1]
        taken = {
            f"the last row, {total!r}, was read as a record; if it sums the others, delete it": total,
            f"left out column {listing(self._unheaded)}, with no heading": self.headers.is_open and self._unheaded,
            f"skipped {counted(self.titles, 'line')} above the header": self.titles,
            f"skipped {counted(self.empty, 'empty line')}": self.empty,
            f"kept {counted(self.hollow, 'row')} of empty cells, as records with no findings": self.hollow,
            f"filled out {counted(self.short, 'short row')} with blanks": self.short,
            f"the point in {self._doubtful} and its like was read as decimal, not as thousands": self._doubtful,
            "the input is not UTF-8, and was read as Windows-1252": self._stream.guessed,
            "the column # was read as how many each record is; if it is not, ignore it": (
                self.header[0].strip() == "#" and self.used.get(COUNTS) == 0 and not self.headers.options.count
            ),
        }
        return [*self._stream.notes, *(sentence for sentence, applies in taken.items() if applies)]

    def _plain_block(self, lines: list[str], delimiter: str) -> RowsRead | None:
        """Regular rows that need no escaping are split by numpy and written as they came, which is 3 times faster."""
        text = "".join(lines)
        text = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).removesuffix("\n")
        if isinstance(lines[0], TypedLine) or len(self.header) < 2 or not text.strip():
            return None
        if not is_plain(text, self._delimiter, delimiter):
            return None
        lines = text.replace(self._delimiter, delimiter).split("\n")
        # Latin-1 carries each byte of UTF-8 through as one character.
        bytewise = lines if text.isascii() else [line.encode().decode("latin-1") for line in lines]
        wanted = set(self.used.values())
        while self._widths:
            width = self._widths[0]
            layout = [(str(index), f"S{width if index in wanted else 1}") for index in range(len(self.header))]
            try:
                table = np.loadtxt(bytewise, layout, comments=None, delimiter=delimiter, ndmin=1)
            except ValueError:
                return None
            cells = {name: np.ascontiguousarray(table[str(index)]) for name, index in self.used.items()}
            if not any(column.view(np.uint8)[width - 1 :: width].any() for column in cells.values()):
                return RowsRead(lines, Chunk(len(lines), cells, {})) if len(table) == len(lines) else None
            del self._widths[0]
        return None

    def _any_block(self, lines: list[str], delimiter: str | None) -> RowsRead | None:
        rows, width, errors = self._rows(lines), len(self.header), {}
        for number, row in enumerate(rows):
            if len(row) != width:
                if "".join(row[width:]).strip():
                    errors[number] = f"this row has {len(row)} cells for {width} columns; the rest are {row[width:]}"
                self.short += len(row) < width
                row[width:] = [""] * (width - len(row))
        if not rows:
            return None
        columns: list[Sequence[str]] = list(zip(*rows))
        for at, title in enumerate(self.header if isinstance(lines[0], TypedLine) else ()):
            if (name := self.headers.variable(title)) and at != self.used.get(COUNTS):
                columns[at] = as_shown(columns[at], self.headers.network.variables.get(name), self._stream.notes)
        cells: dict[str, Cells] = {name: columns[index] for name, index in self.used.items()}
        if delimiter is None:
            return RowsRead(rows, Chunk(len(rows), cells, errors))
        written = map(delimiter.join, zip(*(as_text(column, delimiter) for column in columns)))
        return RowsRead(list(written), Chunk(len(rows), cells, errors))

    def _reader(self, lines: Iterable[str], *, strict: bool = False) -> Any:
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=self._spaced, strict=strict)

    def _check_quotes(self, lines: list[str], first: int) -> None:
        """A stray quote is closed by the next cell's opening one, and would swallow the records in between."""
        try:
            next(self._reader(lines, strict=True))
        except csv.Error:
            problem = f"a quote here is closed only in the middle of a cell, {counted(len(lines) - 1, 'line')} on"
            raise InputError(f"{self._stream.name}:{first}: {problem}, so the rows cannot be told apart") from None

    def _rows(self, lines: list[str]) -> list[list[str]]:
        """A quoted cell may run on past these lines, and then takes more."""
        before, rows = self._line - len(lines), []
        further: list[str] = []

        def take_one() -> str:
            further.append("".join(self._take(1)))
            return further[-1]

        # Only a quote that is never closed makes the reader take the line that is added after the file's own.
        reader = self._reader(chain(lines, iter(take_one, ""), ["\n"]))
        while (done := reader.line_num) < len(lines):
            try:
                row = next(reader)
            except csv.Error:
                problem = f"a cell is longer than the limit of {csv.field_size_limit():,} characters"
                where = f"{self._stream.name}:{before + done + 1}"
                raise LimitExceeded(f"{where}: {problem}; is a quote left open?") from None
            if before + reader.line_num > self._line:
                problem = "a quote is never closed, so the rows cannot be told apart"
                raise InputError(f"{self._stream.name}:{before + done + 1}: {problem}")
            if reader.line_num > done + 1:
                self._check_quotes(lines[done : reader.line_num] + further, before + done + 1)
            if len(row) > 1 or (row and (not row[0] or row[0].strip(" \x1a"))):
                rows.append(line.cells if isinstance(line := lines[done], TypedLine) else row)
            elif lines[done] != COMMENT:
                rows += [[""] * len(self.header)] if self._keeps_empty else []
                self.empty += not self._keeps_empty
        return rows
