"""What a picture shows: which variables, with which beliefs and marks."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from pearlrules.explain import why as explaining
from pearlrules.explain.leads import chains_in
from pearlrules.explain.story import Story, WeighedTrace
from pearlrules.explain.trace import Trace
from pearlrules.explain.why import Why
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result
from pearlrules.model.copies import Copy
from pearlrules.model.events import default_event
from pearlrules.model.findings import Findings, latest_step
from pearlrules.model.network import Network, Utility, Variable, copy_of, followed
from pearlrules.model.paths import Graph, Link
from pearlrules.model.walks import reachable
from pearlrules.prose.beliefs import state_to_follow
from pearlrules.questions.situation import Situations
from pearlrules.report.supposing import Supposing

MAX_SHOWN = 120
NEIGHBOURHOOD = 50
MAX_LINKS = 300
_WHOLE_DIAGRAM = _MAX_FINDINGS = 12


@dataclass(frozen=True)
class View:
    """`prior` holds the beliefs under the interventions alone, and `carried` what goes along each link of a chain.

    `utilities` has the expected value of each that is drawn. They are numbered on from the variables.
    A variable with steps is drawn once, as the step that `names` has, and its `series` lists them all. In a view
    that `is_live`, nothing that shapes the picture depends on the findings.

    `supposing` something, `prior` holds the actual beliefs and `result` the would-be ones, and each utility has both
    values. The `reasoner`, which the explanations are of, is then the twin's. The `network` is always the author's.
    """

    reasoner: Reasoner
    network: Network
    names: list[str]
    findings: Findings
    prior: dict[str, dict[str, float]]
    result: Result
    why: Why | None
    story: Story | None
    carried: dict[Link, float]
    notes: list[str]
    utilities: dict[str, list[float]]
    series: dict[str, list[str]]
    is_live: bool = False
    supposing: Supposing | None = None

    @property
    def had(self) -> Findings:
        return self.supposing.had if self.supposing else Findings()

    def owner(self, name: str) -> str:
        """The author's variable, on whose box one that an explanation names is shown."""
        return self.supposing.owners.get(name, name) if self.supposing else name

    def place(self, name: str) -> int | None:
        """The number of that box, if it is drawn."""
        return self.numbers.get(self.owner(name))

    def copy(self, name: str) -> Copy:
        return copy_of(self.network.utilities.get(name) or self.network.variables[name])

    @cached_property
    def numbers(self) -> dict[str, int]:
        drawn = enumerate([*self.names, *self.utilities])
        return {each: number for number, name in drawn for each in self.series.get(name, [name])}

    @cached_property
    def groups(self) -> dict[str, int]:
        names = dict.fromkeys(each.name for name in (*self.names, *self.utilities) for each in self.copy(name).groups())
        return {name: number for number, name in enumerate(names)}

    @cached_property
    def _joins(self) -> dict[tuple[int, int], bool]:
        """Each link that is drawn, and whether it only ever comes from an earlier step."""
        found: dict[tuple[int, int], bool] = {}
        for name, at in self.numbers.items():
            for up in (each for each in self._above(name) if each in self.numbers):
                steps = {self.copy(up).step, self.copy(name).step}
                found[self.numbers[up], at] = found.get((self.numbers[up], at), True) and len(steps - {None}) > 1
        return found

    @property
    def links(self) -> list[tuple[int, int]]:
        return list(self._joins)

    @cached_property
    def lagged(self) -> set[tuple[int, int]]:
        return {link for link, is_lagged in self._joins.items() if is_lagged}

    def _above(self, name: str) -> Iterable[str]:
        """A decision has links from what it is said to know, and from what its policy remembers."""
        if name in self.network.utilities:
            return self.network.utilities[name].parents
        variable = self.network.variables[name]
        known = followed(self.network).get(name, variable).parents
        return known if self.is_live else dict.fromkeys([*known, *variable.parents])

    def name_of(self, number: int) -> str:
        return [*self.names, *self.utilities][number]

    @cached_property
    def chains(self) -> list[list[int]]:
        """The path by which each finding acts, with -1 for a variable that is not drawn."""
        paths = (map(self.owner, part.path) for part in (self.why.findings if self.why else ()))
        return [[self.numbers.get(name, -1) for name, _ in groupby(path)] for path in paths]

    @cached_property
    def lit(self) -> dict[tuple[int, int], float]:
        """The links of the chains, with what each carries as a part of the most that any does."""
        most, numbers = max(self.carried.values(), default=0.0), self.numbers
        found = {}
        for link, amount in sorted(self.carried.items(), key=lambda each: each[1]):
            tail, head = map(self.owner, link)
            if amount > 1e-9 * most and tail != head and tail in numbers and head in numbers:
                found[numbers[tail], numbers[head]] = amount / most
        return found

    def _from_supposed(self) -> list[list[int]]:
        """A shortest way down from each thing that is supposed to the target."""
        graph, target = Graph(self.network, self.had), self.why.variable if self.why else ""
        paths = (graph.connection(name, target, set(), set()).path for name in self.had if name != target)
        return [[self.numbers.get(name, -1) for name in path] for path in paths]

    def focus(self, most: int) -> list[int]:
        """The target and the findings, with the chains that matter up to this many variables; else its neighbours."""
        if self.why is None or (self.utilities and len(self.names) + len(self.utilities) <= _WHOLE_DIAGRAM):
            return []
        target, numbers = self.numbers[self.why.variable], self.numbers
        chains = [set(chain) - {-1} for chain in self._from_supposed() + self.chains if chain]
        groups = chains or [set(link) for link in self.links if target in link]
        ranked = [*self.had, *(part.variable for part in self.why.findings), *self.findings]
        seen = [numbers[name] for name in dict.fromkeys(ranked) if name in numbers]
        near = {target, *seen[:_MAX_FINDINGS]}.union(*groups[:1])
        for group in groups:
            near |= group if len(near | group) <= most else set()
        return sorted(near)

    def states_of_interest(self, name: str) -> tuple[str, ...]:
        variable = self.network.variables[name]
        if self.why and name == self.why.variable:
            return self.why.states
        default = default_event(self.network, name, self.prior[name], self.result.beliefs[name]).states
        if steps := self.series.get(name):
            lines = zip(*(self.result.beliefs[each].values() for each in steps))
            return default if variable.fault else (variable.states[state_to_follow(variable, list(lines))],)
        if (
            (finding := self.had.get(name) or self.findings.get(name))
            and finding.kind in ("observed", "intervention")
            and finding.states
        ):
            return finding.states[:1]
        return default


class Wanted(NamedTuple):
    """What a page is to explain, perhaps `had` something been otherwise. A live one says which `step` it draws."""

    target: str | None = None
    state: str | None = None
    is_live: bool = False
    step: int | None = None
    had: Findings = Findings()


def view_of(situations: Situations, given: Findings, wanted: Wanted, *, for_page: bool = False) -> View:
    """A live view that is not yet `for_page` has the beliefs alone, which come quickly."""
    explains, target = for_page or not wanted.is_live, wanted.target
    reasoner, findings = situations.of(given, to_explain=explains)
    reasoner.require_exact("A report")
    network, notes = reasoner.network, []
    supposing = Supposing(reasoner, findings, wanted.had) if wanted.had else None
    teller, owners = (supposing.reasoner, supposing.owners) if supposing else (reasoner, {})
    if target is None and for_page and (supposing or findings.observations):
        target = supposing.most_changed() if supposing else _most_moved(reasoner, findings)
    why, carried = explaining.why(teller, findings, target, wanted.state) if target and explains else (None, {})
    story = None
    if why and for_page:
        trace = Trace(teller, findings, why.variable, chains_in(why, teller.network))
        story = WeighedTrace(teller, trace, wanted.state).story()
    series = _series(network, findings, why.variable if why else None, wanted.step)
    drawn_as = {each: name for name, steps in series.items() for each in steps}
    names = list(dict.fromkeys(drawn_as.get(name, name) for name in network.variables))
    if len(names) > MAX_SHOWN or sum(len(network.variables[name].parents) for name in names) > MAX_LINKS:
        if wanted.is_live:
            around = _neighbourhood(situations.base.network, centre := wanted.target or names[0], [])
        else:
            centre = why.variable if why else [*wanted.had, *findings, *names][0]
            around = _neighbourhood(network, centre, [set(wanted.had), *_told_of(why, story, owners)])
        near = {drawn_as.get(name, name) for name in around}
        notes.append(
            f"Only the {len(near)} variables around {centre} are drawn, of {len(names):,}. Beliefs use them all."
        )
        names = [name for name in names if name in near]
    asked = [each for name in names for each in series.get(name, [name])]
    if supposing:
        result = supposing.beliefs(asked)
        prior = result.actual or {}
    else:
        prior, result = reasoner.suppose(findings.interventions, asked).beliefs, reasoner.suppose(findings, asked)
    drawn = [
        name
        for name, each in network.utilities.items()
        if drawn_as.get(name, name) == name and not {*each.parents}.isdisjoint(asked)
    ]
    runs = {name: series.get(name, [name]) for name in drawn[:MAX_SHOWN]}
    return View(
        reasoner=teller,
        network=network,
        names=names,
        findings=findings,
        prior=prior,
        result=result,
        why=why,
        story=story,
        carried=carried,
        notes=notes,
        utilities=_utilities(situations, findings, runs, supposing),
        series=series,
        is_live=wanted.is_live,
        supposing=supposing,
    )


def _utilities(
    situations: Situations, findings: Findings, runs: Mapping[str, list[str]], supposing: Supposing | None
) -> dict[str, list[float]]:
    """The expected value of each, over the run of its steps: as it is and, `supposing` something, as it would be."""
    if not runs:
        return {}
    actual = situations.solution(findings, situations.open(findings)).utilities(findings)
    worlds = [actual]
    if supposing:
        worlds.append({each: supposing.expected(each, actual[each]) for run in runs.values() for each in run})
    return {name: [math.fsum(world[each] for each in run) for world in worlds] for name, run in runs.items()}


def _series(network: Network, findings: Findings, target: str | None, step: int | None) -> dict[str, list[str]]:
    """Each variable's steps, by the one that is drawn: by default the target's, the latest finding's, or the last."""
    nodes: dict[str, Variable | Utility] = {**network.variables, **network.utilities}
    steps = {name: own for name, each in nodes.items() if (own := copy_of(each).step) is not None}
    latest = latest_step(network, findings, network.steps or 0)
    wanted = steps.get(target or "", latest) if step is None else step
    runs = defaultdict[str, list[str]](list)
    for name in steps:
        runs[copy_of(nodes[name]).name].append(name)
    return {min(run, key=lambda name: abs(steps[name] - wanted)): run for run in runs.values()}


def _most_moved(reasoner: Reasoner, findings: Findings) -> str | None:
    """The cause of a finding whose belief moved most: a fault, else one that cannot be observed, else a first cause."""
    variables, above = reasoner.network.variables, Graph(reasoner.network).ancestors(findings)
    causes = [name for name in variables if name in above and name not in reasoner.network.decisions]
    faults = [name for name in causes if variables[name].fault]
    unseen = [name for name in causes if not variables[name].observable]
    for names in (faults, unseen, [name for name in causes if not variables[name].parents], causes, None):
        before, after = (reasoner.suppose(each, names).beliefs for each in (findings.interventions, findings))
        moved = {name: max(abs(p - before[name][state]) for state, p in after[name].items()) for name in after}
        if open_ := [name for name, change in moved.items() if name not in findings and change > 1e-9]:
            return max(open_, key=moved.__getitem__)
    return None


def _told_of(why: Why | None, story: Story | None, owners: Mapping[str, str]) -> list[set[str]]:
    """The author's variables in each chain, and then in each firing, the weightiest first."""
    chains = [part.path for part in (why.findings if why else ())]
    firings = [step.firing.involves for step in (story.steps if story else ())]
    return [{owners.get(name, name) for name in group} for group in (*chains, *firings)]


def _neighbourhood(network: Network, centre: str, groups: Iterable[set[str]]) -> set[str]:
    """These groups, for up to half the room, and then the nearest variables."""
    graph, near = Graph(network), {centre}
    for group in groups:
        if len(near | group) <= NEIGHBOURHOOD // 2:
            near |= group
    for name in reachable([centre], lambda name: (*graph.parents[name], *graph.children[name])):
        if len(near) >= NEIGHBOURHOOD or sum(up in near for each in near for up in graph.parents[each]) >= MAX_LINKS:
            break
        near.add(name)
    return near
