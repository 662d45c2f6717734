"""What a picture shows: which variables, with which beliefs and marks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from pearlrules.explain.story import Story, Telling
from pearlrules.explain.why import Why, default_state, explained
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.runner import Result
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, followed
from pearlrules.model.paths import Graph, Link
from pearlrules.prose.results import following
from pearlrules.prose.why import leading
from pearlrules.questions.situation import Situations

MAX_SHOWN = 120
NEIGHBOURHOOD = 50
MAX_LINKS = 300
_WHOLE_DIAGRAM = 12


@dataclass(frozen=True)
class View:
    """`prior` holds the beliefs under the interventions alone, and `carried` what goes along each link of a chain.

    `utilities` has the expected value of each that is drawn. They are numbered on from the variables.
    """

    network: Network
    names: list[str]
    findings: Findings
    prior: dict[str, dict[str, float]]
    result: Result
    why: Why | None
    story: Story | None
    carried: dict[Link, float]
    notes: list[str]
    utilities: dict[str, float]

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate([*self.names, *self.utilities])}

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        return [
            (self.numbers[up], at)
            for name, at in self.numbers.items()
            for up in self._above(name)
            if up in self.numbers
        ]

    def _above(self, name: str) -> Iterable[str]:
        """A decision has links from what it is said to know, and from what its policy remembers."""
        if name in self.utilities:
            return self.network.utilities[name].parents
        variable = self.network.variables[name]
        return dict.fromkeys([*followed(self.network).get(name, variable).parents, *variable.parents])

    def name_of(self, number: int) -> str:
        return [*self.names, *self.utilities][number]

    @cached_property
    def chains(self) -> list[list[int]]:
        """The path by which each finding acts, with -1 for a variable that is not drawn."""
        return [[self.numbers.get(name, -1) for name in part.path] for part in (self.why.findings if self.why else ())]

    @cached_property
    def lit(self) -> dict[tuple[int, int], float]:
        """The links of the chains, with what each carries as a part of the most that any does."""
        most, numbers = max(self.carried.values(), default=0.0), self.numbers
        drawn = {
            link: amount for link, amount in self.carried.items() if amount > 1e-9 * most and {*link} <= {*numbers}
        }
        return {(numbers[tail], numbers[head]): amount / most for (tail, head), amount in drawn.items()}

    def focus(self, most: int) -> list[int]:
        """The target, with the chains that matter, up to this many variables; else with its neighbours."""
        if self.why is None or (self.utilities and len(self.numbers) <= _WHOLE_DIAGRAM):
            return []
        target = self.why.variable
        groups = [set(part.path) for part in leading(self.why) if part.path]
        if not groups:
            groups = [{self.name_of(each) for each in link} for link in self.links if self.numbers[target] in link]
        near = {target}.union(*groups[:1])
        for group in groups:
            near |= group if len(near | group) <= most else set()
        return sorted(self.numbers[name] for name in near if name in self.numbers)

    def state_of_interest(self, name: str) -> str:
        belief = self.result.beliefs[name]
        if self.why and name == self.why.variable:
            return self.why.state
        if (
            name in self.findings
            and self.findings[name].kind in ("observed", "intervention")
            and self.findings[name].states
        ):
            return self.findings[name].states[0]
        variable = self.network.variables[name]
        return variable.states[default_state(variable, [*self.prior[name].values()], [*belief.values()])]


def view_of(
    situations: Situations, given: Findings, target: str | None, state: str | None, *, for_page: bool = False
) -> View:
    reasoner, findings = situations.of(given)
    reasoner.require_exact("A report")
    network, notes = reasoner.network, []
    if target is None and for_page and findings.observations:
        target = _most_moved(reasoner, findings)
    why, carried = (None, {}) if target is None else explained(reasoner, findings, target, state)
    story = Telling(reasoner, findings, why.variable, why.state).story() if why and for_page else None
    names = list(network.variables)
    if len(names) > MAX_SHOWN or sum(len(each.parents) for each in network.variables.values()) > MAX_LINKS:
        centre = why.variable if why else next(iter(findings), names[0])
        near = _neighbourhood(network, centre, why, story)
        notes.append(
            f"Only the {len(near)} variables around {centre} are drawn, of {len(names):,}. Beliefs use them all."
        )
        names = [name for name in names if name in near]
    prior = reasoner.suppose(findings.interventions, names).beliefs
    notes += [following(followed(network))] * bool(followed(network))
    values = situations.solution(findings, situations.open(findings)).utilities(findings) if network.utilities else {}
    drawn = [name for name, each in network.utilities.items() if not {*each.parents}.isdisjoint(names)]
    utilities = {name: values[name] for name in drawn[:MAX_SHOWN]}
    return View(
        network, names, findings, prior, reasoner.suppose(findings, names), why, story, carried, notes, utilities
    )


def _most_moved(reasoner: Reasoner, findings: Findings) -> str | None:
    """The cause of a finding whose belief moved most or, failing that, any variable that did."""
    causes = Graph(reasoner.network).ancestors(findings)
    for names in ([name for name in reasoner.network.variables if name in causes], None):
        before, after = (reasoner.suppose(each, names).beliefs for each in (findings.interventions, findings))
        moved = {name: max(abs(p - before[name][state]) for state, p in after[name].items()) for name in after}
        if open_ := [name for name, change in moved.items() if name not in findings and change > 1e-9]:
            return max(open_, key=moved.__getitem__)
    return None


def _neighbourhood(network: Network, centre: str, why: Why | None, story: Story | None) -> set[str]:
    """The weightiest chains and firings, for up to half the room, and then the nearest variables."""
    graph, near = Graph(network), {centre}
    groups = [set(part.path) for part in (why.findings if why else ())]
    for group in groups + [set(step.firing.involves) for step in (story.steps if story else ())]:
        if len(near | group) <= NEIGHBOURHOOD // 2:
            near |= group
    reached = [centre]
    seen = {centre}
    for name in reached:
        if len(near) >= NEIGHBOURHOOD or sum(up in near for each in near for up in graph.parents[each]) >= MAX_LINKS:
            break
        near.add(name)
        reached += [other for other in (*graph.parents[name], *graph.children[name]) if other not in seen]
        seen.update(graph.parents[name], graph.children[name])
    return near
