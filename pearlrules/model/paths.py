"""The paper's blocking criterion, d-separation: which chains of links are open, and what blocks the rest."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence, Set
from copy import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, TypeAlias

from pearlrules.display.html import Displayable
from pearlrules.errors import InputError
from pearlrules.model.decisions import remembering
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.network import Network, exact_names
from pearlrules.model.walks import children_of, reachable, trail

# A variable, and whether the chain came to it from one of its parents.
Step: TypeAlias = tuple[str, bool]
# A parent and its child.
Link: TypeAlias = tuple[str, str]
Links: TypeAlias = Set[Link] | None


@dataclass(frozen=True)
class Block:
    """Where chains stop.

    That is at a variable that is known, head to head at one with no finding on or below it, or at the links into one
    that an intervention sets.
    """

    variable: str
    reason: Literal["known", "head to head", "intervention"]


@dataclass(frozen=True)
class Independence(Displayable):
    """A shortest open `path` with the variables at which it meets head to head, or else what blocks every path."""

    path: tuple[str, ...] = ()
    head_to_head: tuple[str, ...] = ()
    blocks: tuple[Block, ...] = ()

    @property
    def independent(self) -> bool:
        return not self.path

    def __bool__(self) -> bool:
        return self.independent


class Graph:
    """The links of a network, less those into the variables that an intervention sets."""

    def __init__(self, network: Network, intervened: Collection[str] = ()) -> None:
        self.parents = {name: () if name in intervened else each.parents for name, each in network.variables.items()}
        self._severed = [(parent, name) for name in intervened for parent in network.variables[name].parents]
        self.children = children_of(self.parents)

    def without(self, links: Iterable[Link]) -> "Graph":
        graph = copy(self)
        graph.parents, graph.children = dict(self.parents), dict(self.children)
        for parent, child in links:
            graph.parents[child] = tuple(each for each in graph.parents[child] if each != parent)
            graph.children[parent] = [each for each in graph.children[parent] if each != child]
        return graph

    def intervening(self, names: Iterable[str]) -> "Graph":
        if not (links := [(parent, name) for name in names for parent in self.parents[name]]):
            return self
        graph = self.without(links)
        graph._severed = [*self._severed, *links]
        return graph

    def ancestors(self, names: Iterable[str]) -> set[str]:
        """These variables and all above them."""
        return set(reachable(names, self.parents.__getitem__))

    def along(self, path: Sequence[str]) -> list[Link]:
        return [(a, b) if a in self.parents[b] else (b, a) for a, b in zip(path, path[1:])]

    def nearest_below(self, start: str, among: Collection[str]) -> str:
        return next(name for name in reachable([start], self.children.__getitem__) if name in among)

    def open_steps(
        self, starts: Iterable[str], known: Collection[str], hinted: Collection[str] = (), links: Links = None
    ) -> dict[Step, Step | None]:
        """Each step that an open chain can take, nearest first, with the step before it. Linear in the links.

        A `hinted` variable has a finding that leaves its state open: it opens a meeting of heads and blocks nothing.
        Given `links`, it takes no others.
        """
        informed = self.ancestors([*known, *hinted])

        def onward(step: Step) -> list[Step]:
            name, from_parent = step
            steps = [] if name in known else [(child, True) for child in self.children[name]]
            if name in informed if from_parent else name not in known:
                steps += [(parent, False) for parent in self.parents[name]]
            return [(to, down) for to, down in steps if links is None or ((name, to) if down else (to, name)) in links]

        return reachable([(start, False) for start in starts], onward)

    def requisite(self, targets: Iterable[str], known: Set[str], hinted: Set[str]) -> tuple[set[str], set[str]]:
        """The variables whose tables bear on these beliefs, and the others whose states do (Shachter, 1998)."""
        steps = self.open_steps(targets, known, hinted)
        tables = {name for name, down in steps if (name in known or name in hinted if down else name not in known)}
        return tables, {name for name, _ in steps if name in known} - tables

    def connection(
        self, start: str, end: str, known: Collection[str], hinted: Collection[str] = (), links: Links = None
    ) -> Independence:
        if start != end and (ends := [name for name in (start, end) if name in known]):
            return Independence(blocks=(Block(ends[0], "known"),))
        came = self.open_steps([start], known, hinted, links)
        if last := next((step for step in came if step[0] == end), None):
            steps = trail(came, last)
            meetings = [one[0] for one, following in pairwise(steps) if one[1] and not following[1]]
            return Independence(tuple(name for name, _ in steps), tuple(meetings))
        return Independence(blocks=self._blocks(start, {name for name, _ in came}, end, known))

    def _blocks(self, start: str, reached: set[str], end: str, known: Collection[str]) -> tuple[Block, ...]:
        """Every path to `end` has a last variable that an open chain reaches; those are where the chains stop."""
        beyond = reachable([end], lambda name: () if name in reached else (*self.parents[name], *self.children[name]))
        blocks = [Block(name, "known" if name in known else "head to head") for name in beyond if name in reached]
        forced = (name for name in self._severing(start, beyond.keys() - reached) if Block(name, "known") not in blocks)
        return (*blocks, *(Block(name, "intervention") for name in forced))

    def _severing(self, start: str, far_side: Set[str]) -> list[str]:
        """The variables whose interventions cut a link by which a path from `start` would enter the `far_side`."""
        if not self._severed:
            return []
        across = defaultdict[str, list[str]](list)
        for parent, child in self._severed:
            across[parent].append(child)
            across[child].append(parent)

        def onward(name: str) -> list[str]:
            return [each for each in (*self.parents[name], *self.children[name], *across[name]) if each not in far_side]

        near_side = reachable([start], onward)
        entering = (link for link in self._severed if not far_side.isdisjoint(link) and near_side.keys() & link)
        return list(dict.fromkeys(child for _, child in entering))


def independence(
    network: Network, a: str, b: str, given: Iterable[str], findings: Findings | None = None
) -> Independence:
    """An intervention on one of the two cuts the links into it, and is not taken as known."""
    one, other = network.variable(a).name, network.variable(b).name
    if one == other:
        raise InputError(f"name two different variables, not {one!r} twice")
    held = findings or Findings()
    known = {*exact_names(network, given), *known_variables(held.without([one, other]).values())}
    graph = Graph(remembering(network), held.interventions)
    return graph.connection(one, other, known, [each.variable for each in held.observations])
