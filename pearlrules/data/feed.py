"""Records that are to be learnt from or judged by: coded, counted, and numbered from 1."""

import math
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pearlrules.errors import BatchWarning, InputError
from pearlrules.formats.records.cells import Cells, Chunk, Coded, Codes, Legend, coded, texts_of
from pearlrules.formats.records.columns import COUNTS, HISTORIES, Headers, RecordOptions, variables_among
from pearlrules.formats.records.held import HeldRecords
from pearlrules.formats.records.reading import RecordFile
from pearlrules.formats.records.several import SeveralFiles
from pearlrules.formats.records.sources import record_lines
from pearlrules.model.distribution import Array
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Network
from pearlrules.model.scale import number_in
from pearlrules.planning.budget import BYTES_PER_STATE, DEFAULT_MEMORY, MAX_RECORDS, room_for
from pearlrules.system import progress

_ERRORS_KEPT = 5
_MAX_COUNT = 1e15
_MAX_CELLS, _MAX_STEPS = 1_000_000, 10_000
Source: TypeAlias = RecordFile | SeveralFiles | HeldRecords


class Fed(NamedTuple):
    """`codes` is columns × records. A record that could not be read is blank, and counts 0 times.

    With steps, `histories` has the label of each record's.
    """

    first: int
    legends: tuple[Legend, ...]
    codes: Coded
    counts: Array
    errors: dict[int, str]
    histories: Sequence[str] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(each.name for each in self.legends)

    @property
    def states(self) -> int:
        """How many numbers one record's likelihoods hold."""
        return sum(len(each.states) for each in self.legends)

    def chunks(self, size: int) -> Iterator["Fed"]:
        for start in range(0, len(self.counts), size):
            part = slice(start, start + size)
            errors = {at - start: why for at, why in self.errors.items() if start <= at < part.stop}
            codes, counts, histories = self.codes[:, part], self.counts[part], self.histories[part]
            yield Fed(self.first + start, self.legends, codes, counts, errors, histories)


def spelt(legends: Sequence[Legend], cells: Coded) -> list[str]:
    """One record's filled cells, as findings."""
    return [each for legend, code in zip(legends, cells.tolist()) if code >= 0 for each in legend.spelt(code)]


class Failures:
    """Counts the records that cannot be used, and keeps why for the first few."""

    def __init__(self) -> None:
        self.count = 0
        self.first: dict[int, str] = {}

    def add(self, reasons: dict[int, str], count: int | None = None, *, first: int = 0) -> None:
        """The reasons are by record, counting from `first`."""
        self.count += len(reasons) if count is None else count
        known = {first + at: why for at, why in reasons.items()} | self.first
        self.first = dict(sorted(known.items())[:_ERRORS_KEPT])

    def warnings(self) -> list[str]:
        return [f"{counted(self.count, 'row')} could not be used{self.example()}"] * bool(self.count)

    def example(self) -> str:
        """The end of an error message."""
        return "".join(f"; record {number}: {why}" for number, why in list(self.first.items())[:1])


class Feed:
    """The caller may have `added` columns of its own to each row. A chunk's likelihoods fit in the `memory`."""

    def __init__(self, table: Source, added: int = 0, memory: int = DEFAULT_MEMORY) -> None:
        self._table, self._network, self._added, self._memory = table, table.headers.network, added, memory
        self._codes: dict[str, Codes] = {}
        self.failures, self.read = Failures(), 0

    @property
    def possible_columns(self) -> tuple[str, ...]:
        return self._table.possible_columns if self._table.headers.has_steps else ()

    def __iter__(self) -> Iterator[Fed]:
        return map(self.coded, self._table.chunks(self.chunk_size))

    @property
    def chunk_size(self) -> int:
        # The more histories a chunk holds, the more of them one firing serves.
        most = _MAX_STEPS if self._table.headers.has_steps else MAX_RECORDS
        variables = self._network.variables
        states = sum(len(variables[name].states) for name in variables_among(self._table.used) or variables)
        room = room_for((states + 2 * self._added) * BYTES_PER_STATE, self._memory)
        return max(1, min(most, room, _MAX_CELLS // (len(self._table.header or variables) + self._added)))

    def coded(self, chunk: Chunk) -> Fed:
        cells = dict(chunk.cells)
        counts = counts_in(cells.pop(COUNTS), chunk.errors) if COUNTS in cells else np.ones(chunk.size)
        histories = _labels(cells.pop(HISTORIES), chunk.errors) if HISTORIES in cells else [""] * chunk.size
        for name in cells.keys() - self._codes.keys():
            options, by_netica = self._table.headers.options, self._table.by_netica
            self._codes[name] = Codes(self._network.variables[name], options, by_netica=by_netica)
        codes = coded(chunk._replace(cells=cells), self._codes)
        counts[list(chunk.errors)] = 0.0
        first, self.read = self.read + 1, self.read + chunk.size
        progress.report(f"Reading ({self.read:,} records)", *self._table.position())
        return Fed(first, tuple(self._codes[name].legend for name in cells), codes, counts, chunk.errors, histories)

    def noting_failures(self) -> Iterator[Fed]:
        for fed in self:
            self.failures.add(fed.errors, first=fed.first)
            yield fed

    def warnings(self) -> tuple[str, ...]:
        """So far."""
        found = [*self._table.near_misses, *self._table.warnings()]
        if self.failures.count and isinstance(self._table, SeveralFiles):
            starts = listing(f"{each:,}" for each in self._table.starts[:-1])
            found.append(f"records are numbered on through the files, which start at {starts}")
        codes = [self._codes[name] for name in variables_among(self._table.used) if name in self._codes]
        found += [
            f"in {each.variable.name!r}, {cell} was taken as a reading; if it names a state, spell it as the state does"
            for each in codes
            if (cell := each.like_a_name)
        ]
        if ambiguous := [each for each in codes if each.ambiguous]:
            first, names = ambiguous[0], listing((repr(each.variable.name) for each in ambiguous), most=4)
            taken, other = ("states' places", "truth") if first.by_places else ("truth values", "places")
            meaning = f"so that 1 is {first.variable.states[first['1']]}" if first["1"] >= 0 else "from 0"
            found.append(f"in {names}, 0 and 1 were read as {taken}, {meaning}; --numbers {other} reads them otherwise")
        return tuple(found)

    def require_most(self) -> None:
        """Numbers that were fitted to a few stray rows would pass for those of the whole file."""
        if 2 * self.failures.count > self.read:
            unscaled = [name for name in variables_among(self._table.used) if self._codes[name].has_readings]
            advice = f"; to read numbers, give {listing(map(repr, unscaled), most=4)} `edges`" * bool(unscaled)
            problem = f"{self.failures.count:,} of {counted(self.read, 'row')} could not be used, so nothing was fitted"
            raise InputError(f"{problem}{self.failures.example()}{advice}")


def _labels(cells: Cells, errors: dict[int, str]) -> list[str]:
    labels = list(map(str.strip, texts_of(cells)))
    for row in () if all(labels) else (row for row, label in enumerate(labels) if not label):
        errors[row] = "this row does not say which history it belongs to"
    return labels


def counts_in(cells: Cells, errors: dict[int, str]) -> Array:
    counts = np.zeros(len(cells))
    for record, text in enumerate(texts_of(cells)):
        count = 1.0 if text.strip() == "*" else number_in(text)
        if count is None or not 0 <= count < math.inf:
            errors.setdefault(record, f"the count {text[:40]!r} is not a number of 0 or more")
        elif count > _MAX_COUNT:
            errors.setdefault(record, f"the count {text[:40]!r} is over {_MAX_COUNT:g}; scale all the counts down")
        else:
            counts[record] = count
    return counts


class Replay(Feed):
    """Records that have been read already, perhaps with other counts."""

    def __init__(self, network: Network, fed: Fed) -> None:
        super().__init__(HeldRecords([], Headers(network, RecordOptions())))
        self._fed, self.read = fed, len(fed.counts)

    def __iter__(self) -> Iterator[Fed]:
        yield self._fed._replace(codes=self._fed.codes.copy(), counts=self._fed.counts.copy(), errors={})


def files_in(records: object) -> list[Path] | None:
    names: Any = records if isinstance(records, list | tuple) and records else [records]
    return list(map(Path, names)) if all(isinstance(each, str | os.PathLike) for each in names) else None


@contextmanager
def opened(records: object, headers: Headers) -> Iterator[Source]:
    """`records` is a file's name or several, a DataFrame or some mappings."""
    if paths := files_in(records):
        with ExitStack() as stack:
            files: list[RecordFile] = []
            for number, path in enumerate(paths, 1):
                headers.has_more_files = number < len(paths)
                files.append(RecordFile(stack.enter_context(record_lines(path, headers)), headers))
            yield SeveralFiles(files) if files[1:] else files[0]
    else:
        yield (held := HeldRecords(records, headers))
        headers.check_named(held.header, "the records")


@contextmanager
def feed(
    network: Network, records: object, options: RecordOptions, added: int = 0, memory: int = DEFAULT_MEMORY
) -> Iterator[Feed]:
    if isinstance(records, Fed):
        yield Replay(network, records)
    else:
        with opened(records, Headers(network, options, counted=True)) as source:
            yield Feed(source, added, memory)


def tidy(count: float) -> float:
    """A count of records is whole, unless a column weighs them or a double could not hold all its digits."""
    return round(count) if count <= 2**53 and abs(count - round(count)) < 1e-6 else count


def warn_of_failures(count: int, errors: Mapping[int, str]) -> None:
    """For Python's callers, who need not look at the result's own list."""
    for number, why in list(errors.items())[:1]:
        problem = f"{counted(count, 'record')} could not be used; record {number:,}: {why}"
        warnings.warn(problem, BatchWarning, stacklevel=3)
