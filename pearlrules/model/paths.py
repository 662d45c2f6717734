"""The paper's blocking criterion, d-separation: which chains of links are open, and what blocks the rest."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pearlrules.model.network import Network, children_of

# A variable, and whether the chain came to it from one of its parents.
Step: TypeAlias = tuple[str, bool]
# A parent and its child.
Link: TypeAlias = tuple[str, str]
Links: TypeAlias = Set[Link] | None


@dataclass(frozen=True)
class Block:
    """Where chains stop: at a variable that is known, or head to head at one with no finding on or below it."""

    variable: str
    reason: Literal["known", "head to head"]


@dataclass(frozen=True)
class Independence:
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
        self.children = {
            name: [child for child in children if child not in intervened]
            for name, children in children_of(network).items()
        }

    def ancestors(self, names: Iterable[str]) -> set[str]:
        """These variables and all above them."""
        found = list(dict.fromkeys(names))
        seen = set(found)
        for name in found:
            found += [parent for parent in self.parents[name] if parent not in seen]
            seen.update(self.parents[name])
        return seen

    def along(self, path: Sequence[str]) -> list[Link]:
        return [(a, b) if a in self.parents[b] else (b, a) for a, b in zip(path, path[1:])]

    def down_to(self, start: str, ends: Collection[str]) -> list[str]:
        """A shortest way down the links to any of `ends`, from its end backwards; empty if there is none."""
        above: dict[str, str | None] = {start: None}
        for name in (reached := [start]):
            if name in ends:
                trail = [name]
                while (parent := above[trail[-1]]) is not None:
                    trail.append(parent)
                return trail
            below = [child for child in self.children[name] if child not in above]
            above.update(dict.fromkeys(below, name))
            reached += below
        return []

    def walk(
        self, start: str, known: Collection[str], hinted: Collection[str] = (), links: Links = None
    ) -> Iterator[tuple[Step, Step | None]]:
        """Each step that an open chain can take, nearest first, with the step before it. Linear in the links.

        A `hinted` variable has a finding that leaves its state open: it opens a meeting of heads and blocks nothing.
        Given `links`, it takes no others.
        """
        informed = self.ancestors([*known, *hinted])
        queue: deque[tuple[Step, Step | None]] = deque([((start, False), None)])
        seen = {(start, False), (start, True)}
        while queue:
            step, before = queue.popleft()
            yield step, before
            name, from_parent = step
            passes = name not in known
            onward = [(child, True) for child in self.children[name]] if passes else []
            if name in informed if from_parent else passes:
                onward += [(parent, False) for parent in self.parents[name]]
            if links is not None:
                onward = [(to, down) for to, down in onward if ((name, to) if down else (to, name)) in links]
            queue += [(each, step) for each in onward if each not in seen]
            seen.update(onward)

    def connection(
        self, start: str, end: str, known: Collection[str], hinted: Collection[str] = (), links: Links = None
    ) -> Independence:
        if start != end and (ends := [name for name in (start, end) if name in known]):
            return Independence(blocks=(Block(ends[0], "known"),))
        came: dict[Step, Step | None] = {}
        for step, before in self.walk(start, known, hinted, links):
            came[step] = before
            if step[0] == end:
                steps = [step]
                while earlier := came[steps[0]]:
                    steps.insert(0, earlier)
                meetings = [one[0] for one, following in zip(steps, steps[1:]) if one[1] and not following[1]]
                return Independence(tuple(name for name, _ in steps), tuple(meetings))
        return Independence(blocks=self._blocks({name for name, _ in came}, end, known))

    def _blocks(self, reached: set[str], end: str, known: Collection[str]) -> tuple[Block, ...]:
        """Every path to `end` has a last variable that an open chain reaches; those are where the chains stop."""
        beyond, seen, stops = [end], {end}, list[str]()
        for name in beyond:
            for neighbour in (*self.parents[name], *self.children[name]):
                if neighbour not in seen:
                    seen.add(neighbour)
                    (stops if neighbour in reached else beyond).append(neighbour)
        return tuple(Block(name, "known" if name in known else "head to head") for name in stops)
