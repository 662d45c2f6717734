"""A table as spreadsheets and databases export it: taking its rows in blocks."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pearlrules.errors import InputError, LimitExceeded
from pearlrules.formats.records.cells import HEAD, Cells, Chunk, Headers
from pearlrules.formats.records.escaping import as_text, is_plain
from pearlrules.formats.records.header import find_header
from pearlrules.formats.records.output import Dialect, Rows
from pearlrules.formats.records.sources import COMMENT, Lines
from pearlrules.model.names import counted

_CELL_WIDTHS = (16, 64)


class Block(NamedTuple):
    """Some rows: each as it is to be written again, and the cells that are findings."""

    lines: Rows
    chunk: Chunk


class RecordFile:
    def __init__(self, stream: Lines, headers: Headers) -> None:
        self._stream, self._head = stream, stream.take(HEAD)
        if not "".join(self._head).strip():
            raise InputError(f"{stream.name} is empty")
        first, self._delimiter, self._spaced = find_header(self._head, headers, stream.name)
        self._line = self.empty = self.hollow = self.short = 0
        self._widths = list(_CELL_WIDTHS)
        points = re.findall(r"(?m)(?:^|(?<=;))[-+]?([0-9]+\.[0-9]+)(?=;|\s*$)", "".join(self._head))
        has_points = bool(points)
        grouped = self._delimiter == ";" and all(re.fullmatch(r"[1-9][0-9]{0,2}\.[0-9]{3}", each) for each in points)
        self._doubtful = points[0] if points and grouped else ""
        self.dialect = Dialect(
            self._delimiter, "," if self._delimiter == ";" and not has_points else ".", stream.is_marked
        )
        self.titles = sum(line != COMMENT for line in self._take(first))
        (self.header,) = self._rows(self._take(1))

    def _take(self, count: int) -> list[str]:
        lines, self._head = self._head[:count], self._head[count:]
        lines += self._stream.take(count - len(lines))
        self._line += len(lines)
        return lines

    def blocks(self, size: int, used: Mapping[str, int], delimiter: str | None) -> Iterator[Block]:
        """`delimiter` is the output's. Without one, the rows come as bare cells."""
        while lines := self._take(size):
            if block := (delimiter and self._plain_block(lines, used, delimiter)) or self._any_block(
                lines, used, delimiter
            ):
                hollow: Any = delimiter * (len(self.header) - 1) if delimiter else [""] * len(self.header)
                self.hollow += block.lines.count(hollow)
                yield block

    def liberties(self) -> list[str]:
        """What was put up with, so far."""
        taken = {
            f"skipped {counted(self.titles, 'line')} above the header": self.titles,
            f"skipped {counted(self.empty, 'empty line')}": self.empty,
            f"kept {counted(self.hollow, 'row')} of empty cells, as records with no findings": self.hollow,
            f"filled out {counted(self.short, 'short row')} with blanks": self.short,
            f"the point in {self._doubtful} and its like was read as decimal, not as thousands": self._doubtful,
            "the input is not UTF-8, and was read as Windows-1252": self._stream.guessed,
        }
        return [sentence for sentence, applies in taken.items() if applies]

    def _plain_block(self, lines: list[str], used: Mapping[str, int], delimiter: str) -> Block | None:
        """Regular rows that need no escaping are split by numpy and written as they came, which is 3 times faster."""
        text = "".join(lines)
        text = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).removesuffix("\n")
        if len(self.header) < 2 or not text.strip() or not is_plain(text, self._delimiter, delimiter):
            return None
        lines = text.replace(self._delimiter, delimiter).split("\n")
        # Latin-1 carries each byte of UTF-8 through as one character.
        bytewise = lines if text.isascii() else [line.encode().decode("latin-1") for line in lines]
        wanted = set(used.values())
        while self._widths:
            width = self._widths[0]
            layout = [(str(index), f"S{width if index in wanted else 1}") for index in range(len(self.header))]
            try:
                table = np.loadtxt(bytewise, layout, comments=None, delimiter=delimiter, ndmin=1)
            except ValueError:
                return None
            cells = {name: np.ascontiguousarray(table[str(index)]) for name, index in used.items()}
            if not any(column.view(np.uint8)[width - 1 :: width].any() for column in cells.values()):
                return Block(lines, Chunk(len(lines), cells, {})) if len(table) == len(lines) else None
            del self._widths[0]
        return None

    def _any_block(self, lines: list[str], used: Mapping[str, int], delimiter: str | None) -> Block | None:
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
        cells: dict[str, Cells] = {name: columns[index] for name, index in used.items()}
        if delimiter is None:
            return Block(rows, Chunk(len(rows), cells, errors))
        written = map(delimiter.join, zip(*(as_text(column, delimiter) for column in columns)))
        return Block(list(written), Chunk(len(rows), cells, errors))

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
                raise LimitExceeded(
                    f"{self._stream.name}:{before + done + 1}: {problem}; is a quote left open?"
                ) from None
            if before + reader.line_num > self._line:
                problem = "a quote is never closed, so the rows cannot be told apart"
                raise InputError(f"{self._stream.name}:{before + done + 1}: {problem}")
            if reader.line_num > done + 1:
                self._check_quotes(lines[done : reader.line_num] + further, before + done + 1)
            if len(row) > 1 or (row and (not row[0] or row[0].strip(" \x1a"))):
                rows.append(row)
            elif lines[done] != COMMENT:
                self.empty += 1
        return rows
