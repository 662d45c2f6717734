"""A plan: a tree of nodes, the tables that each holds, and the variables that each link's parameters range over."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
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
    def cases(self) -> int:
        return entries(self.structure, self.cutset)

    @property
    def on_authors_links(self) -> bool:
        return self.method != "clustering"

    @cached_property
    def _fixed(self) -> frozenset[int]:
        return frozenset(self.cutset)

    def free(self, scope: Scope) -> Scope:
        return tuple(variable for variable in scope if variable not in self._fixed) if self.cutset else scope

    def split(self, variable: int) -> Plan:
        """The same tree with one more variable fixed, and its cases run one after another."""
        links = tuple(Link(tail, head, tuple(v for v in scope if v != variable)) for tail, head, scope in self.links)
        return replace(self, links=links, cutset=(*self.cutset, variable), in_turn=True)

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
