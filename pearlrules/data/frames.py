"""Records that Python holds: what their values mean as cells."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from pearlrules.errors import BatchWarning, InputError
from pearlrules.formats.records.cells import Headers
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Variable

if TYPE_CHECKING:
    from pandas import DataFrame

_READ_AS_MISSING = ("None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "<NA>", "#N/A", "#NA")


def is_frame(records: object) -> bool:
    return "pandas" in sys.modules and isinstance(records, sys.modules["pandas"].DataFrame)


def cell(value: object) -> str:
    text = str(value)
    return "" if not isinstance(value, str) and text in ("None", "nan", "<NA>", "NaT") else text


def warn_of_lost_states(variable: Variable, missing: int) -> None:
    if missing and (lost := [state for state in variable.states if state in _READ_AS_MISSING]):
        warnings.warn(
            f"{variable.name!r} has {counted(missing, 'missing value')}, taken as unobserved, and also the state "
            f"{listing(map(repr, lost))}, which pandas reads as missing; if so, read with keep_default_na=False",
            BatchWarning,
            stacklevel=4,
        )


def columns_of(frame: DataFrame, headers: Headers) -> list[tuple[str, Any]]:
    """A named level of the index counts as a column, unless set_index(drop=False) has left it among them too."""
    columns = [(str(title), frame.iloc[:, at].array) for at, title in enumerate(frame.columns)]
    named = {headers.variable(title) for title, _ in columns} | {None}
    for level, title in enumerate(frame.index.names):
        if title is not None and headers.variable(str(title)) not in named:
            columns.append((str(title), frame.index.get_level_values(level).array))
    for title, column in columns:
        if name := headers.variable(title):
            warn_of_lost_states(headers.network.variables[name], int(column.isna().sum()))
    return columns


def require_mappings(records: list[Any]) -> None:
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError("each record should be a mapping from variables to states")


def rows_of(records: Any, headers: Headers) -> Iterator[list[str]]:
    """The header, and then each record."""
    if is_frame(records):
        titles, columns = zip(*columns_of(records, headers)) if len(records.columns) else ((), ())
        yield list(titles)
        yield from (list(map(cell, row)) for row in zip(*columns))
        return
    try:
        require_mappings(records := list(records))
    except TypeError:
        raise InputError("the records should be a file's name, a DataFrame or some mappings") from None
    keys = list(dict.fromkeys(key for record in records for key in record))
    yield list(map(str, keys))
    yield from ([cell(record.get(key)) for key in keys] for record in records)
