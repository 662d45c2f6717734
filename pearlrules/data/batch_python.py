"""Scoring records that Python holds: mappings, or a pandas DataFrame."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from pearlrules.data.frames import cell, columns_of, require_mappings, warn_of_lost_states
from pearlrules.data.scoring import Scorer
from pearlrules.errors import BatchWarning, InputError
from pearlrules.formats.records.cells import Chunk, Headers
from pearlrules.formats.records.escaping import set_apart

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Scored:
    """One record's result. With an `error`, it has no beliefs and no `log_evidence`.

    A target that is a decision has the values of its `options`, and the `best` of them, in place of a belief.
    """

    beliefs: dict[str, dict[str, float]]
    log_evidence: float | None
    error: str | None
    options: dict[str, dict[str, float]] = field(default_factory=dict)
    best: dict[str, str] = field(default_factory=dict)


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
                beliefs = {each.name: dict(zip(each.states, values)) for each in scorer.targets}
                options = {name: beliefs.pop(name) for name in scorer.decisions}
                best = {name: list(options[name])[places[record]] for name, places in scores.best.items()}
                yield Scored(beliefs, numbers[-1], None, options, best)


def _chunks(scorer: Scorer, headers: Headers, records: Iterator[Mapping[str, Any]]) -> Iterator[Chunk]:
    """Records may differ in their keys, and in how they spell them."""
    size, keys = scorer.chunk_size(len(scorer.network.variables)), dict[Any, str | None]()
    told: set[str] = set()
    while chunk := list(islice(records, size)):
        require_mappings(chunk)
        for key in dict.fromkeys(key for record in chunk for key in record if key not in keys):
            keys[key] = next(iter(_columns(scorer, headers, [str(key)])), None)
        if keys and not any(keys.values()):
            raise InputError(headers.refusal([str(key) for key in keys]))
        cells, errors = {name: [""] * len(chunk) for name in keys.values() if name}, {}
        missing = Counter[str]()
        for number, record in enumerate(chunk):
            for key, value in record.items():
                if (name := keys[key]) and not isinstance(value, str) and not cell(value) and name not in told:
                    missing[name] += 1
                if (name := keys[key]) and (text := cell(value)):
                    if cells[name][number]:
                        errors[number] = f"{name!r} is given twice"
                    cells[name][number] = text
        for name, count in missing.items():
            warn_of_lost_states(scorer.network.variables[name], count)
        told.update(missing)
        yield Chunk(len(chunk), cells, errors)


def score_frame(scorer: Scorer, headers: Headers, frame: DataFrame) -> DataFrame:
    import pandas as pd

    whole = columns_of(frame, headers)
    titles = [title for title, _ in whole]
    headers.check_ignored(titles)
    used, size = _columns(scorer, headers, titles), scorer.chunk_size(len(titles))
    if not used:
        raise InputError(headers.refusal(titles))

    columns = {name: whole[at][1] for name, at in used.items()}

    def chunk(start: int) -> Chunk:
        cells = {
            name: [cell(value) for value in column[start : start + size].tolist()] for name, column in columns.items()
        }
        return Chunk(min(size, len(frame) - start), cells, {})

    words: dict[str, list[str]] = {title: [] for title in scorer.titles[-1 - len(scorer.decisions) :]}
    numbers = np.empty((len(scorer.titles) - len(words), len(frame)))
    for start, scores in scorer.score((at, chunk(at)) for at in range(0, len(frame), size)):
        numbers[:, start : start + size] = scores.numbers
        for column, more in zip(words.values(), scorer.words(scores)):
            column += more
    results = pd.DataFrame(numbers.T, index=frame.index, columns=scorer.titles[: len(numbers)]).assign(**words)
    return pd.concat([frame.rename(columns=set_apart(titles, scorer.titles)), results], axis=1)
