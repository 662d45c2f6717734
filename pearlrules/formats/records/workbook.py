"""Records in an Excel workbook, in and out."""

from __future__ import annotations

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import openpyxl
from openpyxl.cell import WriteOnlyCell

from pearlrules.errors import Error, InputError, LimitExceeded
from pearlrules.formats.records.cells import HEAD, Headers
from pearlrules.formats.records.escaping import FORMULA
from pearlrules.formats.records.rows import RowLines
from pearlrules.model.names import printable
from pearlrules.system.files import MAX_FILE_BYTES, written_bytes

MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 1_048_576, 16_384, 32_767


@contextmanager
def _reading(name: object) -> Iterator[None]:
    """A damaged workbook can fail anywhere in its zip or its XML."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (Error, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{name} is not an .xlsx workbook that can be read ({error}); save it again as .xlsx or .csv"
        ) from None


def _text(value: object) -> str:
    return (
        "" if value is None else str(value).upper() if isinstance(value, bool) else str(value).removesuffix(" 00:00:00")
    )


def _rows(sheet: Any, results: Callable[[], Any]) -> Iterator[list[str]]:
    """A formula gives its saved result. One that has none stays as written, and so is never taken for a blank."""
    sheet.reset_dimensions()
    saved: Iterator[tuple[int, Any]] | None = None
    for number, row in enumerate(sheet.iter_rows()):
        if number >= MAX_ROWS:
            raise LimitExceeded(f"the sheet {sheet.title!r} has more than {MAX_ROWS:,} rows")
        values = [cell.value for cell in row]
        if any(cell.data_type == "f" for cell in row):
            if saved is None:
                (twin := results()[sheet.title]).reset_dimensions()
                saved = enumerate(twin.iter_rows())
            worked = next(cells for at, cells in saved if at == number)
            values = [
                old if new.value is None and new.data_type == "n" else new.value for old, new in zip(values, worked)
            ]
        yield list(map(_text, values))


@contextmanager
def sheet_lines(zipped: BinaryIO, name: object, headers: Headers) -> Iterator[RowLines]:
    """The sheet whose first rows name most variables, and of equals the first."""
    with _reading(name):
        data = zipped.read(MAX_FILE_BYTES + 1)
        if (
            len(data) > MAX_FILE_BYTES
            or sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES
        ):
            raise LimitExceeded(
                f"{name} unzips to more than {MAX_FILE_BYTES // 10**6} MB, which is the limit; save it as .csv"
            )
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)

        def named(sheet: Any) -> int:
            sheet.reset_dimensions()
            rows = islice(sheet.iter_rows(values_only=True), HEAD)
            return max((len({headers.variable(_text(cell)) for cell in row} - {None}) for row in rows), default=0)

        totals = {sheet.title: sheet.max_row for sheet in book.worksheets}
        sheet = max(book.worksheets, key=named)
    with closing(book):

        def rows() -> Iterator[list[str]]:
            found = _rows(sheet, lambda: openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True))
            while True:
                with _reading(name):
                    some = list(islice(found, 1000))
                if not some:
                    return
                yield from some

        yield RowLines(rows(), name, totals[sheet.title])


@contextmanager
def sheet_writer(path: Path) -> Iterator[Callable[[Iterable[Sequence[str]]], None]]:
    """Text that spells a number exactly becomes one. All other text stays text, whatever it starts with."""
    book, count = openpyxl.Workbook(write_only=True), 0
    sheet = book.create_sheet("records")

    def cell(text: str) -> object:
        with suppress(ValueError):
            number = float(text)
            if math.isfinite(number) and (repr(number) == text or (f"{number:.0f}" == text and len(text) < 16)):
                return number
        if len(text) > MAX_CHARACTERS:
            raise LimitExceeded(f"a cell of a workbook holds at most {MAX_CHARACTERS:,} characters; write a .csv file")
        made = WriteOnlyCell(sheet, printable(text.replace("\r\n", "\n")))
        made.data_type = "s"
        if FORMULA.match(text):
            made.quotePrefix = True
        return made if text else None

    def write(rows: Iterable[Sequence[str]]) -> None:
        nonlocal count
        for row in rows:
            if (count := count + 1) > MAX_ROWS or len(row) > MAX_COLUMNS:
                raise LimitExceeded(
                    f"a sheet holds at most {MAX_ROWS:,} rows of {MAX_COLUMNS:,} columns; write a .csv file"
                )
            sheet.append(list(map(cell, row)))

    with written_bytes(path) as file:
        try:
            yield write
        finally:
            # Saving is also what removes the library's own temporary file.
            book.save(file)
