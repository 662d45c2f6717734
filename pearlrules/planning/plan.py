"""A plan: a tree of nodes, the tables that each holds, and the variables that each link's parameters range over."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from pearlrules.model.factors import Scope, Structure

APPROXIMATE_METHODS = ("loopy", "gibbs")


class Link(NamedTuple):
    """π travels from `tail` to `head`, and λ back. On an author's link, `scope` ends with the tail's variable."""

    tail: int
    head: int
    scope: Scope


@dataclass(frozen=True, eq=False)
class Plan:
    """`tables[node]` lists the variables whose tables and findings that node holds.

    The variables of `cutset` are fixed, one case at a time, and appear in no scope. Their cases share one working
    memory unless `in_turn`. If it `forgets_products`, a node's large ones go when it moves to another node.
    """

    method: str
    structure: Structure
    tables: tuple[Scope, ...]
    links: tuple[Link, ...]
    cutset: Scope = ()
    in_turn: bool = False
    forgets_products: bool = False
    # A variable towards which everything is sent, so that its belief needs nothing sent back.
    root: int | None = None

    @property
    def root_node(self) -> int:
        return next((node for node, held in enumerate(self.tables) if self.root in held), 0)

    @property
    def cases(self) -> int:
        return entries(self.structure, self.cutset)

    @property
    def is_tree(self) -> bool:
        return self.method not in APPROXIMATE_METHODS

    @property
    def on_authors_links(self) -> bool:
        return self.method != "clustering"

    def free(self, scope: Scope) -> Scope:
        return tuple(variable for variable in scope if variable not in self.cutset) if self.cutset else scope

    def split(self, variables: Scope) -> Plan:
        """The same tree with more variables fixed, and its cases run one after another."""
        links = tuple(
            Link(tail, head, tuple(v for v in scope if v not in variables)) for tail, head, scope in self.links
        )
        return replace(self, links=links, cutset=self.cutset + variables, in_turn=True)

    def node_scopes(self) -> list[set[int]]:
        scopes = [{v for table in held for v in self.free(self.structure.family(table))} for held in self.tables]
        for tail, head, scope in self.links:
            scopes[tail].update(scope)
            scopes[head].update(scope)
        return scopes

    def table_entries(self) -> int:
        """The usual measure of a tree's cost: its nodes' sizes added up, for one case."""
        return sum(entries(self.structure, scope) for scope in self.node_scopes())


def entries(structure: Structure, scope: Iterable[int]) -> int:
    return math.prod(map(structure.sizes.__getitem__, scope))


def on_links(method: str, structure: Structure, links: Iterable[Link], cutset: Scope = ()) -> Plan:
    """A plan with one node for each variable."""
    return Plan(method, structure, tuple((v,) for v in range(len(structure.sizes))), tuple(links), cutset)


class Rooting(NamedTuple):
    """A forest with roots. `order` has each node after the one above it; `above` is -1 at a root."""

    order: list[int]
    above: list[int]
    depth: list[int]


def root_forest(count: int, edges: Iterable[tuple[int, int]], first: int = 0) -> Rooting:
    """Root one component at `first`, and each other at its lowest-numbered node, breadth first."""
    neighbours: list[list[int]] = [[] for _ in range(count)]
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    order: list[int] = []
    above, depth = [-1] * count, [-1] * count
    for root in (first, *range(count)) if count else ():
        if depth[root] >= 0:
            continue
        depth[root] = 0
        component = [root]
        for node in component:
            for neighbour in neighbours[node]:
                if depth[neighbour] < 0:
                    above[neighbour], depth[neighbour] = node, depth[node] + 1
                    component.append(neighbour)
        order += component
    return Rooting(order, above, depth)


def path(rooting: Rooting, start: int, end: int) -> list[int]:
    """The nodes from `start` to `end`, which are in one component."""
    left, right = [start], [end]
    while left[-1] != right[-1]:
        deeper = left if rooting.depth[left[-1]] >= rooting.depth[right[-1]] else right
        deeper.append(rooting.above[deeper[-1]])
    return left + right[-2::-1]


class Components:
    """Union-find."""

    def __init__(self, count: int) -> None:
        self._leader = list(range(count))

    def find(self, node: int) -> int:
        leader = self._leader
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    def join(self, one: int, other: int) -> bool:
        """False if they were connected already."""
        one, other = self.find(one), self.find(other)
        self._leader[one] = other
        return one != other
