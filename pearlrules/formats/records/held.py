"""Records that Python holds, as mappings or as a pandas DataFrame. They are read once, a chunk at a time."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from itertools import islice
from typing import Any

from pearlrules.errors import InputError
from pearlrules.formats.records.cells import Chunk
from pearlrules.formats.records.columns import Headers, variables_among
from pearlrules.model.labels import as_mapping, is_pandas
from pearlrules.model.names import counted, listing

_READ_AS_MISSING = ("None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "<NA>", "#N/A", "#NA")


def is_frame(records: object) -> bool:
    return is_pandas(records, "DataFrame")


def _copied(record: object) -> dict[Any, Any]:
    """At once, since whatever gave it may fill the same mapping again."""
    if not isinstance(mapping := as_mapping(record, "a record"), Mapping):
        raise InputError("each record should be a mapping from variables to states")
    return dict(mapping)


def _cell(value: object) -> str:
    text = str(value)
    return "" if not isinstance(value, str) and text in ("None", "nan", "<NA>", "NaT") else text


class HeldRecords:
    """Mappings may differ in their keys and in how they spell them, so `header` and `used` grow as they are read."""

    by_netica = False

    def __init__(self, records: Any, headers: Headers) -> None:
        if not isinstance(records, Iterable):
            raise InputError("the records should be a file's name, a DataFrame or some mappings")
        self._records, self.headers, self._read, self._missing = records, headers, 0, Counter[str]()
        self._columns = self._columns_of(records) if is_frame(records) else []
        self.header = [title for title, _ in self._columns]
        self.used = headers.match(self.header, "the records") if is_frame(records) else {}
        self.is_live = headers.is_live and not isinstance(records, Sized)

    @property
    def possible_columns(self) -> tuple[str, ...]:
        """All that a record may yet be found to have. Only a sequence can surely be read twice."""
        if self._columns or not isinstance(self._records, Sequence):
            return variables_among(self.used if self._columns else self.headers.network.variables)
        keys = dict.fromkeys(key for record in self._records for key in _copied(record))
        uses = dict.fromkeys(self.headers.use_of(str(key)) for key in keys)
        return variables_among(name for name in uses if name is not None)

    def _columns_of(self, frame: Any) -> list[tuple[str, Any]]:
        """A named level of the index counts as a column, unless set_index(drop=False) has left it among them too."""
        columns = [(str(title), frame.iloc[:, at].array) for at, title in enumerate(frame.columns)]
        named = {self.headers.use_of(title) for title, _ in columns} | {None}
        for level, title in enumerate(frame.index.names):
            if title is not None and self.headers.use_of(str(title)) not in named:
                columns.append((str(title), frame.index.get_level_values(level).array))
        return columns

    def chunks(self, size: int) -> Iterator[Chunk]:
        # A history that is still being made is answered row by row.
        size = 1 if self.is_live else size
        for count, columns in self._of_frame(size) if is_frame(self._records) else self._of_mappings(size):
            cells, errors = {name: [""] * count for name in self.used}, dict[int, str]()
            for name, values in columns:
                texts = list(map(_cell, values))
                self._missing[name] += sum(not isinstance(value, str) for value, text in zip(values, texts) if not text)
                if any(earlier := cells[name]):
                    errors |= {at: f"{name!r} is given twice" for at in range(count) if texts[at] and earlier[at]}
                    texts = [text or other for text, other in zip(texts, earlier)]
                cells[name] = texts
            self._read += count
            yield Chunk(count, cells, errors)

    def _of_frame(self, size: int) -> Iterator[tuple[int, list[tuple[str, list[Any]]]]]:
        for start in range(0, len(self._columns[0][1]), size):
            columns = [(name, self._columns[at][1][start : start + size]) for name, at in self.used.items()]
            yield len(columns[0][1]), [(name, column.tolist()) for name, column in columns]

    def _of_mappings(self, size: int) -> Iterator[tuple[int, list[tuple[str, list[Any]]]]]:
        records, uses = map(_copied, self._records), dict[Any, str | None]()
        while chunk := list(islice(records, size)):
            keys = dict.fromkeys(key for record in chunk for key in record)
            uses |= {key: self.headers.use_of(str(key)) for key in keys if key not in uses}
            self.header = list(map(str, uses))
            self.used |= {name: at for at, name in enumerate(uses.values()) if name is not None}
            if uses and not variables_among(self.used):
                raise InputError(self.headers.refusal(self.header))
            named = [(name, key) for key in keys if (name := uses[key]) is not None]
            yield len(chunk), [(name, [record.get(key, "") for record in chunk]) for name, key in named]

    def position(self) -> tuple[int, int | None]:
        return self._read, len(self._records) if isinstance(self._records, Sized) else None

    @property
    def near_misses(self) -> list[str]:
        return self.headers.near_misses(self.header, self.used if self._columns else ())

    def warnings(self) -> list[str]:
        """pandas may have taken a state's name for a missing value."""
        variables = self.headers.network.variables
        return [
            f"{name!r} has {counted(count, 'missing value')}, taken as unobserved, and also the state "
            f"{listing(map(repr, lost))}, which pandas reads as missing; if so, read with keep_default_na=False"
            for name, count in self._missing.items()
            if name in variables and count
            if (lost := [state for state in variables[name].states if state in _READ_AS_MISSING])
        ]
