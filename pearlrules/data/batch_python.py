"""Scoring records that Python holds: mappings, or a pandas DataFrame."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from pearlrules.data.scoring import Scorer
from pearlrules.errors import BatchWarning, InputError
from pearlrules.formats.records.cells import Chunk, Headers
from pearlrules.formats.records.writing import set_apart
from pearlrules.model.names import counted, listing
from pearlrules.model.network import Variable

if TYPE_CHECKING:
    from pandas import DataFrame


_READ_AS_MISSING = ("None", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "<NA>", "#N/A", "#NA")


@dataclass(frozen=True)
class Scored:
    """One record's result. With an `error`, it has no beliefs and no `log_evidence`."""

    beliefs: dict[str, dict[str, float]]
    log_evidence: float | None
    error: str | None


def _cell(value: object) -> str:
    text = str(value)
    return "" if not isinstance(value, str) and text in ("None", "nan", "<NA>", "NaT") else text


def _warn_of_lost_states(variable: Variable, missing: int) -> None:
    if missing and (lost := [state for state in variable.states if state in _READ_AS_MISSING]):
        warnings.warn(
            f"{variable.name!r} has {counted(missing, 'missing value')}, taken as unobserved, and also the state "
            f"{listing(map(repr, lost))}, which pandas reads as missing; if so, read with keep_default_na=False",
            BatchWarning,
            stacklevel=4,
        )


def _columns(scorer: Scorer, headers: Headers, titles: Sequence[str]) -> dict[str, int]:
    used = headers.match(titles)
    for warning in headers.doubts(titles, used) + scorer.admit(used):
        warnings.warn(warning, BatchWarning, stacklevel=4)
    return used


def score_mappings(scorer: Scorer, headers: Headers, records: Iterable[Mapping[str, Any]]) -> Iterator[Scored]:
    for _, scores in scorer.score((None, chunk) for chunk in _chunks(scorer, headers, iter(records))):
        for record, numbers in enumerate(scores.numbers.T.tolist()):
            if record in scores.errors:
                yield Scored({}, None, scores.errors[record])
            else:
                values = iter(numbers)
                yield Scored({each.name: dict(zip(each.states, values)) for each in scorer.targets}, numbers[-1], None)


def _chunks(scorer: Scorer, headers: Headers, records: Iterator[Mapping[str, Any]]) -> Iterator[Chunk]:
    """Records may differ in their keys, and in how they spell them."""
    size, keys = scorer.chunk_size(len(scorer.network.variables)), dict[Any, str | None]()
    told: set[str] = set()
    while chunk := list(islice(records, size)):
        if not all(isinstance(record, Mapping) for record in chunk):
            raise InputError("each record should be a mapping from variables to states")
        for key in dict.fromkeys(key for record in chunk for key in record if key not in keys):
            keys[key] = next(iter(_columns(scorer, headers, [str(key)])), None)
        if keys and not any(keys.values()):
            raise InputError(headers.refusal([str(key) for key in keys]))
        cells, errors = {name: [""] * len(chunk) for name in keys.values() if name}, {}
        missing = Counter[str]()
        for number, record in enumerate(chunk):
            for key, value in record.items():
                if (name := keys[key]) and not isinstance(value, str) and not _cell(value) and name not in told:
                    missing[name] += 1
                if (name := keys[key]) and (cell := _cell(value)):
                    if cells[name][number]:
                        errors[number] = f"{name!r} is given twice"
                    cells[name][number] = cell
        for name, count in missing.items():
            _warn_of_lost_states(scorer.network.variables[name], count)
        told.update(missing)
        yield Chunk(len(chunk), cells, errors)


def score_frame(scorer: Scorer, headers: Headers, frame: DataFrame) -> DataFrame:
    import pandas as pd

    # A level of the index counts as a column, unless set_index(drop=False) has left it among them too.
    named = {headers.variable(str(title)) for title in frame.columns} | {None}
    levels = [
        at
        for at, title in enumerate(frame.index.names)
        if title is not None and headers.variable(str(title)) not in named
    ]
    titles = [str(title) for title in (*frame.columns, *(frame.index.names[level] for level in levels))]
    headers.check_ignored(titles)
    used, size = _columns(scorer, headers, titles), scorer.chunk_size(len(titles))
    if not used:
        raise InputError(headers.refusal(titles))

    width = len(frame.columns)
    columns = {
        name: frame.iloc[:, at].array if at < width else frame.index.get_level_values(levels[at - width]).array
        for name, at in used.items()
    }
    for name, column in columns.items():
        _warn_of_lost_states(scorer.network.variables[name], int(np.sum(column.isna())))

    def chunk(start: int) -> Chunk:
        cells = {
            name: [_cell(value) for value in column[start : start + size].tolist()] for name, column in columns.items()
        }
        return Chunk(min(size, len(frame) - start), cells, {})

    numbers, errors = np.empty((len(scorer.titles) - 1, len(frame))), [""] * len(frame)
    for start, scores in scorer.score((at, chunk(at)) for at in range(0, len(frame), size)):
        numbers[:, start : start + size] = scores.numbers
        for record, error in scores.errors.items():
            errors[start + record] = error
    results = pd.DataFrame(numbers.T, index=frame.index, columns=scorer.titles[:-1]).assign(error=errors)
    return pd.concat([frame.rename(columns=set_apart(titles, scorer.titles)), results], axis=1)
