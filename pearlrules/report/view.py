"""What a picture shows: which variables, with which beliefs and marks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from pearlrules.explain.why import Why, why
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network
from pearlrules.model.paths import Graph

MAX_SHOWN = 120
NEIGHBOURHOOD = 50
MAX_LINKS = 300


@dataclass(frozen=True)
class View:
    """`prior` holds the beliefs under the interventions alone."""

    network: Network
    names: list[str]
    findings: Findings
    prior: dict[str, dict[str, float]]
    result: Result
    why: Why | None
    notes: list[str]

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        numbers, variables = self.numbers, self.network.variables
        return [(numbers[up], numbers[name]) for name in numbers for up in variables[name].parents if up in numbers]

    @cached_property
    def chains(self) -> list[list[int]]:
        """The path by which each finding acts, with -1 for a variable that is not drawn."""
        shares = self.why.findings if self.why else ()
        return [[] if share.blocked else [self.numbers.get(name, -1) for name in share.path] for share in shares]

    @cached_property
    def lit(self) -> list[tuple[int, int]]:
        steps = {frozenset(pair) for chain in self.chains for pair in zip(chain, chain[1:])}
        return [link for link in self.links if frozenset(link) in steps]


def view_of(
    reasoner: Reasoner, findings: Findings, target: str | None, state: str | None, *, choose_target: bool = False
) -> View:
    reasoner.require_exact("A report")
    network, notes = reasoner.network, []
    result = reasoner.query(findings)
    prior = reasoner.suppose(findings.interventions).beliefs
    if target is None and choose_target:
        target = _most_moved(network, findings, prior, result.beliefs)
    explained = None if target is None else why(reasoner, findings, target, state)
    names = list(network.variables)
    if len(names) > MAX_SHOWN or sum(len(each.parents) for each in network.variables.values()) > MAX_LINKS:
        centre = explained.variable if explained else next(iter(findings), names[0])
        near = _neighbourhood(network, centre, explained)
        notes.append(
            f"Only the {len(near)} variables around {centre} are drawn, of {len(names):,}. Beliefs use them all."
        )
        names = [name for name in names if name in near]
    return View(network, names, findings, prior, result, explained, notes)


def _most_moved(
    network: Network, findings: Findings, before: dict[str, dict[str, float]], after: dict[str, dict[str, float]]
) -> str | None:
    """The cause of a finding whose belief moved most or, failing that, any variable that did."""
    moved = {name: max(abs(p - before[name][state]) for state, p in belief.items()) for name, belief in after.items()}
    causes = Graph(network).ancestors(findings)
    open_ = [name for name, change in moved.items() if name not in findings and change > 1e-9]
    return max(open_, key=lambda name: (name in causes, moved[name]), default=None)


def _neighbourhood(network: Network, centre: str, explained: Why | None) -> set[str]:
    """The chains of the weightiest findings, for up to half the room, and then the nearest variables."""
    graph, near = Graph(network), {centre}
    for share in explained.findings if explained else ():
        if len(near.union(share.path)) <= NEIGHBOURHOOD // 2:
            near.update(share.path)
    reached = [centre]
    seen = {centre}
    for name in reached:
        if len(near) >= NEIGHBOURHOOD or sum(up in near for each in near for up in graph.parents[each]) >= MAX_LINKS:
            break
        near.add(name)
        reached += [other for other in (*graph.parents[name], *graph.children[name]) if other not in seen]
        seen.update(graph.parents[name], graph.children[name])
    return near
