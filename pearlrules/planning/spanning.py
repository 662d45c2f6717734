"""Local conditioning: a spanning tree of the author's links, found by annealing.

For each link U→X that is left out, the tree's links between U and X carry their parameters once per state of U.
"""

import math
import random
from collections.abc import Sequence
from itertools import pairwise
from typing import TypeAlias

from pearlrules.model.factors import Structure
from pearlrules.planning.clusters import Elimination, positions
from pearlrules.planning.cutset import Core
from pearlrules.planning.forest import Components, path, root_forest
from pearlrules.planning.plan import Link, Plan, on_links

_MAX_SEARCHED_LINKS = 5000
_TOLD_WEIGHT = 30
_Pair: TypeAlias = tuple[int, int]


def local_plan(
    structure: Structure, elimination: Elimination, steps: int, seed: int, kept: Sequence[_Pair], told: int | None
) -> Plan:
    """A link in `kept` is left out only if it closes a loop with those before it.

    Someone is to read the cases on the links of the `told` variable, so those count for more in the search.
    """
    position, priority = positions(structure, elimination), {link: at for at, link in enumerate(dict.fromkeys(kept))}
    components = Components()
    # The first tree joins early what elimination joins early. A gate's own chain is never left out.
    ranked = sorted(structure.links(), key=lambda link: sorted([position[end] for end in link], reverse=True))
    ranked.sort(key=lambda link: (not structure.is_helper(link[0]), priority.get(link, len(priority))))
    left_out = {link for link in ranked if not components.join(*link)}
    if left_out and steps:
        core = Core(structure)
        looped = sorted(link for link in ranked if link[1] in core.children[link[0]])
        if len(looped) <= _MAX_SEARCHED_LINKS:
            movable = [not structure.is_helper(parent) and (parent, child) not in priority for parent, child in looped]
            left_out = _Search(structure, looped, left_out, movable, told).anneal(steps, random.Random(seed))
    tree = [link for link in structure.links() if link not in left_out]
    rooting = root_forest(len(structure.sizes), tree)
    tags: dict[int, set[int]] = {}
    for parent, child in left_out:
        for one, other in pairwise(path(rooting, parent, child)):
            tags.setdefault(one if rooting.above[one] == other else other, set()).add(parent)
    links = []
    for parent, child in tree:
        carried = tags.get(parent if rooting.above[parent] == child else child, set())
        links.append(Link(parent, child, (*sorted(carried - {parent}), parent)))
    return on_links("local", structure, links)


class _Search:
    """Swaps one tree link for a left-out one at a time.

    `cuts[link]` is a bit mask of the links that join the two halves of the tree that this link separates. A swap
    changes only the cuts along one loop, each by an exclusive or. Links from one parent take adjacent bits below a
    guard bit, so that one addition carries a set of links into the set of their parents.
    """

    def __init__(
        self, structure: Structure, links: Sequence[_Pair], left_out: set[_Pair], movable: list[bool], told: int | None
    ) -> None:
        self.links, self.movable = links, movable
        self.out = [number for number, link in enumerate(links) if link in left_out]
        bits, guard_of, place = [], {}, 0
        for number, (parent, _) in enumerate(links):
            bits.append(1 << place)
            place += 1
            if number + 1 == len(links) or links[number + 1][0] != parent:
                guard_of[parent] = 1 << place
                place += 1
        self.carry, self.guards = sum(bits), sum(guard_of.values())
        by_size: dict[int, int] = {}
        for variable, guard in guard_of.items():
            by_size[structure.sizes[variable]] = by_size.get(structure.sizes[variable], 0) | guard
        self.classes = [(mask, math.log(size)) for size, mask in by_size.items()]
        self.weights: dict[int, float] = {}

        tree = {link: number for number, link in enumerate(links) if link not in left_out}
        self.above = root_forest(len(structure.sizes), tree).above
        self.upward: dict[int, int] = {}
        self.touching: dict[int, set[int]] = {node: set() for link in links for node in link}
        self.cuts = [0] * len(links)
        for (parent, child), number in tree.items():
            self.upward[parent if self.above[parent] == child else child] = number
            self.touching[parent].add(number)
            self.touching[child].add(number)
            self.cuts[number] = bits[number]
        for number in self.out:
            for side in self._loop(number):
                for node in side[:-1]:
                    self.cuts[self.upward[node]] |= bits[number]
        # A node's size counts its own states, and its parents outside the core, whichever tree is chosen.
        self.fixed = {node: 1.0 if node in guard_of else float(structure.sizes[node]) for node in self.touching}
        inside = set(links)
        for parent, child in structure.links():
            if child in self.fixed and (parent, child) not in inside:
                self.fixed[child] *= structure.sizes[parent]
        if told in self.fixed:
            self.fixed[told] *= _TOLD_WEIGHT
        self.cost = {node: self._size(node) for node in self.touching}

    def _size(self, node: int) -> float:
        mask = 0
        for number in self.touching[node]:
            mask |= self.cuts[number]
        variables = (mask + self.carry) & self.guards
        weight = self.weights.get(variables)
        if weight is None:
            logs = sum([(variables & members).bit_count() * log for members, log in self.classes])
            weight = self.weights[variables] = math.exp(min(logs, 600))
        return weight * self.fixed[node]

    def _loop(self, number: int) -> tuple[list[int], list[int]]:
        """The tree's paths from each end of a link up to where they meet."""
        one, other = self.links[number]
        left = {one: 0}
        while (one := self.above[one]) >= 0:
            left[one] = len(left)
        right = [other]
        while other not in left:
            other = self.above[other]
            right.append(other)
        return list(left)[: left[other] + 1], right

    def _exchange(self, leaving: int, entering: int, loop: Sequence[int]) -> None:
        cut = self.cuts[leaving]
        for number in loop:
            if number != leaving and number != entering:
                self.cuts[number] ^= cut
        self.cuts[entering] = cut
        for node in self.links[leaving]:
            self.touching[node].remove(leaving)
        for node in self.links[entering]:
            self.touching[node].add(entering)

    def anneal(self, steps: int, chance: random.Random) -> set[tuple[int, int]]:
        total = best_total = math.fsum(self.cost.values())
        best = list(self.out)
        for step in range(steps):
            slot = chance.randrange(len(self.out))
            entering = self.out[slot]
            left, right = self._loop(entering)
            loop = [self.upward[node] for node in left[:-1] + right[:-1]]
            choice = chance.randrange(len(loop))
            leaving = loop[choice]
            if not self.movable[leaving]:
                continue
            self._exchange(leaving, entering, loop)
            sizes = {node: self._size(node) for node in left + right[:-1]}
            change = sum(sizes.values()) - sum(map(self.cost.__getitem__, sizes))
            temperature = 0.1 * 0.02 ** (step / steps)
            if change > -total * temperature * math.log(1 - chance.random()):
                self._exchange(entering, leaving, loop)
                continue
            self.cost.update(sizes)
            total = total + change if change > -total / 2 else math.fsum(self.cost.values())
            self.out[slot] = leaving
            if choice < len(left) - 1:
                self._reroot(left[: choice + 1], right[0], entering)
            else:
                self._reroot(right[: choice - len(left) + 2], left[0], entering)
            if total < best_total:
                best_total, best = total, list(self.out)
        return {self.links[number] for number in best}

    def _reroot(self, branch: Sequence[int], support: int, link: int) -> None:
        for node in branch:
            self.above[node], support = support, node
            self.upward[node], link = link, self.upward[node]
