"""The tree that a trace claims to have used, and Eqs. 8, 10 and 11 on it: plainly, and always in logs."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, Array
from pearlrules.model.factors import Scope, factorise
from pearlrules.model.findings import Finding
from pearlrules.model.network import Network

MAX_CASES = 10_000

# By link and sender. A parameter that is missing is still all ones.
Parameters: TypeAlias = dict[tuple[int, int], Array]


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
    def __init__(self, network: Network, findings: Sequence[Finding], plan: Mapping[str, Any]) -> None:
        factors = factorise(network, set(plan["chained"]))
        self.structure = structure = factors.structure
        self.cutset = tuple(factors.index[name] for name in plan["cutset"])
        self.links: list[tuple[int, int, Scope]] = [(e["tail"], e["head"], tuple(e["scope"])) for e in plan["links"]]
        held = [node["tables"] for node in plan["nodes"]]
        everything = sorted(variable for tables in held for variable in tables)
        require(everything == list(range(len(structure.sizes))), "the plan does not hold each table exactly once")
        require(len(set(self.cutset)) == len(self.cutset), "the cutset names a variable twice")
        self.home = {variable: node for node, tables in enumerate(held) for variable in tables}

        tables = {v: (structure.family(v), table) for v, table in enumerate(factors.tables)}
        self._own: list[list[tuple[Scope, Array]]] = [[] for _ in held]
        for finding in findings:
            variable = factors.index[finding.variable]
            if finding.kind == "intervention":
                tables[variable] = (variable,), np.array(finding.likelihood)
            else:
                self._own[self.home[variable]].append(((variable,), np.log(finding.likelihood)))
        for variable, (scope, table) in tables.items():
            self._own[self.home[variable]].append((scope, np.log(table)))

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
        largest = max(math.prod(self.shape(scope)) for scope in self.members)
        if largest > MAX_TABLE_ENTRIES or math.prod(self.shape(self.cutset)) > MAX_CASES:
            raise LimitExceeded(f"the checker takes {MAX_CASES:,} cases and nodes of {MAX_TABLE_ENTRIES:,} entries")

    def shape(self, scope: Scope) -> Scope:
        return tuple(self.structure.sizes[variable] for variable in scope)

    def stored(self, parameters: Parameters, link: int, sender: int) -> Array:
        found = parameters.get((link, sender))
        return scaled(np.zeros(self.shape(self.links[link][2]))) if found is None else found

    def fused(self, parameters: Parameters, case: Scope, node: int, kept: Scope, without: int = -1) -> Array:
        """A node's tables and findings, times what it hears on every link but one, summed down to `kept`."""
        fixed, members = dict(zip(self.cutset, case)), self.members[node]
        terms = [
            (tuple(v for v in scope if v not in fixed), logs[tuple(fixed.get(v, slice(None)) for v in scope)])
            for scope, logs in self._own[node]
        ]
        terms += [
            (self.links[n][2], self.stored(parameters, n, other)) for n, other in self._heard[node] if n != without
        ]
        product = np.zeros(self.shape(members))
        for scope, logs in terms:
            shape = [self.structure.sizes[member] if member in scope else 1 for member in members]
            product += np.transpose(logs, np.argsort(scope).tolist()).reshape(shape)
        summed = log_sum(product, tuple(axis for axis, member in enumerate(members) if member not in kept))
        return summed.transpose([sorted(kept).index(variable) for variable in kept])

    def required(self, parameters: Parameters, case: Scope, link: int, sender: int) -> Array:
        """Eq. 11 if the sender is the link's tail, and Eq. 10 if it is the head."""
        return scaled(self.fused(parameters, case, sender, self.links[link][2], without=link))

    def log_weight(self, parameters: Parameters, case: Scope) -> float:
        """log P(case, e): the nodes' log totals less the links'."""
        nodes = [float(self.fused(parameters, case, node, ())) for node in range(len(self.members))]
        if -math.inf in nodes:
            return -math.inf
        links = [
            float(log_sum(self.stored(parameters, number, tail) + self.stored(parameters, number, head)))
            for number, (tail, head, _) in enumerate(self.links)
        ]
        return math.fsum(nodes) - math.fsum(links)

    def belief(self, parameters: Parameters, case: Scope, variable: int) -> Array:
        """Eq. 8."""
        if variable in self.cutset:
            return np.eye(1, self.structure.sizes[variable], case[self.cutset.index(variable)]).ravel()
        return np.exp(scaled(self.fused(parameters, case, self.home[variable], (variable,))))
