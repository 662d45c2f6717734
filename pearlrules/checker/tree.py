"""The tree that a trace claims to have used, and Eqs. 8, 10 and 11 on it: plainly, and always in logs."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pearlrules.errors import InputError, LimitExceeded
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, Array
from pearlrules.model.factors import Factors, Scope
from pearlrules.model.findings import Findings
from pearlrules.model.walks import reachable

MAX_CASES = 10_000
TOLERANCE = 1e-9
# What a value of the wrong type or size leads to.
MALFORMED = (ValueError, KeyError, IndexError, TypeError, AttributeError, OverflowError, RecursionError, InputError)

# Past this many links, a node's product is kept up to date, and not made afresh for each firing.
_HUB = 8


class Broken(Exception):
    """The trace does not hold."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Broken(problem)


def agree(claimed: Any, computed: Array) -> bool:
    numbers = np.array(claimed, dtype=float)
    return numbers.shape == (computed.size,) and np.allclose(numbers, computed.ravel(), rtol=TOLERANCE, atol=1e-300)


def log_sum(logs: Array, axes: Scope | None = None) -> Array:
    top = np.max(logs, axis=axes, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.asarray(np.log(np.exp(logs - top).sum(axis=axes)) + top.squeeze(axes))


def scaled(logs: Array) -> Array:
    total = log_sum(logs)
    return logs - total if np.isfinite(total) else logs


class Tree:
    """`scopes` has, for each node, its neighbours and the scope of the link to each."""

    def __init__(self, factors: Factors, findings: Findings, plan: Mapping[str, Any]) -> None:
        self.factors = factors
        self.structure = structure = factors.structure
        # A trace of format 2 may condition on an echo.
        children = Counter(parent for parent, _ in structure.links() if factors.is_echo(parent))
        echoes = {structure.names[each]: each for each, count in children.items() if count > 1}
        self.cutset = tuple((echoes | factors.index)[name] for name in plan["cutset"])
        self.links: list[tuple[int, int, Scope]] = [(e["tail"], e["head"], tuple(e["scope"])) for e in plan["links"]]
        self.held = held = [node["tables"] for node in plan["nodes"]]
        everything = sorted(variable for tables in held for variable in tables)
        require(everything == list(range(len(structure.sizes))), "the plan does not hold each table exactly once")
        require(len(set(self.cutset)) == len(self.cutset), "the cutset names a variable twice")
        self.home = {variable: node for node, tables in enumerate(held) for variable in tables}

        # For each node, the logs of its tables and findings, each with its scope.
        self.terms = [[(structure.family(each), np.log(factors.tables[each])) for each in tables] for tables in held]
        for finding in findings.observations:
            if (variable := factors.index.get(finding.variable)) is not None:
                logs = factors.narrowed(np.log(finding.likelihood), variable)
                self.terms[self.home[variable]].append(((variable,), logs))

        members = [{m for table in each for m in structure.family(table)} - set(self.cutset) for each in held]
        self.scopes: list[dict[int, Scope]] = [{} for _ in held]
        for number, (tail, head, scope) in enumerate(self.links):
            require(min(tail, head, *scope) >= 0 and not set(scope) & set(self.cutset), f"link {number} is malformed")
            members[tail].update(scope)
            members[head].update(scope)
            self.scopes[tail][head] = self.scopes[head][tail] = scope
        self.members = [tuple(sorted(each)) for each in members]
        self._check_shape()

    def _check_shape(self) -> None:
        """A fixed point proves beliefs only on a forest in which each variable's nodes are joined by its links."""
        require(len(self.inward(())) == len(self.links), "the plan's links form a loop")
        largest = max(math.prod(self.shape(scope)) for scope in self.members or [()])
        pieces = Counter(variable for members in self.members for variable in members)
        pieces.subtract(variable for _, _, scope in self.links for variable in set(scope))
        for variable, name in enumerate(self.structure.names):
            require(pieces[variable] <= 1, f"the plan's links do not join all the nodes that hold {name}")
        if largest > MAX_TABLE_ENTRIES or math.prod(self.shape(self.cutset)) > MAX_CASES:
            raise LimitExceeded(f"the checker takes {MAX_CASES:,} cases and nodes of {MAX_TABLE_ENTRIES:,} entries")

    def shape(self, scope: Scope) -> Scope:
        return tuple(self.structure.sizes[variable] for variable in scope)

    def inward(self, roots: Sequence[int]) -> dict[int, int]:
        """The next node towards a root from each other, nearest first. A tree with no root given takes its first."""
        came_from: dict[int, int | None] = {}
        for root in (*roots, *range(len(self.members))):
            if root not in came_from:
                came_from |= reachable([root], self.scopes.__getitem__)
        return {node: above for node, above in came_from.items() if above is not None}


class Case:
    """The parameters under some `states` of the cutset. One that has not been stored is still all ones."""

    def __init__(self, tree: Tree, states: Scope) -> None:
        self.tree = tree
        self.states = dict(zip(tree.cutset, states))
        self._values: dict[tuple[int, int], Array] = {}
        # For each hub, the sum of its finite logs and a count of its zeros, so that one term can be taken out again.
        self._totals: dict[int, tuple[Any, Any]] = {}

    def stored(self, sender: int, receiver: int) -> Array:
        found = self._values.get((sender, receiver))
        return scaled(np.zeros(self.tree.shape(self.tree.scopes[sender][receiver]))) if found is None else found

    def store(self, sender: int, receiver: int, value: Array) -> None:
        if totals := self._totals.get(receiver):
            scope = self.tree.scopes[sender][receiver]
            self._count(totals, receiver, scope, self.stored(sender, receiver), -1)
            self._count(totals, receiver, scope, value, 1)
        self._values[sender, receiver] = value

    def _count(self, totals: tuple[Any, Any], node: int, scope: Scope, logs: Array, sign: int) -> None:
        shape = [self.tree.structure.sizes[member] if member in scope else 1 for member in self.tree.members[node]]
        logs = np.transpose(logs, np.argsort(scope).tolist()).reshape(shape)
        finite, zeros = totals
        finite += sign * np.where(np.isneginf(logs), 0.0, logs)
        zeros += sign * np.isneginf(logs)

    def _fused(self, node: int, kept: Scope, without: int | None = None) -> Array:
        """A node's tables and findings, times what it hears from every neighbour but one, summed down to `kept`."""
        members, scopes = self.tree.members[node], self.tree.scopes[node]
        is_hub = len(scopes) > _HUB
        totals = self._totals.get(node)
        if totals is None:
            shape = self.tree.shape(members)
            totals = np.zeros(shape, np.longdouble if is_hub else float), np.zeros(shape, np.int32)
            for scope, logs in self.tree.terms[node]:
                within = logs[tuple(self.states.get(v, slice(None)) for v in scope)]
                self._count(totals, node, tuple(v for v in scope if v not in self.states), within, 1)
            for other, scope in scopes.items():
                if is_hub or other != without:
                    self._count(totals, node, scope, self.stored(other, node), 1)
        if is_hub:
            self._totals[node], totals = totals, (totals[0].copy(), totals[1].copy())
            if without is not None:
                self._count(totals, node, scopes[without], self.stored(without, node), -1)
        product = np.where(totals[1] > 0, -np.inf, totals[0].astype(float))
        summed = log_sum(product, tuple(axis for axis, member in enumerate(members) if member not in kept))
        return summed.transpose([sorted(kept).index(variable) for variable in kept])

    def required(self, sender: int, receiver: int) -> Array:
        """Eq. 11 if the sender is the link's tail, and Eq. 10 if it is the head."""
        return scaled(self._fused(sender, self.tree.scopes[sender][receiver], without=receiver))

    def log_weight(self, inward: Mapping[int, int]) -> float:
        """log P(case, e): each root's total, and what each parameter towards a root was divided by."""
        return math.fsum(float(self._fused(node, (), inward.get(node))) for node in range(len(self.tree.members)))

    def belief(self, variable: int) -> Array:
        """Eq. 8."""
        if variable in self.states:
            return np.eye(1, self.tree.structure.sizes[variable], self.states[variable]).ravel()
        return np.exp(scaled(self._fused(self.tree.home[variable], (variable,))))
