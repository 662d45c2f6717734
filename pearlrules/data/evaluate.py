"""How well a knowledge base predicts one column of some records from the others."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pearlrules.data.feed import Fed, Feed, feed, spelt, tidy
from pearlrules.data.folds import refitted
from pearlrules.data.histories.stretches import joined
from pearlrules.data.history_scoring import scorer_for
from pearlrules.data.ranks import Ranks
from pearlrules.data.scoring import Scorer, Scores
from pearlrules.display.html import Displayable
from pearlrules.errors import InputError
from pearlrules.formats.records.cells import Coded
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Findings
from pearlrules.model.names import affirmative
from pearlrules.model.network import Variable
from pearlrules.model.steps import one_step
from pearlrules.questions.situation import Situations

_BINS, _WORST, _MAX_SQUARE = 10, 5, 100
# Half of the last digit that is printed.
_VISIBLE = 5e-5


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
class Evaluation(Displayable):
    """`baseline` is the accuracy of guessing the `commonest` state. `auc` is a mean of each state against the rest.

    `calibration` is of `state` where there are two, and else of whichever was predicted. `unlabelled` records have no
    one state of the variable, and `failed` rows could not be used: `errors` says why for the first few.
    Past 100 states, a row of `confusion` lists only the states that were predicted, and gives 0 for any other.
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
    folds: int | None = None


class _Counts(dict[str, float]):
    def __missing__(self, state: str) -> float:
        return 0


class _Totals:
    def __init__(self, target: Variable, memory: int) -> None:
        self._names, size = target.states, len(target.states)
        self.state = (affirmative(target.states) or 0) if size == 2 else None
        self._pairs, self.seen, self.bins = defaultdict[int, float](float), np.zeros(size), np.zeros((3, _BINS))
        self.ranks = Ranks(range(size) if self.state is None else range(self.state, self.state + 1), memory)
        self.right = self.log_loss = self.brier = 0.0

    def add(self, beliefs: Array, actual: Coded, counts: Array) -> None:
        truth, predicted = np.arange(len(beliefs))[:, None] == actual, beliefs.round(12).argmax(axis=0)
        pairs, kinds = np.unique(np.ravel_multi_index((actual, predicted), [len(beliefs)] * 2), return_inverse=True)
        for pair, count in zip(pairs.tolist(), np.bincount(kinds, counts).tolist()):
            self._pairs[pair] += count
        self.seen += np.bincount(actual, counts, len(beliefs))
        self.right += float(counts @ (actual == predicted))
        with np.errstate(divide="ignore"):
            self.log_loss -= float(counts @ np.log(beliefs[actual, np.arange(len(actual))]))
        self.brier += float(counts @ ((beliefs - truth) ** 2).sum(axis=0))
        self.ranks.add(beliefs, actual, counts)
        said = predicted if self.state is None else np.full(len(actual), self.state)
        chances = beliefs[said, np.arange(len(actual))]
        places = np.minimum(_BINS - 1, (chances * _BINS + 1e-9).astype(int))
        self.bins += [np.bincount(places, counts * each, _BINS) for each in (1.0, chances, said == actual)]

    def confusion(self) -> dict[str, dict[str, float]]:
        names = self._names
        found: dict[str, dict[str, float]] = {name: _Counts() for name in names}
        for pair in range(len(names) ** 2) if len(names) <= _MAX_SQUARE else sorted(self._pairs):
            found[names[pair // len(names)]][names[pair % len(names)]] = tidy(self._pairs.get(pair, 0.0))
        return found


def _without(fed: Fed, target: str, scorer: Scorer) -> Fed:
    if target not in fed.columns:
        raise InputError(f"the records have no column for {target!r}, so there is nothing to compare with")
    scorer.admit([name for name in fed.columns if name != target])
    others = tuple(each for each in fed.legends if each.name != target)
    return fed._replace(legends=others, codes=np.delete(fed.codes, fed.columns.index(target), axis=0))


def _scored(scorer: Scorer, chunks: Iterable[Fed], columns: Sequence[str], ahead: int) -> Iterator[tuple[Fed, Scores]]:
    """Each row's numbers move to the row `ahead` of it, which they foretell. A row that is left with none counts 0."""
    name, forecasts = scorer.targets[0].name, defaultdict[str, deque[Array]](deque)
    others = [each for each in columns if each != name]
    # With no other column, all that a forecast can go on is the target's own past.
    uses_own = bool(ahead and not others)
    given = ((fed, fed if uses_own else _without(fed, name, scorer)) for fed in chunks)
    with closing(scorer.score(given, [name] if uses_own else others)) as scored:
        for fed, scores in scored:
            for row, label in enumerate(fed.histories if ahead else ()):
                forecasts[label].append(scores.numbers[:, row].copy())
                scores.numbers[:, row] = forecasts[label].popleft() if len(forecasts[label]) > ahead else np.nan
            fed.counts[[*scores.errors, *np.flatnonzero(np.isnan(scores.numbers[0]))]] = 0.0
            yield fed, scores


def _by_folds(reasoner: Reasoner, source: Feed, folds: int) -> Iterator[tuple[Situations, Iterable[Fed]]]:
    if chunks := list(source):
        fed, alone = joined(chunks), replace(reasoner.settings, jobs=1, scheduler=None)
        for network, counts in refitted(reasoner.network, reasoner.settings, fed, folds):
            yield Situations(Reasoner(network, alone)), fed._replace(counts=counts).chunks(source.chunk_size)


def _worst(fed: Fed, target: Variable, used: Any, beliefs: Array, decisions: Sequence[str]) -> Iterator[Miss]:
    """Of records that are alike, the first stands for all."""
    own, made = fed.columns.index(target.name), tuple(f"{name}=" for name in decisions)
    actual, predicted = fed.codes[own, used], beliefs.round(12).argmax(axis=0)
    given, wrong = beliefs[actual, np.arange(len(used))], np.flatnonzero(predicted != actual)
    worst = {fed.codes[:, used[at]].tobytes(): at for at in wrong[np.argsort(given[wrong], kind="stable")][::-1]}
    for at in sorted(worst.values(), key=lambda each: (given[each], each))[:_WORST]:
        texts = spelt(fed.legends[:own] + fed.legends[own + 1 :], np.delete(fed.codes[:, used[at]], own))
        findings = tuple(f"do({text})" if text.startswith(made) else text for text in texts)
        states = target.states[actual[at]], target.states[predicted[at]]
        yield Miss(fed.first + int(used[at]), *states, float(given[at]), findings)


def evaluate(
    situations: Situations,
    findings: Findings,
    records: object,
    name: str,
    options: RecordOptions,
    folds: int | None = None,
) -> Evaluation:
    """With `folds`, each record is predicted by numbers that were fitted without it."""
    network = one_step(situations.base.network)
    target = network.variable(name)
    if target.name in findings or target.name in network.decisions:
        kind = "a finding" if target.name in findings else "a decision"
        raise InputError(f"{target.name!r} is {kind}, so there is nothing to predict")
    memory = situations.base.settings.memory
    totals, misses, unlabelled = _Totals(target, memory), list[Miss](), 0.0
    with feed(situations.base.network, records, options, len(target.states), memory) as source:
        runs = [(situations, source)] if folds is None else _by_folds(situations.base, source, folds)
        for fold, (asked, chunks) in enumerate(runs):
            scorer = scorer_for(asked, findings, [target.name], options)
            for fed, scores in _scored(scorer, chunks, source.possible_columns, options.ahead):
                source.failures.add({} if fold else scores.errors, first=fed.first)
                actual = fed.codes[fed.columns.index(target.name)]
                labelled = (actual >= 0) & (actual < len(target.states))
                unlabelled += float(fed.counts[~labelled].sum())
                used = np.flatnonzero(labelled & (fed.counts > 0))
                totals.add(beliefs := scores.numbers[:-1, used], actual[used], fed.counts[used])
                misses += _worst(fed, target, used, beliefs, network.decisions)
                misses = list({(miss.actual, miss.findings): miss for miss in reversed(misses)}.values())
                misses = sorted(misses, key=lambda miss: (miss.probability, miss.record))[:_WORST]
    if not (total := float(totals.seen.sum())):
        raise InputError(f"no record has a state of {target.name!r} to compare with{source.failures.example()}")
    auc, doubt = totals.ranks.area() or (None, 0.0)
    merged = f"the AUC may be off by up to {doubt:.2g}, as near scores were merged to fit; try a larger --memory"
    return Evaluation(
        variable=target.name,
        state=None if totals.state is None else target.states[totals.state],
        records=tidy(total),
        accuracy=min(1.0, totals.right / total),
        baseline=float(totals.seen.max()) / total,
        commonest=target.states[totals.seen.argmax()],
        log_loss=totals.log_loss / total,
        brier=totals.brier / total,
        auc=auc,
        confusion=totals.confusion(),
        calibration=tuple(
            CalibrationBin(at / _BINS, (at + 1) / _BINS, tidy(weight), predicted / weight, observed / weight)
            for at, (weight, predicted, observed) in enumerate(totals.bins.T.tolist())
            if weight
        ),
        misses=tuple(misses),
        unlabelled=tidy(unlabelled),
        failed=source.failures.count,
        errors=source.failures.first,
        warnings=(*source.warnings(), *[merged] * (totals.ranks.is_cramped and doubt > _VISIBLE)),
        folds=folds,
    )
