"""Random knowledge bases that run through time, with files of histories, each with its own meaning.

The generator unrolls its templates for itself, so nothing here rests on the readers, the slices or the rules.
"""

import itertools
import math

import numpy as np
from oracle import random_rows

STATES = ["yes", "no"]
# What a cell may hold, and its likelihood.
CELLS = {"yes": [1, 0], "no": [0, 1], "": [1, 1], "{yes 0.2, no 0.7}": [0.2, 0.7]}
LAST = "last"


def spelt(parent):
    """A parent is a name, a lag, and perhaps the step that it is counted back from."""
    name, lag, at = parent
    return f"{'previous(' * lag}{name}{'' if at is None else f'@{at}'}{')' * lag}"


class Template:
    """Three coupled chains with up to two lags, below a timeless `site`. Each of the `kinds` adds something.

    "fixed": some read one fixed step, and so does a timeless `summary`. "last": they may read the last step too.
    "decision": each step has a decision, `act`, and a utility.
    """

    def __init__(self, seed, *kinds, steps=1, zeros=0.15):
        self.rng = rng = np.random.default_rng(seed)
        self.steps, self.zeros, self.timeless = steps, zeros, ["site"]
        self.chains, self.knows, self.utilities = "ab" if "decision" in kinds else "abc", None, {}
        self.forms = {"site": [self.form([])]}
        fixed = [0, 1, 3] * ("fixed" in kinds) + [LAST, LAST] * ("last" in kinds)
        for at, name in enumerate(self.chains):
            now = [(each, 0, None) for each in ("site", *self.chains[:at]) if rng.random() < 0.5]
            sources = [*self.chains, *["act"] * ("decision" in kinds)]
            earlier = [(each, int(rng.integers(1, 3)), None) for each in sources if rng.random() < 0.4]
            if "decision" in kinds and name == "b" and rng.random() < 0.3:
                now.append(("act", 0, None))
            # Only the last chain reads a fixed step, of one that does not read it back.
            if fixed and name == self.chains[-1] and rng.random() < 0.7:
                self.forms["source"] = [self.form([]), self.form([("source", 1, None)])]
                now.append(("source", 0, self.pick(fixed)))
            forms = [now] * max([1, *(lag for _, lag, _ in earlier)]) + [now + earlier]
            self.forms[name] = list(map(self.form, forms))
        if fixed:
            step = self.pick(fixed)
            parent = self.pick(self.chains), self.pick([0, 1, 3]) * (step == LAST), step
            self.forms["summary"] = [self.form([parent, ("site", 0, None)])]
            self.timeless.append("summary")
        if "decision" in kinds:
            self.knows = ["a"] * (rng.random() < 0.7)
            self.utilities["gain"] = [("act", 0, None), (self.pick("ab"), 0, None)], rng.normal(size=(2, 2))
            if rng.random() < 0.4:
                self.utilities["prize"] = [(self.pick("ab"), 0, self.pick([0, LAST]))], rng.normal(size=2)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def form(self, parents):
        return parents, random_rows(self.rng, [2] * (len(parents) + 1), self.zeros if parents else 0)

    def data(self):
        def entry(parents, table):
            rows = table.reshape(-1, 2).tolist()
            return {"parents": list(map(spelt, parents)), "table": rows} if parents else {"prior": rows[0]}

        data = {"steps": max(self.steps, self.fewest()), "variables": {}}
        for name, forms in self.forms.items():
            firsts = {"first": [entry(*each) for each in forms[:-1]]} if forms[1:] else {}
            data["variables"][name] = entry(*forms[-1]) | firsts
        if self.knows is not None:
            data["decisions"] = {"act": {"knows": self.knows, "each_step": True}}
            data["utilities"] = {
                name: {"parents": list(map(spelt, parents)), "table": table.ravel().tolist()}
                for name, (parents, table) in self.utilities.items()
            }
        return data

    def fewest(self):
        parents = [each for forms in self.forms.values() for parents, _ in forms for each in parents]
        return 1 + max(lag if at == LAST else at or 0 for _, lag, at in [("", 0, 0), *parents] if at is not None)

    def copy(self, name, step):
        return name, 0 if name in self.timeless else step

    def place(self, parent, step, steps):
        name, lag, at = parent
        return self.copy(name, (step if at is None else steps - 1 if at == LAST else at) - lag)

    def factors(self, steps):
        """By variable and step, each table with its scope."""
        found = {}
        for name, forms in self.forms.items():
            for step in range(1 if name in self.timeless else steps):
                parents, table = forms[min(step, len(forms) - 1)]
                found[name, step] = table, [*(self.place(each, step, steps) for each in parents), (name, step)]
        return found

    def seen(self, rows):
        """The likelihoods of some rows. A timeless cell counts once."""
        cells = {(self.copy(name, step), cell) for step, row in enumerate(rows) for name, cell in row.items()}
        return [(np.array(CELLS[cell], float), [copy]) for copy, cell in sorted(cells)]

    def weights(self, rows, steps, *wanted, more=(), forced=()):
        """P(wanted, rows). A decision that no row makes has a weight of 1 for each option."""
        factors = [each for copy, each in self.factors(steps).items() if copy not in forced]
        factors += [*self.seen(rows), *more, *((np.ones(2), [each]) for each in wanted)]
        axes = {copy: at for at, copy in enumerate(dict.fromkeys(copy for _, scope in factors for copy in scope))}
        operands = [each for table, scope in factors for each in (table, [axes[copy] for copy in scope])]
        return np.einsum(*operands, [axes[each] for each in wanted], optimize="greedy")

    def row(self, columns):
        """A sixth of them are all empty."""
        is_empty = self.rng.random() < 1 / 6
        return {name: "" if is_empty else self.pick([*CELLS][: 3 + (name != "act")]) for name in columns}

    def history(self, columns, length):
        """A timeless cell is most often repeated on every row."""
        lasting = {name: cell for name, cell in self.row(columns).items() if name in self.timeless}
        return [self.row(columns) | (lasting if self.rng.random() < 0.8 else {}) for _ in range(length)]

    def mixed(self, histories):
        """The places of all the rows, as (history, step), with the histories shuffled together."""
        owners = self.rng.permutation([number for number, rows in enumerate(histories) for _ in rows]).tolist()
        steps = [itertools.count() for _ in histories]
        return [(number, next(steps[number])) for number in owners]

    def forward(self, rows, target):
        """In logs, over all the states of three steps, for templates of no special kind.

        For each row: the belief and log P(rows so far), or None if it is impossible; and the beliefs in hindsight.
        """
        names = ["site", *((name, back) for back in range(3) for name in self.chains)]
        states = dict(zip(names, np.indices([2] * len(names), sparse=True)))
        logs = np.full([2] * len(names), -np.inf)
        logs[(slice(None), *[0] * 9)] = np.log(self.forms["site"][0][1])
        own = names.index(target if target == "site" else (target, 0))
        found, factors, filtered, weighed = [], [], [], set()
        with np.errstate(divide="ignore"):
            for step, row in enumerate(rows):
                tables, cells = 0.0, 0.0
                for name in self.chains:
                    parents, table = self.forms[name][min(step, len(self.forms[name]) - 1)]
                    index = [states[each if each == "site" else (each, lag)] for each, lag, _ in parents]
                    tables = tables + np.log(table[(*index, states[name, 0])])
                for name, cell in row.items():
                    if name != "site" or cell not in weighed:
                        cells = cells + np.log(CELLS[cell])[states[name if name == "site" else (name, 0)]]
                logs = np.logaddexp.reduce(logs.reshape(2, 64, 8), axis=2).reshape(2, 1, 1, 1, *[2] * 6) + tables
                is_possible = (logs + cells).max() > -np.inf
                logs = logs + cells if is_possible else logs
                weighed |= {row.get("site")} if is_possible else set()
                found.append((_belief(logs, own), np.logaddexp.reduce(logs, axis=None)) if is_possible else None)
                factors.append(tables + cells if is_possible else tables)
                filtered.append(logs)
        after, smoothed = 0.0, []
        for logs, factor in zip(filtered[::-1], factors[::-1]):
            smoothed.append(_belief(logs + after, own))
            after = np.logaddexp.reduce((after + factor + np.zeros([2] * 10)).reshape(2, 8, 64), axis=1).reshape(
                *[2] * 7, 1, 1, 1
            )
        return found, smoothed[::-1]

    def option_values(self, rows, steps):
        """The expected utility of each option at the last row, with the later decisions made as well as can be.

        Those know all that `act` knows from that row on. Returns their policies too, as factors.
        """
        now, rows = len(rows) - 1, [*rows[:-1], rows[-1] | {"act": ""}]
        utilities = [
            (table, [self.place(each, step, steps) for each in parents])
            for name, (parents, table) in self.utilities.items()
            for step in range(steps if name == "gain" else 1)
        ]
        policies = []
        for step in reversed(range(now, steps)):
            known = [(name, at) for at in range(now, step + 1) for name in (*self.knows, "act")]
            known = known if step > now else [("act", now)]
            values = sum(self.weights(rows, steps, *known, more=[*policies, each]) for each in utilities)
            chances = self.weights(rows, steps, *known, more=policies)
            if step == now:
                return values / chances, policies
            first = values[..., 0] >= values[..., 1] - 1e-11 * chances[..., 0]
            policies.append((np.stack([first, ~first], axis=-1) * 1.0, known))


def _belief(logs, axis):
    totals = np.logaddexp.reduce(np.moveaxis(logs, axis, 0).reshape(2, -1), axis=1)
    return np.exp(totals - np.logaddexp.reduce(totals))


def log_of(weights):
    return math.log(weights.sum())
