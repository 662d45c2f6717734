"""The rows of a knowledge base that fitting may change, and what records make of them."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pearlrules.data.expectation import Tally
from pearlrules.model.distribution import Array
from pearlrules.model.edits import Rows, with_variables, written_name
from pearlrules.model.names import affirmative
from pearlrules.model.network import Network, distribution_of, written_of
from pearlrules.model.written import Given

_NUDGES, _NUDGE = 16, 1e-6
# No records could move a row of this weight, and a larger one would take the log prior past the range of a double.
_HEAVIEST = 1e200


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
    file: str = ""


class FreeRows:
    """The rows that may change. Those that one YAML anchor gives are tied, whichever variables they belong to."""

    def __init__(self, network: Network, wanted: Collection[str], weight: float) -> None:
        self.network = network
        self.rows = {name: rows for name, each in network.variables.items() if len((rows := Rows(each)).values)}
        self.free = {name: (rows.values > 0).sum(axis=1) > 1 for name, rows in self.rows.items()}
        self.left_alone: dict[str, None] = {}
        # How many records each of the author's rows counts as.
        seen = {name: each.written.seen or [weight] * len(each.values) for name, each in self.rows.items()}
        self._weights = {name: np.array(each, float)[:, None] for name, each in seen.items()}
        groups = defaultdict[object, list[tuple[str, int]]](list)
        for name, rows in self.rows.items():
            for number, row in enumerate(rows.written.rows):
                if not row.is_plain or not network._pinned.isdisjoint(row.ends.values()):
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
        for group in self._tied:
            most = max(self._weights[name][row, 0] for name, row in group)
            for name, number in group:
                self._weights[name][number] = most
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
        if not hidden:
            return {name: self.rows[name].values for name in self.free}
        chance, shaken = np.random.default_rng(seed), {}
        for name in self.free:
            rows, distribution = self.rows[name], distribution_of(self.rows[name].variable)
            is_stuck = any(distribution.ignores(at) for at, each in enumerate(rows.variable.parents) if each in hidden)
            shaken[name] = rows.values * (chance.uniform(0.5, 1.5, rows.values.shape) if is_stuck else 1.0)
        return self.maximised(self.pooled(shaken), weighed=False)

    def pooled(self, counts: Mapping[str, Array]) -> dict[str, Array]:
        pooled = {name: np.array(counts.get(name, np.zeros(self.rows[name].values.shape))) for name in self.free}
        for group in ([each for each in group if each[0] in pooled] for group in self._tied):
            total = sum(pooled[name][row] for name, row in group)
            for name, row in group:
                pooled[name][row] = total
        return pooled

    def maximised(self, counts: Mapping[str, Array], *, weighed: bool = True) -> dict[str, Array]:
        """A row with no records stays exactly as it was written."""
        values = {}
        for name, free in self.free.items():
            old, total = self.rows[name].values, counts[name].sum(axis=1, keepdims=True)
            weight = self._weights[name] * weighed
            new = (counts[name] + weight * old) / np.where(total > 0, total + weight, 1.0)
            values[name] = np.where(free[:, None] & (total > 0), new, old)
        return values

    def log_prior(self, values: Mapping[str, Array]) -> float:
        terms = []
        for name, each in values.items():
            weights = self._weights[name].clip(max=_HEAVIEST) * self._shares[name][:, None] * self.rows[name].values
            # A number comes to 0 only where its weight was too slight to count.
            terms.append(float(weights[each > 0] @ np.log(each[each > 0])))
        return math.fsum(terms)

    def with_values(self, values: Mapping[str, Array]) -> Network:
        return with_variables(self.network, (self.rows[name].changed(each) for name, each in values.items()))

    def counts(self, tally: Tally) -> dict[str, Array]:
        gathered = {name: self.rows[name].gathered(each) for name, each in tally.counts.items() if name in self.free}
        return self.pooled(gathered)

    def echoed(self, values: Mapping[str, Array], count: Callable[[Network], Tally]) -> dict[str, Array]:
        """How many of each row's expected records only echo its own numbers, because cells are blank or hidden.

        The rows are nudged, and their counts follow by just that much (Meng and Rubin, 1991). Each has its own
        pattern of signs over the nudges, so that what its neighbours do to it cancels.
        """
        chance, ways, patterns, taken = np.random.default_rng(0), {}, {}, 0
        for name, row in values.items():
            way = chance.normal(size=row.shape)
            way -= (row * way).sum(axis=1, keepdims=True)
            spread = np.sqrt((row * way**2).sum(axis=1, keepdims=True)).clip(1e-4)
            ways[name] = way / spread * self._shares[name][:, None]
            patterns[name] = taken + np.arange(len(row))[:, None]
            taken += len(row)
        base, echoes = self.counts(count(self.with_values(values))), dict.fromkeys(values, np.zeros(1))
        for turn in range(_NUDGES):
            signs = np.array([(-1) ** (turn & each).bit_count() for each in range(_NUDGES)])
            moves = self.pooled({name: ways[name] * signs[patterns[name] % _NUDGES] for name in values})
            nudged = self.with_values({name: each * (1 + _NUDGE * moves[name]) for name, each in values.items()})
            for name, each in self.counts(count(nudged)).items():
                mean = base[name] / base[name].sum(axis=1, keepdims=True).clip(1e-300)
                followed = ((each - mean * each.sum(axis=1, keepdims=True)) * moves[name]).sum(axis=1)
                echoes[name] = echoes[name] + followed / (values[name] * moves[name] ** 2).sum(axis=1).clip(1e-200)
        return {name: (echoes[name] / _NUDGE / _NUDGES).round(2).clip(0, base[name].sum(axis=1)) for name in values}

    def remembering(self, network: Network, shown: Mapping[str, Array], *, everywhere: bool) -> Network:
        """With the records that now stand behind each row. A `seen` that is there already never goes stale."""
        variables = [network.variables[name] for name in self.free if everywhere or network.variables[name].seen]
        for at, each in enumerate(variables):
            free = self.free[each.name]
            seen = self._weights[each.name][:, 0] * (free | bool(each.seen)) + shown[each.name] * free
            variables[at] = replace(
                each, _written=written_of(each)._replace(seen=tuple(round(n, 6) for n in seen.tolist()))
            )
        return with_variables(network, variables)

    def described(self, name: str, row: int, values: Mapping[str, Array], counts: Mapping[str, Array]) -> FittedRow:
        rows, given = self.rows[name], self.rows[name].given(self.network, row)
        old, new, states = rows.values[row], values[name][row], rows.variable.states
        written = list(rows.written.rows[row].texts) if rows.written.rows else list(range(len(states)))
        state = max(written or [0], key=lambda at: (round(abs(new[at] - old[at]), 12), at == affirmative(states)))
        figures = float(old[state]), float(new[state]), float(counts[name][row].sum())
        place, title = rows.place(row), written_name(self.network, rows.variable)
        return FittedRow(title, states[state], given, rows.kind(given), place.line, *figures, place.file)

    def places(self) -> list[tuple[str, int]]:
        return [(name, row) for name, shares in self._shares.items() for row in np.flatnonzero(shares).tolist()]
