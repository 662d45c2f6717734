"""Rows of cells from a workbook or from Python, as lines of CSV, so that one reader serves them all."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterator
from itertools import islice


class RowLines:
    guessed = is_marked = False

    def __init__(self, rows: Iterator[list[str]], name: object, total: int | None) -> None:
        self.name, self._rows, self._total, self._taken, self._width = name, rows, total, 0, 0

    def take(self, count: int) -> list[str]:
        lines, buffer = [], io.StringIO()
        writer = csv.writer(buffer, lineterminator="\n")
        for row in islice(self._rows, count):
            while len(row) > max(1, self._width) and not row[-1]:
                row.pop()
            self._width = max(self._width, len(row))
            writer.writerow(row + [""] * (self._width - len(row)) if row else row)
            lines.append(buffer.getvalue())
            buffer.seek(0)
            buffer.truncate()
        self._taken += len(lines)
        return lines

    def position(self) -> tuple[int, int | None]:
        return self._taken, self._total
