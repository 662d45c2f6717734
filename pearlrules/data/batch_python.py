"""Scoring records that Python holds: mappings, or a pandas DataFrame."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pearlrules.data.feed import Fed, Feed
from pearlrules.data.scoring import Scorer, Scores
from pearlrules.errors import BatchWarning
from pearlrules.formats.records.escaping import set_apart
from pearlrules.formats.records.held import HeldRecords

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


def _scores(scorer: Scorer, records: HeldRecords) -> Iterator[Scores]:
    feed = Feed(records, len(scorer.titles), scorer.memory)

    def chunks() -> Iterator[tuple[None, Fed]]:
        told: set[str] = set()
        for fed in feed:
            for warning in (*scorer.admit(fed.columns), *feed.warnings()):
                # A count of missing values grows from chunk to chunk, and is told once.
                if (kind := re.sub(r" has [\d,]+ missing values?", "", warning)) not in told:
                    warnings.warn(warning, BatchWarning, stacklevel=2)
                told.add(kind)
            records.headers.check_by(records.header, "the records")
            yield None, fed

    return (scores for _, scores in scorer.score(chunks(), feed.possible_columns))


def score_mappings(scorer: Scorer, records: HeldRecords) -> Iterator[Scored]:
    for scores in _scores(scorer, records):
        for record, numbers in enumerate(scores.numbers.T.tolist()):
            if record in scores.errors:
                yield Scored({}, None, scores.errors[record])
            else:
                values = iter(numbers)
                beliefs = {each.name: dict(zip(each.states, values)) for each in scorer.targets}
                options = {name: beliefs.pop(name) for name in scorer.decisions}
                best = {name: list(options[name])[places[record]] for name, places in scores.best.items()}
                yield Scored(beliefs, numbers[-1], None, options, best)


def score_frame(scorer: Scorer, records: HeldRecords, frame: DataFrame) -> DataFrame:
    import pandas as pd

    words: dict[str, list[str]] = {title: [] for title in scorer.titles[-1 - len(scorer.decisions) :]}
    numbers = [np.empty((len(scorer.titles) - len(words), 0))]
    for scores in _scores(scorer, records):
        numbers.append(scores.numbers)
        for column, more in zip(words.values(), scorer.words(scores)):
            column += more
    results = pd.DataFrame(np.hstack(numbers).T, index=frame.index, columns=scorer.titles[: -len(words)])
    given = frame.rename(columns=set_apart(records.header, scorer.titles))
    return pd.concat([given, results.assign(**words)], axis=1)
