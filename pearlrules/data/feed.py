"""Records that are to be learnt from or judged by: coded, counted, and numbered from 1."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pearlrules.data.frames import rows_of
from pearlrules.errors import InputError
from pearlrules.formats.records.cells import BLANK, Cells, Coded, Codes, Headers, coded, is_count_column
from pearlrules.formats.records.reading import RecordFile
from pearlrules.formats.records.rows import RowLines
from pearlrules.formats.records.sources import Lines, record_lines
from pearlrules.model.distribution import Array
from pearlrules.model.names import fold, suggestion
from pearlrules.model.network import Network
from pearlrules.model.scale import number_in
from pearlrules.planning.budget import MAX_RECORDS
from pearlrules.system import progress

ERRORS_KEPT = 5
_MAX_CELLS = 1_000_000


def chunk_size(columns: int) -> int:
    return max(1, min(MAX_RECORDS, _MAX_CELLS // columns))


class Fed(NamedTuple):
    """`codes` is columns × records. A record that could not be read is blank, and counts 0 times."""

    first: int
    codes: Coded
    counts: Array


class Failures:
    """Counts the records that cannot be used, and keeps why for the first few."""

    def __init__(self) -> None:
        self.count = 0
        self.first: dict[int, str] = {}

    def add(self, reasons: dict[int, str], count: int | None = None) -> None:
        self.count += len(reasons) if count is None else count
        self.first = dict(sorted((reasons | self.first).items())[:ERRORS_KEPT])

    def example(self) -> str:
        """The end of an error message."""
        return "".join(f"; record {number}: {why}" for number, why in list(self.first.items())[:1])


class Feed:
    def __init__(self, lines: Lines, headers: Headers, count: str | None) -> None:
        self._lines, self._table = lines, RecordFile(lines, headers)
        titles = self._table.header
        headers.check_ignored(titles)
        counting = [
            at for at, title in enumerate(titles) if (fold(title) == fold(count) if count else is_count_column(title))
        ]
        if count is not None and not counting:
            raise InputError(f"{lines.name} has no column {count!r} to count by{suggestion(count, titles)}")
        self._used = {name: at for name, at in headers.match(titles).items() if count is None or at not in counting}
        if not self._used:
            raise InputError(f"{lines.name}: every column that names a variable is ignored")
        free = [at for at in counting[:1] if at not in self._used.values() and not headers.ignores(titles[at])]
        self._counting = {"": free[0]} if free else {}
        self._doubts = headers.doubts([title for at, title in enumerate(titles) if at not in counting], self._used)
        self._codes = {name: Codes(headers.network.variables[name]) for name in self._used}
        self.columns, self.failures, self.read = tuple(self._used), Failures(), 0

    def __iter__(self) -> Iterator[Fed]:
        size = chunk_size(len(self._table.header))
        for _, chunk in self._table.blocks(size, self._used | self._counting, ","):
            cells = dict(chunk.cells)
            counts = _counts(cells.pop(""), chunk.errors) if self._counting else np.ones(chunk.size)
            codes = coded(chunk._replace(cells=cells), self._codes)
            counts[list(chunk.errors)], codes[:, list(chunk.errors)] = 0.0, BLANK
            self.failures.add({self.read + 1 + record: error for record, error in chunk.errors.items()})
            self.read += chunk.size
            yield Fed(self.read - chunk.size + 1, codes, counts)
            progress.report(f"Reading ({self.read:,} records)", *self._lines.position())

    def warnings(self) -> tuple[str, ...]:
        return (*self._doubts, *self._table.liberties())


def _counts(cells: Cells, errors: dict[int, str]) -> Array:
    counts = np.zeros(len(cells))
    for record, cell in enumerate(cells):
        text = cell if isinstance(cell, str) else cell.decode()
        count = 1.0 if text.strip() == "*" else number_in(text)
        if count is None or not 0 <= count < math.inf:
            errors.setdefault(record, f"the count {text[:40]!r} is not a number of 0 or more")
        else:
            counts[record] = count
    return counts


@contextmanager
def feed(network: Network, records: object, ignore: Sequence[str], count: str | None) -> Iterator[Feed]:
    """`records` is a file's name, a DataFrame or some mappings. `count` names the column that says how many each is."""
    headers = Headers(network, ignore)
    is_file = isinstance(records, str | os.PathLike)
    with (
        record_lines(Path(str(records)), headers)
        if is_file
        else nullcontext(RowLines(rows_of(records, headers), "the records", None)) as lines
    ):
        yield Feed(lines, headers, count)


def tidy(count: float) -> float:
    """A count of records is whole, unless a column weighs them."""
    return round(count) if abs(count - round(count)) < 1e-6 else count
