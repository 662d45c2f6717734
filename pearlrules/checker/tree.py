"""The tree that a trace claims to have used, and Eqs. 8, 10 and 11 on it: plainly, and always in logs."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, Array
from pearlrules.model.factors import Factors, Scope, factorise
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network

MAX_CASES = 10_000

# Past this many links, a node's product is kept up to date, and not made afresh for each firing.
_HUB = 8


class Problem(NamedTuple):
    """For each variable, the logs of its table and its finding, each with its scope."""

    factors: Factors
    terms: list[list[tuple[Scope, Array]]]


def whole_problem(network: Network, findings: Findings, chained: Collection[str]) -> Problem:
    """What a trace of format 1 solves."""
    factors = factorise(network, chained)
    terms = [[(factors.structure.family(variable), np.log(table))] for variable, table in enumerate(factors.tables)]
    for name, finding in findings.items():
        variable = factors.index[name]
        kept = [] if finding.kind == "intervention" else terms[variable]
        terms[variable] = [*kept, ((variable,), np.log(finding.likelihood))]
    return Problem(factors, terms)


class Parameters:
    """One case's parameters by link and sender; one that is missing is still all ones.

    A hub's `totals` are the sum of its finite logs and a count of its zeros, so that one term can be taken out again.
    """

    def __init__(self) -> None:
        self.values: dict[tuple[int, int], Array] = {}
        self.totals: dict[int, tuple[Any, Any]] = {}


class Broken(Exception):
    """The trace does not hold."""


def require(condition: object, problem: str) -> None:
    if not condition:
        raise Broken(problem)


def log_sum(logs: Array, axes: Scope | None = None) -> Array:
    top = np.max(logs, axis=axes, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    return np.asarray(np.log(np.exp(logs - top).sum(axis=axes)) + top.squeeze(axes))


def scaled(logs: Array) -> Array:
    total = log_sum(logs)
    return logs - total if np.isfinite(total) else logs


class Tree:
    def __init__(self, problem: Problem, plan: Mapping[str, Any]) -> None:
        self.factors = factors = problem.factors
        self.structure = structure = factors.structure
        self.cutset = tuple(factors.index[name] for name in plan["cutset"])
        self.links: list[tuple[int, int, Scope]] = [(e["tail"], e["head"], tuple(e["scope"])) for e in plan["links"]]
        held = [node["tables"] for node in plan["nodes"]]
        everything = sorted(variable for tables in held for variable in tables)
        require(everything == list(range(len(structure.sizes))), "the plan does not hold each table exactly once")
        require(len(set(self.cutset)) == len(self.cutset), "the cutset names a variable twice")
        self.home = {variable: node for node, tables in enumerate(held) for variable in tables}

        self._own = [[term for variable in tables for term in problem.terms[variable]] for tables in held]

        members = [{m for table in each for m in structure.family(table)} - set(self.cutset) for each in held]
        self._heard: list[list[tuple[int, int]]] = [[] for _ in held]
        for number, (tail, head, scope) in enumerate(self.links):
            require(min(tail, head, *scope) >= 0 and not set(scope) & set(self.cutset), f"link {number} is malformed")
            for node, other in ((tail, head), (head, tail)):
                members[node].update(scope)
                self._heard[node].append((number, other))
        self.members = [tuple(sorted(each)) for each in members]
        self._check_shape()

    def _check_shape(self) -> None:
        """A fixed point proves beliefs only on a forest in which each variable's nodes are joined by its links."""
        degree = [len(heard) for heard in self._heard]
        leaves = [node for node, count in enumerate(degree) if count <= 1]
        for leaf in leaves:
            for _, other in self._heard[leaf]:
                degree[other] -= 1
                if degree[other] == 1:
                    leaves.append(other)
        require(len(leaves) == len(degree), "the plan's links form a loop")
        pieces = dict.fromkeys(range(len(self.structure.sizes)), 0)
        for scopes, change in ((self.members, 1), ([set(scope) for _, _, scope in self.links], -1)):
            for variable in (variable for scope in scopes for variable in scope):
                pieces[variable] += change
        for variable, count in pieces.items():
            require(
                count <= 1, f"the plan's links do not join all the nodes that hold {self.structure.names[variable]}"
            )
        largest = max(math.prod(self.shape(scope)) for scope in self.members or [()])
        if largest > MAX_TABLE_ENTRIES or math.prod(self.shape(self.cutset)) > MAX_CASES:
            raise LimitExceeded(f"the checker takes {MAX_CASES:,} cases and nodes of {MAX_TABLE_ENTRIES:,} entries")

    def shape(self, scope: Scope) -> Scope:
        return tuple(self.structure.sizes[variable] for variable in scope)

    def stored(self, parameters: Parameters, link: int, sender: int) -> Array:
        found = parameters.values.get((link, sender))
        return scaled(np.zeros(self.shape(self.links[link][2]))) if found is None else found

    def store(self, parameters: Parameters, link: int, sender: int, value: Array) -> None:
        tail, head, scope = self.links[link]
        receiver = head if sender == tail else tail
        if totals := parameters.totals.get(receiver):
            self._count(totals, receiver, scope, self.stored(parameters, link, sender), -1)
            self._count(totals, receiver, scope, value, 1)
        parameters.values[link, sender] = value

    def _count(self, totals: tuple[Any, Any], node: int, scope: Scope, logs: Array, sign: int) -> None:
        shape = [self.structure.sizes[member] if member in scope else 1 for member in self.members[node]]
        logs = np.transpose(logs, np.argsort(scope).tolist()).reshape(shape)
        finite, zeros = totals
        finite += sign * np.where(np.isneginf(logs), 0.0, logs)
        zeros += sign * np.isneginf(logs)

    def fused(self, parameters: Parameters, case: Scope, node: int, kept: Scope, without: int = -1) -> Array:
        """A node's tables and findings, times what it hears on every link but one, summed down to `kept`."""
        fixed, members, is_hub = dict(zip(self.cutset, case)), self.members[node], len(self._heard[node]) > _HUB
        totals = parameters.totals.get(node)
        if totals is None:
            totals = (
                np.zeros(self.shape(members), np.longdouble if is_hub else float),
                np.zeros(self.shape(members), np.int32),
            )
            for scope, logs in self._own[node]:
                within = logs[tuple(fixed.get(v, slice(None)) for v in scope)]
                self._count(totals, node, tuple(v for v in scope if v not in fixed), within, 1)
            for link, other in self._heard[node]:
                if is_hub or link != without:
                    self._count(totals, node, self.links[link][2], self.stored(parameters, link, other), 1)
        if is_hub:
            parameters.totals[node], totals = totals, (totals[0].copy(), totals[1].copy())
            if without >= 0:
                tail, head, scope = self.links[without]
                self._count(totals, node, scope, self.stored(parameters, without, head if node == tail else tail), -1)
        product = np.where(totals[1] > 0, -np.inf, totals[0].astype(float))
        summed = log_sum(product, tuple(axis for axis, member in enumerate(members) if member not in kept))
        return summed.transpose([sorted(kept).index(variable) for variable in kept])

    def required(self, parameters: Parameters, case: Scope, link: int, sender: int) -> Array:
        """Eq. 11 if the sender is the link's tail, and Eq. 10 if it is the head."""
        return scaled(self.fused(parameters, case, sender, self.links[link][2], without=link))

    def towards(self, roots: Sequence[int]) -> Iterator[tuple[int, int, int]]:
        """Each node, with its link towards a root and the node at the other end; -1 for both at a root.

        A tree that holds none of `roots` is rooted at its first node.
        """
        seen: set[int] = set()
        for root in (*roots, *range(len(self.members))):
            reached = [] if root in seen else [(root, -1, -1)]
            for node, way_up, _ in reached:
                seen.add(node)
                reached += [(other, link, node) for link, other in self._heard[node] if link != way_up]
            yield from reached

    def log_weight(self, parameters: Parameters, case: Scope, roots: Sequence[int]) -> float:
        """log P(case, e): each root's total, and what each parameter towards a root was divided by."""
        return math.fsum(float(self.fused(parameters, case, node, (), link)) for node, link, _ in self.towards(roots))

    def belief(self, parameters: Parameters, case: Scope, variable: int) -> Array:
        """Eq. 8."""
        if variable in self.cutset:
            return np.eye(1, self.structure.sizes[variable], case[self.cutset.index(variable)]).ravel()
        return np.exp(scaled(self.fused(parameters, case, self.home[variable], (variable,))))
