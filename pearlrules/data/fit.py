"""Fitting a knowledge base's numbers to records, by counting or by EM. Only those that its author wrote change."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from pearlrules.data.expectation import Dataset
from pearlrules.data.feed import Failures, feed, tidy
from pearlrules.errors import InputError
from pearlrules.inference.settings import Settings
from pearlrules.model.distribution import Array
from pearlrules.model.edits import Rows, with_variables
from pearlrules.model.names import affirmative
from pearlrules.model.network import Network, distribution_of, exact_names, split_names
from pearlrules.model.numbers import is_plain_number
from pearlrules.model.written import Given
from pearlrules.system import progress

DEFAULT_ROUNDS = 500
# It has converged once a pass gains less than this in the log likelihood, for each record.
_TOLERANCE = 1e-8
_MAX_LISTED = 1000


@dataclass(frozen=True)
class FittedRow:
    """A row as the author wrote it, by the `state` whose number moved most, and how many `records` bore on it."""

    variable: str
    state: str
    given: Given
    kind: str
    line: int
    before: float
    after: float
    records: float


@dataclass(frozen=True)
class Fit:
    """`records` were used, and `failed` rows were not: `errors` says why for the first few, by number from 1.

    `history` is the log likelihood with the author's weight counted in, before each pass and after the last. `changes`
    are the largest first. `untouched` rows had no record, and those of `left_alone` variables hold arithmetic, or share
    an anchor in part or with what is no probability. Both lists of rows stop at 1,000.
    """

    records: float
    iterations: int
    converged: bool
    log_likelihood: float
    history: tuple[float, ...]
    changes: tuple[FittedRow, ...]
    untouched: tuple[FittedRow, ...]
    left_alone: tuple[str, ...]
    hidden: tuple[str, ...]
    failed: int
    errors: dict[int, str]
    warnings: tuple[str, ...]
    network: Network = field(repr=False)


class _Model:
    """The rows that may change. Those that one YAML anchor gives are tied, whichever variables they belong to."""

    def __init__(self, network: Network, wanted: Collection[str], weight: float) -> None:
        self.network, self._weight = network, weight
        self.rows = {name: rows for name, each in network.variables.items() if len((rows := Rows(each)).values)}
        self.free = {name: (rows.values > 0).sum(axis=1) > 1 for name, rows in self.rows.items()}
        self.left_alone: dict[str, None] = {}
        groups = defaultdict[object, list[tuple[str, int]]](list)
        for name, rows in self.rows.items():
            for number, row in enumerate(rows.written.rows):
                if not all(map(is_plain_number, row.texts.values())) or not network._pinned.isdisjoint(
                    row.ends.values()
                ):
                    self._hold([(name, number)], wanted)
                elif row.ends:
                    groups[tuple(sorted(row.ends.items())), len(rows.variable.states), row.rest].append((name, number))
        ends = [self.rows[name].written.rows[row].ends.values() for (name, row), *_ in groups.values()]
        uses = Counter(end for each in ends for end in each)
        for group, own in zip(groups.values(), ends):
            if any(uses[end] > 1 for end in own) or not all(name in wanted for name, _ in group):
                self._hold(group, wanted)
        self._tied = [group for group in groups.values() if group[1:]]
        self.free = {name: free for name, free in self.free.items() if name in wanted and free.any()}
        # A tied row is one row of the author's, however often it is used.
        self._shares = {name: free * 1.0 for name, free in self.free.items()}
        for name, number in (each for group in self._tied for each in group[1:] if each[0] in self.free):
            self._shares[name][number] = 0.0

    def _hold(self, group: Iterable[tuple[str, int]], wanted: Collection[str]) -> None:
        for name, row in group:
            self.free[name][row] = False
            self.left_alone.update({name: None} if name in wanted else {})

    def start(self, hidden: Collection[str], seed: int) -> dict[str, Array]:
        """A table that ignores a hidden parent is a point from which EM never moves, so it is shaken a little."""
        chance, shaken = np.random.default_rng(seed), {}
        for name in self.free:
            rows, distribution = self.rows[name], distribution_of(self.rows[name].variable)
            is_stuck = any(
                parent in hidden and distribution.ignores(at) for at, parent in enumerate(rows.variable.parents)
            )
            shaken[name] = rows.values * (chance.uniform(0.5, 1.5, rows.values.shape) if is_stuck else 1.0)
        return (
            self.maximised(self.pooled(shaken), 0.0) if hidden else {name: self.rows[name].values for name in self.free}
        )

    def pooled(self, counts: Mapping[str, Array]) -> dict[str, Array]:
        pooled = {
            name: np.array(counts[name]) if name in counts else np.zeros(self.rows[name].values.shape)
            for name in self.free
        }
        for group in ([each for each in group if each[0] in pooled] for group in self._tied):
            total = sum(pooled[name][row] for name, row in group)
            for name, row in group:
                pooled[name][row] = total
        return pooled

    def maximised(self, counts: Mapping[str, Array], weight: float) -> dict[str, Array]:
        """A row with no records stays exactly as it was written."""
        values = {}
        for name, free in self.free.items():
            old, total = self.rows[name].values, counts[name].sum(axis=1, keepdims=True)
            values[name] = np.where(
                free[:, None] & (total > 0),
                (counts[name] + weight * old) / np.where(total > 0, total + weight, 1.0),
                old,
            )
        return values

    def log_prior(self, values: Mapping[str, Array]) -> float:
        weights = {name: self._weight * self._shares[name][:, None] * self.rows[name].values for name in values}
        return math.fsum(float(each[each > 0] @ np.log(values[name][each > 0])) for name, each in weights.items())

    def with_values(self, values: Mapping[str, Array]) -> Network:
        return with_variables(self.network, (self.rows[name].changed(each) for name, each in values.items()))

    def described(
        self, places: Iterable[tuple[str, int]], values: Mapping[str, Array], counts: Mapping[str, Array]
    ) -> Iterator[FittedRow]:
        for name, row in places:
            rows, given = self.rows[name], self.rows[name].given(self.network, row)
            old, new, states = rows.values[row], values[name][row], rows.variable.states
            written = list(rows.written.rows[row].texts) if rows.written.rows else list(range(len(states)))
            state = max(
                written or [0], key=lambda each: (round(abs(new[each] - old[each]), 12), each == affirmative(states))
            )
            figures = float(old[state]), float(new[state]), float(counts[name][row].sum())
            yield FittedRow(name, states[state], given, rows.kind(given), rows.line(row), *figures)

    def places(self) -> list[tuple[str, int]]:
        return [(name, row) for name, shares in self._shares.items() for row in np.flatnonzero(shares).tolist()]


def fit(
    network: Network,
    records: object,
    settings: Settings,
    *,
    weight: float = 1.0,
    only: Sequence[str] = (),
    ignore: Sequence[str] = (),
    count: str | None = None,
    rounds: int = DEFAULT_ROUNDS,
) -> Fit:
    if not (isinstance(weight, int | float) and 0 <= weight < math.inf):
        raise InputError(f"the weight should be a number, 0 or more, not {weight!r}")
    if not (isinstance(rounds, int) and rounds > 0):
        raise InputError(f"rounds should be a whole number, 1 or more, not {rounds!r}")
    model = _Model(
        network,
        set(exact_names(network, split_names(network, [only] if isinstance(only, str) else only)) or network.variables),
        weight,
    )
    with feed(network, records, ignore, count) as source:
        dataset = Dataset(network, source, settings)
    hidden = [name for name in network.variables if name not in dataset.columns]
    values, history = model.start(hidden, settings.seed), list[float]()
    with closing(dataset), settings.workers.pool() as pool:
        while True:
            fitted = model.with_values(values)
            tally = dataset.tally(fitted, pool)
            counts = model.pooled(
                {name: model.rows[name].gathered(each) for name, each in tally.counts.items() if name in model.free}
            )
            history.append(tally.log_likelihood + model.log_prior(values))
            converged = len(history) > 1 and (
                not dataset.tasks or history[-1] - history[-2] <= _TOLERANCE * tally.records
            )
            if converged or len(history) > rounds or not tally.records:
                break
            values = model.maximised(counts, weight)
            progress.report(
                f"Fitting (pass {len(history)}, log likelihood {tally.log_likelihood:,.2f})", len(history), None
            )
    failures = Failures()
    failures.add(source.failures.first, source.failures.count)
    failures.add(
        dict.fromkeys(tally.impossible.first, "it is impossible under the knowledge base"), tally.impossible.count
    )
    if not tally.records:
        raise InputError(f"there is no record to fit to{failures.example()}")
    touched = {place: counts[place[0]][place[1]].any() for place in model.places()}
    moves = {name: np.abs(each - model.rows[name].values).max(axis=1) for name, each in values.items()}
    moved = sorted((place for place, seen in touched.items() if seen), key=lambda place: -moves[place[0]][place[1]])
    return Fit(
        records=tidy(tally.records),
        iterations=len(history) - 1,
        converged=converged,
        log_likelihood=tally.log_likelihood,
        history=tuple(history),
        changes=tuple(model.described(moved[:_MAX_LISTED], values, counts)),
        untouched=tuple(
            model.described([place for place, seen in touched.items() if not seen][:_MAX_LISTED], values, counts)
        ),
        left_alone=tuple(model.left_alone),
        hidden=tuple(hidden),
        failed=failures.count,
        errors=failures.first,
        warnings=source.warnings(),
        network=fitted,
    )
