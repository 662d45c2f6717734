"""How well a knowledge base predicts one column of some records from the others."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from pearlrules.data.feed import Fed, feed, tidy
from pearlrules.data.scoring import Scorer
from pearlrules.errors import InputError
from pearlrules.formats.records.cells import Coded, spelt
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import affirmative
from pearlrules.model.network import Variable
from pearlrules.questions.situation import Situations

_BINS, _WORST, _MAX_SCORES = 10, 5, 100_000


@dataclass(frozen=True)
class CalibrationBin:
    """The `records` whose probability lay from `low` to `high`: its mean, and how often that came true."""

    low: float
    high: float
    records: float
    predicted: float
    observed: float


@dataclass(frozen=True)
class Miss:
    """`probability` is what the `actual` state got, given the record's other `findings`. Records count from 1."""

    record: int
    actual: str
    predicted: str
    probability: float
    findings: tuple[str, ...]


@dataclass(frozen=True)
class Evaluation:
    """`baseline` is the accuracy of guessing the `commonest` state. `auc` is a mean of each state against the rest.

    `calibration` is of `state` where there are two, and else of whichever was predicted. `unlabelled` records have no
    one state of the variable, and `failed` rows could not be used: `errors` says why for the first few.
    """

    variable: str
    state: str | None
    records: float
    accuracy: float
    baseline: float
    commonest: str
    log_loss: float
    brier: float
    auc: float | None
    confusion: dict[str, dict[str, float]]
    calibration: tuple[CalibrationBin, ...]
    misses: tuple[Miss, ...]
    unlabelled: float
    failed: int
    errors: dict[int, str]
    warnings: tuple[str, ...]


class _Ranks:
    """How many records with and without a state got each score. Past 100,000 scores, near ones are merged."""

    def __init__(self) -> None:
        self._scores, self._counts, self._decimals = np.empty(0), np.empty((2, 0)), 10

    def add(self, chances: Array, others: Array, is_so: Array, counts: Array) -> None:
        with np.errstate(divide="ignore"):
            scores = np.concatenate([self._scores, np.log(chances) - np.log(others)])
        both = np.hstack([self._counts, [counts * is_so, counts * (1 - is_so)]])
        while len(distinct := np.unique(scores.round(self._decimals))) > _MAX_SCORES:
            self._decimals -= 1
        places = distinct.searchsorted(scores.round(self._decimals))
        self._scores, self._counts = distinct, np.array([np.bincount(places, each, len(distinct)) for each in both])

    def area(self) -> float | None:
        having, lacking = self._counts
        pairs = having.sum() * lacking.sum()
        return float(having @ (lacking.cumsum() - lacking / 2) / pairs) if pairs else None


class _Totals:
    def __init__(self, target: Variable) -> None:
        size = len(target.states)
        self.state = (affirmative(target.states) or 0) if size == 2 else None
        self.confusion, self.bins = np.zeros((size, size)), np.zeros((3, _BINS))
        self.ranks = {state: _Ranks() for state in (range(size) if self.state is None else [self.state])}
        self.log_loss = self.brier = 0.0

    def add(self, beliefs: Array, actual: Coded, counts: Array) -> None:
        truth, predicted = np.arange(len(beliefs))[:, None] == actual, beliefs.round(12).argmax(axis=0)
        np.add.at(self.confusion, (actual, predicted), counts)
        with np.errstate(divide="ignore"):
            self.log_loss -= float(counts @ np.log(beliefs[actual, np.arange(len(actual))]))
        self.brier += float(counts @ ((beliefs - truth) ** 2).sum(axis=0))
        for state, ranks in self.ranks.items():
            ranks.add(beliefs[state], np.delete(beliefs, state, axis=0).sum(axis=0), truth[state] * 1.0, counts)
        said = predicted if self.state is None else np.full(len(actual), self.state)
        chances = beliefs[said, np.arange(len(actual))]
        places = np.minimum(_BINS - 1, (chances * _BINS + 1e-9).astype(int))
        self.bins += [np.bincount(places, counts * each, _BINS) for each in (1.0, chances, said == actual)]


def evaluate(
    situations: Situations,
    findings: Findings,
    records: object,
    name: str,
    ignore: Sequence[str] = (),
    count: str | None = None,
) -> Evaluation:
    reasoner = situations.base
    variables, target = reasoner.network.variables, reasoner.network.variable(name)
    if target.name in findings or target.name in reasoner.network.decisions:
        kind = "a finding" if target.name in findings else "a decision"
        raise InputError(f"{target.name!r} is {kind}, so there is nothing to predict")
    scorer, totals, misses, unlabelled = Scorer(situations, findings, [target.name]), _Totals(target), list[Miss](), 0.0
    with feed(reasoner.network, records, ignore, count) as source:
        if target.name not in source.columns:
            raise InputError(f"the records have no column for {target.name!r}, so there is nothing to compare with")
        own, others = source.columns.index(target.name), [each for each in source.columns if each != target.name]
        scorer.admit(others)
        waiting, made = deque[Fed](), tuple(f"{name}=" for name in reasoner.network.decisions)

        def tasks() -> Iterator[tuple[Sequence[str], Coded]]:
            for fed in source:
                waiting.append(fed)
                yield others, np.delete(fed.codes, own, axis=0)

        with closing(scorer.score_coded(tasks())) as scored:
            for scores in scored:
                first, codes, counts = waiting.popleft()
                source.failures.add({first + record: error for record, error in scores.errors.items()})
                counts[list(scores.errors)] = 0.0
                labelled = (codes[own] >= 0) & (codes[own] < len(target.states))
                unlabelled += float(counts[~labelled].sum())
                used = np.flatnonzero(labelled & (counts > 0))
                beliefs, actual = scores.numbers[:-1, used], codes[own, used]
                totals.add(beliefs, actual, counts[used])
                given = beliefs[actual, np.arange(len(used))]
                wrong = np.flatnonzero(beliefs.round(12).argmax(axis=0) != actual)
                # Of records that are alike, the first stands for all.
                worst = {
                    codes[:, used[at]].tobytes(): at for at in wrong[np.argsort(given[wrong], kind="stable")][::-1]
                }
                for at in sorted(worst.values(), key=lambda each: (given[each], each))[:_WORST]:
                    cells = zip(others, np.delete(codes[:, used[at]], own).tolist())
                    texts = tuple(
                        text for column, code in cells if code >= 0 for text in spelt(variables[column], code)
                    )
                    texts = tuple(f"do({text})" if text.startswith(made) else text for text in texts)
                    states = target.states[actual[at]], target.states[beliefs[:, at].argmax()]
                    misses.append(Miss(first + int(used[at]), *states, float(given[at]), texts))
                misses = list({(miss.actual, miss.findings): miss for miss in reversed(misses)}.values())
                misses = sorted(misses, key=lambda miss: (miss.probability, miss.record))[:_WORST]
    if not (total := float(totals.confusion.sum())):
        raise InputError(f"no record has a state of {target.name!r} to compare with{source.failures.example()}")
    seen, areas = (
        totals.confusion.sum(axis=1),
        [area for each in totals.ranks.values() if (area := each.area()) is not None],
    )
    return Evaluation(
        variable=target.name,
        state=None if totals.state is None else target.states[totals.state],
        records=tidy(total),
        accuracy=float(totals.confusion.trace()) / total,
        baseline=float(seen.max()) / total,
        commonest=target.states[seen.argmax()],
        log_loss=totals.log_loss / total,
        brier=totals.brier / total,
        auc=math.fsum(areas) / len(areas) if areas else None,
        confusion={
            state: dict(zip(target.states, map(tidy, row)))
            for state, row in zip(target.states, totals.confusion.tolist())
        },
        calibration=tuple(
            CalibrationBin(at / _BINS, (at + 1) / _BINS, tidy(weight), predicted / weight, observed / weight)
            for at, (weight, predicted, observed) in enumerate(totals.bins.T.tolist())
            if weight
        ),
        misses=tuple(misses),
        unlabelled=tidy(unlabelled),
        failed=source.failures.count,
        errors=source.failures.first,
        warnings=source.warnings(),
    )
