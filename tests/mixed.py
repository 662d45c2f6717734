"""Random knowledge bases that mix every kind of distribution, finding and decision, each with its own meaning.

The generator works out every table for itself, so nothing here rests on the readers, the plans or the rules.
"""

import itertools
import math
from fractions import Fraction
from statistics import NormalDist

import numpy as np
from oracle import random_rows

YES_NO = ["yes", "no"]
EDGES = [0, 10, 25, 100]


class Mixed:
    """`data` is the knowledge base. `tables` holds each chance variable's parents and table.

    `gates` holds the rows of a gate's leak and causes, and `faults` has 1 for each state that is a fault.
    """

    def __init__(self, seed, decisions=None):
        rng = self._start(seed)
        decisions = rng.choice([0, 0, 0, 1, 2]) if decisions is None else decisions
        for number, kind in enumerate(rng.permutation(["v"] * rng.integers(4, 8) + ["d"] * decisions).tolist()):
            parents = [each for each in self.states if rng.random() < 0.5][-3:]
            kinds = [self._variable] * 8 + [self._copies, self._chain] * (len(self.states) < 5)
            (self._decision if kind == "d" else self.pick(kinds))(f"{kind}{number}", parents)
        for number in range(rng.integers(1, 3) if decisions else 0):
            self._utility(f"u{number}", rng.permutation(list(self.states))[: rng.integers(1, 4)].tolist())

    def _start(self, seed):
        self.rng = np.random.default_rng(seed)
        self.data = {"constants": {"rate": 0.3}, "variables": {}, "decisions": {}, "utilities": {}}
        self.states, self.tables, self.utilities = {}, {}, {}
        self.gates, self.faults = {}, {}
        return self.rng

    def pick(self, options):
        return list(options)[self.rng.integers(len(options))]

    def shape(self, names):
        return [len(self.states[name]) for name in names]

    def _decision(self, name, parents):
        self.states[name] = YES_NO
        self.data["decisions"][name] = {"knows": [each for each in parents if each[0] == "v"][:2]}

    def _utility(self, name, parents):
        table = self.rng.normal(size=self.shape(parents)).round(6)
        self.utilities[name] = parents, table
        self.data["utilities"][name] = {"parents": parents, "table": table.ravel().tolist()}
        if self.rng.random() < 0.3:
            worth = table.ravel()[0]
            self.data["utilities"][name] = {"formula": f"{worth:f} * ({' + '.join(map(self._term, parents))})"}
            self.utilities[name] = parents, worth * (np.indices(table.shape) == 0).sum(axis=0)

    def _variable(self, name, parents):
        entry = self.pick([{}, {}, {}, {"states": ["a", "b", "c"]}, {"states": ["0", "1", "2"]}, {"edges": EDGES}])
        kind = self.pick([self._table, self._rows, self._gate, self._formula]) if parents else self._prior
        entry = {} if kind == self._formula else entry
        ranges = [f"{low} to {high}" for low, high in itertools.pairwise(EDGES)]
        self.states[name] = ranges if "edges" in entry else entry.get("states", YES_NO)
        written, table = kind(name, parents)
        written |= self._fault(self.states[name], [name], 1) if self.rng.random() < 0.4 else {}
        self.data["variables"][name], self.tables[name] = entry | written, (parents, table)

    def _fault(self, states, names, count):
        """In the first few states."""
        self.faults |= dict.fromkeys(names, 1.0 * (np.arange(len(states)) < count))
        return {"fault": states[:count] if count > 1 else states[0]}

    def _copies(self, name, parents):
        """Two of them, in a group."""
        self._variable(name, parents)
        self.data["variables"][name] = {"copies": ["p", "q"], "variables": {"part": self.data["variables"][name]}}
        for each in (self.states, self.tables, self.gates, self.faults):
            if name in each:
                each.update(dict.fromkeys([f"{name}.p.part", f"{name}.q.part"], each.pop(name)))

    def _chain(self, name, parents):
        """Two steps, the second of which follows the first."""
        before, self.data["steps"] = f"previous({name})", 2
        self.states |= dict.fromkeys([f"{name}@0", before, f"{name}@1"], YES_NO)
        first, table = (self._table if parents else self._prior)(f"{name}@0", parents)
        later, moves = self.pick([self._table, self._rows, self._gate, self._formula])(
            f"{name}@1", [before, *parents[:1]]
        )
        del self.states[before]
        self.data["variables"][name] = later | {"first": first}
        self.tables |= {f"{name}@0": (parents, table), f"{name}@1": ([f"{name}@0", *parents[:1]], moves)}

    def _prior(self, name, parents):
        if " to " in self.states[name][0] and self.rng.random() < 0.5:
            masses = np.diff([NormalDist(15, 30 * 0.3).cdf(edge) for edge in EDGES])
            return {"prior": "normal(15, 30 * rate)"}, masses / masses.sum()
        if self.states[name] == YES_NO and self.rng.random() < 0.3:
            return {"prior": "1 - exp(-rate)"}, np.array([-math.expm1(-0.3), math.exp(-0.3)])
        table = random_rows(self.rng, self.shape([name]), 0.1)
        return {"prior": table.tolist()}, table

    def _table(self, name, parents):
        table = random_rows(self.rng, self.shape([*parents, name]), 0.2)
        return {"parents": parents, "table": table.reshape(-1, table.shape[-1]).tolist()}, table

    def _rows(self, name, parents):
        *rows, otherwise = random_rows(self.rng, [len(parents) + 1, *self.shape([name])], 0.2)
        table = np.tile(otherwise, [*self.shape(parents), 1])
        for axis in reversed(range(len(parents))):
            table[(slice(None),) * axis + (0,)] = rows[axis]
        written = [{"when": {each: self.states[each][0]}, "then": row.tolist()} for each, row in zip(parents, rows)]
        return {"parents": parents, "table": [*written, {"otherwise": otherwise.tolist()}]}, table

    def _gate(self, name, parents):
        """The last state is absent, and only a cause's first state acts."""
        states = self.states[name]
        leak, *effects = random_rows(self.rng, [len(parents) + 1, len(states)], 0.1)
        self.gates[name] = leak, *effects
        at_most = np.tile(leak[::-1].cumsum(), [*self.shape(parents), 1])
        for axis, effect in enumerate(effects):
            at_most[(slice(None),) * axis + (0,)] *= effect[::-1].cumsum()
        table = np.diff(at_most, prepend=0)[..., ::-1]
        if states == YES_NO and all(each[1] for each in (leak, *effects)):
            causes = {each: {self.states[each][0]: float(row[0])} for each, row in zip(parents, effects)}
            return {"noisy_or": {"leak": float(leak[0]), "causes": causes}}, table
        causes = {each: {self.states[each][0]: row.tolist()} for each, row in zip(parents, effects)}
        return {"noisy_max": {"order": states[::-1], "leak": leak.tolist(), "causes": causes}}, table

    def _formula(self, name, parents):
        """Each term says that a parent has its first state, and one parent is named twice."""
        terms = [self._term(each) for each in parents]
        text, meaning = self.pick(
            [
                (" or ".join(terms), any),
                (" and ".join(terms), all),
                (" xor ".join(terms), lambda truths: sum(truths) % 2),
                (f"at_least(2, {', '.join([*terms, terms[0]])})", lambda truths: sum(truths) + truths[0] >= 2),
                (
                    f"{' + '.join(f'{each} / 3' for each in terms)} >= 2 / 3",
                    lambda truths: Fraction(sum(truths), 3) >= Fraction(2, 3),
                ),
            ]
        )
        table = np.zeros([*self.shape(parents), 2])
        for index in np.ndindex(table.shape[:-1]):
            table[(*index, 0 if meaning([state == 0 for state in index]) else 1)] = 1
        return {"formula": text}, table

    def _term(self, name):
        first = self.states[name][0]
        return name if first == "yes" else f"({name} < 10)" if " to " in first else f"({name} == {first})"

    def above(self, names, forced=()):
        found = set(names)
        for name in reversed(self.tables):
            found |= set(self.tables[name][0]) if name in found and name not in forced else set()
        return found

    def findings(self):
        """By variable: its kind, its spelling and its numbers. None lies below a decision that is not made."""
        found = {}
        for name in self.rng.permutation(list(self.states))[: self.rng.integers(5)].tolist():
            states, at = self.states[name], self.rng.integers(len(self.states[name]))
            sure, soft = np.eye(len(states))[at], random_rows(self.rng, [len(states)], 0)
            numbers = ":".join(map(repr, soft.tolist()))
            options = [("do", f"={states[at]}", sure), ("do", f"~{numbers}", soft)]
            if name in self.tables:
                options += [("seen", f"={states[at]}", sure)] * 3 + [("seen", f"!={states[at]}", 1 - sure)]
                options += [("seen", f"~{numbers}", soft), ("belief", f":={numbers}", soft)]
            if " to " in states[0]:
                options += [("seen", "=17.5", np.eye(3)[1]), ("seen", ">=10", np.array([0.0, 1, 1]))]
            kind, spelling, weights = self.pick(options)
            found[name] = kind, name + spelling, weights
        forced = [name for name, each in found.items() if each[0] == "do"]
        open_ = self.data["decisions"].keys() - forced
        return {name: each for name, each in found.items() if name in forced or not open_ & self.above([name], forced)}

    def spread(self, table, names):
        axes = [list(self.states).index(name) for name in names]
        shape = [len(states) if name in names else 1 for name, states in self.states.items()]
        return np.asarray(table).transpose(np.argsort(axes)).reshape(shape)

    def sums(self, weights, *names):
        return np.einsum(weights, range(weights.ndim), [list(self.states).index(name) for name in names])

    def belief(self, weights, *names):
        return self.sums(weights, *names) / weights.sum()

    def weights(self, findings):
        """P(every variable, findings), with each open decision a fair draw. None if Jeffrey's rule finds no answer."""
        weights = np.ones(self.shape(self.states))
        for name in self.states:
            kind, _, numbers = findings.get(name, ("", "", None))
            parents, table = self.tables.get(name, ([], np.full(2, 0.5)))
            weights = weights * (self.spread(numbers, [name]) if kind == "do" else self.spread(table, [*parents, name]))
            weights = weights * (self.spread(numbers, [name]) if kind == "seen" else 1)
        wanted = {name: each[2] for name, each in findings.items() if each[0] == "belief"}
        for _ in range(3000):
            if not weights.any() or all(np.allclose(self.belief(weights, n), p, 1e-12, 0) for n, p in wanted.items()):
                return weights
            for name, goal in wanted.items():
                if (now := self.belief(weights, name))[goal > 0].min() < 1e-100:
                    return None
                weights = weights * self.spread(goal / np.where(goal > 0, now, 1), [name])
        return None

    def worth(self):
        return sum(self.spread(table, parents) for parents, table in self.utilities.values())

    def decided(self, weights, findings):
        """With the best policies, found from the last decision back. Of tied options, the first is taken."""
        knows, so_far = {}, []
        for name, each in self.data["decisions"].items():
            knows[name] = list(dict.fromkeys([*so_far, *each["knows"]]))
            so_far = [*knows[name], name]
        for name in (name for name in reversed(knows) if name not in findings):
            values, sizes = (self.sums(weights * each, *knows[name], name) for each in (self.worth(), 1.0))
            first = values[..., 0] >= values[..., 1] - 1e-11 * sizes.sum(axis=-1)
            weights = weights * self.spread(2.0 * np.stack([first, ~first], axis=-1), [*knows[name], name])
        return weights

    def might_have_been(self, weights, had, forced):
        """Every belief, had these variables had these states, from the weights of what did happen."""
        axes = {name: axis for axis, name in enumerate(self.states)}
        others, operands = dict(axes), [weights / weights.sum(), list(axes.values())]
        for name in self.states:
            parents = [] if name in forced else self.tables[name][0]
            if name in had:
                others[name] = len(axes) + axes[name]
                operands += [np.eye(len(self.states[name]))[had[name]], [others[name]]]
            elif changed := [each for each in parents if others[each] != axes[each]]:
                others[name] = len(axes) + axes[name]
                scope = [*(axes[each] for each in parents), *(others[each] for each in changed)]
                operands += [self._moves(name, changed), [*scope, axes[name], others[name]]]
        return {name: np.einsum(*operands, [axis], optimize=("greedy", 10**7)) for name, axis in others.items()}

    def _moves(self, name, changed):
        """P(its other state | its parents, the other states of those that changed, its state)."""
        parents, table = self.tables[name]
        moves = np.zeros(self.shape([*parents, *changed, name, name]))
        for index in np.ndindex(moves.shape[:-2]):
            was, new = index[: len(parents)], dict(zip(changed, index[len(parents) :]))
            would = tuple(new.get(each, state) for each, state in zip(parents, was))
            gate = self.gates.get(name)
            both = with_the_same_noise(gate, was, would) if gate else with_least_change(table[was], table[would])
            moves[index] = both / np.maximum(both.sum(axis=1, keepdims=True), 1e-300)
        return moves


def with_the_same_noise(rows, was, would):
    """A gate's states in two worlds, where the leak and each cause that acts bring about the same in both."""
    both = np.zeros([len(rows[0])] * 2)
    for leak, *effects in itertools.product(range(len(both)), repeat=len(rows)):
        states = (min([leak, *(e for e, cause in zip(effects, world) if cause == 0)]) for world in (was, would))
        both[tuple(states)] += math.prod(row[at] for row, at in zip(rows, (leak, *effects)))
    return both


def with_least_change(was, would):
    """A table's states in two worlds. In fractions that sum to 1, as a change of 1e-18 may be all that there is."""
    was, would = (np.array([Fraction(each) for each in row]) / sum(map(Fraction, row)) for row in (was, would))
    kept = np.minimum(was, would)
    return (np.diag(kept) + np.outer(was - kept, would - kept) / (1 - kept.sum() or 1)).astype(float)


class Failing(Mixed):
    """Faults that are impossible, certain or very rare, some of several states, on chains that read far back."""

    STEPS = 3
    # By chain, what it reads: a chain, and how many steps back.
    SHAPES = (
        {"x": [("x", 1)]},
        {"x": [("x", 1), ("x", 2)]},
        {"x": [("x", 1), ("y", 1)], "y": [("y", 1), ("x", 0)]},
        {"x": [("y", 2)], "y": [("x", 1), ("y", 1)]},
    )

    def __init__(self, seed):
        rng = self._start(seed)
        self.data["steps"] = self.STEPS
        self._variable("v0", [])
        self._chains(self.pick(self.SHAPES))
        for name in ("v1", "v2")[: rng.integers(1, 3)]:
            self._timeless(name, rng.permutation(list(self.states))[: rng.integers(2, 4)].tolist())

    def _timeless(self, name, parents):
        self.states[name] = YES_NO
        written, table = self.pick([self._table, self._gate, self._formula])(name, parents)
        self.data["variables"][name], self.tables[name] = written, (parents, table)

    def _chains(self, shape):
        states = {name: self.pick([YES_NO, YES_NO, ["a", "b", "c"]]) for name in shape}
        forms = {name: self._forms(name, reads, states) for name, reads in shape.items()}
        for step, name in itertools.product(range(self.STEPS), shape):
            _, table, gate, timeless = forms[name][min(step, len(forms[name]) - 1)]
            parents = [f"{each}@{step - lag}" for each, lag in shape[name] if lag <= step] + timeless
            self.states[f"{name}@{step}"], self.tables[f"{name}@{step}"] = states[name], (parents, table)
            self.gates |= {f"{name}@{step}": gate} if gate else {}
        for name, own in states.items():
            *first, later = (written for written, *_ in forms[name])
            fault = self._fault(own, [f"{name}@{step}" for step in range(self.STEPS)], self.rng.integers(1, len(own)))
            self.data["variables"][name] = {"states": own, **later, "first": first, **fault}

    def _forms(self, name, reads, states):
        """What stands in at each step that is too early for some of what it reads, and then the lasting form."""
        forms, kept = [], self.states
        for step in range(max(lag for _, lag in reads) + 1):
            written = {"previous(" * lag + each + ")" * lag: states[each] for each, lag in reads if lag <= step}
            timeless = ["v0"] * self.rng.integers(2)
            self.states, parents = kept | written | {name: states[name]}, [*written, *timeless]
            kinds = [self._table, self._table, self._rows, self._gate] + [self._formula] * (states[name] == YES_NO)
            entry, table = (self.pick(kinds) if parents else self._prior)(name, parents)
            forms.append((entry, table, self.gates.pop(name, None), timeless))
        self.states = kept
        return forms

    def _prior(self, name, parents):
        table = self._table(name, parents)[1]
        return {"prior": table.tolist()}, table

    def _table(self, name, parents):
        table = random_rows(self.rng, self.shape([*parents, name]), 0)
        for row in table.reshape(-1, table.shape[-1]):
            first = self.pick([row[0]] * 4 + [0, 1, 1e-18, 1e-18])
            row[:] = [first, *row[1:] / row[1:].sum() * (1 - first)]
        return {"parents": parents, "table": table.reshape(-1, table.shape[-1]).tolist()}, table
