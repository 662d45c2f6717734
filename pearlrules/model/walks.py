"""Walking along links, whatever they join."""

import heapq
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


def reachable(starts: Iterable[_Node], onward: Callable[[_Node], Iterable[_Node]]) -> dict[_Node, _Node | None]:
    """The starts and all that can be reached from them, nearest first, each with the node that it was reached from."""
    came_from: dict[_Node, _Node | None] = dict.fromkeys(starts)
    for node in (queue := list(came_from)):
        for other in onward(node):
            if other not in came_from:
                came_from[other] = node
                queue.append(other)
    return came_from


def trail(came_from: Mapping[_Node, _Node | None], end: _Node) -> list[_Node]:
    """The way by which `reachable` came to `end`, from its start."""
    nodes = [end]
    while (earlier := came_from[nodes[-1]]) is not None:
        nodes.append(earlier)
    return nodes[::-1]


def children_of(parents: Mapping[_Node, Iterable[_Node]]) -> dict[_Node, list[_Node]]:
    children: dict[_Node, list[_Node]] = {name: [] for name in parents}
    for name, above in parents.items():
        for parent in above:
            children[parent].append(name)
    return children


def parents_first(parents: Mapping[_Node, tuple[_Node, ...]]) -> list[_Node]:
    """A topological order, as near to the declared one as may be. Names on or below a cycle are left out."""
    names = list(parents)
    waiting = [len(above) for above in parents.values()]
    below: dict[_Node, list[int]] = {name: [] for name in names}
    for index, above in enumerate(parents.values()):
        for parent in above:
            below[parent].append(index)
    ready = [index for index, count in enumerate(waiting) if not count]
    order = []
    while ready:
        order.append(names[heapq.heappop(ready)])
        for child in below[order[-1]]:
            waiting[child] -= 1
            if not waiting[child]:
                heapq.heappush(ready, child)
    return order
