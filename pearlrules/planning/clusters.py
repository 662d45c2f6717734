"""Clustering, the paper's "collapsing": a junction tree of compound nodes, found by eliminating variables."""

import heapq
import math
import random
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from pearlrules.model.factors import Structure
from pearlrules.model.walks import parents_first
from pearlrules.planning.plan import Link, Plan, entries

Graph: TypeAlias = list[set[int]]
Score: TypeAlias = Callable[[Graph, Sequence[int], int], float]

# A variable with more neighbours than this is hopeless as yet, and not worth scoring.
_WIDEST = 48
_HOPELESS = 1e30
# A cost this far past the limits is refused at once, without restarts.
_PAST_HELP = 1e14
_RESTART_STEPS = 12_000
# Eliminating one variable takes about as long as propagating through this many entries.
_ENTRIES_PER_STEP = 30_000
_MANY = 5000
# Every link of a sweep is wide, so it needs more memory for its cost, and must beat a greedy order so many times over.
_FAR_BETTER = 6
# One that does, and costs no more than this, ends the search.
_CHEAP_SWEEP = 2 * 10**7
# In a node this small, a firing costs more than its arithmetic.
_MERGED_ENTRIES, _MERGED_VARIABLES = 256, 12


class Elimination(NamedTuple):
    """Each variable, in order, with the neighbours that it had when it went."""

    steps: list[tuple[int, set[int]]]
    cost: int


def _fill(graph: Graph, sizes: Sequence[int], variable: int) -> float:
    near = graph[variable]
    return sum([len(near - graph[other]) for other in near]) - len(near)


def _weighted_fill(graph: Graph, sizes: Sequence[int], variable: int) -> float:
    near, size = graph[variable], sizes.__getitem__
    return sum([sizes[other] * (sum(map(size, near - graph[other])) - sizes[other]) for other in near])


def _size(graph: Graph, sizes: Sequence[int], variable: int) -> float:
    return math.prod(map(sizes.__getitem__, graph[variable])) * sizes[variable]


def _eliminate(structure: Structure, score: Score, noise: Callable[[], float]) -> Elimination:
    sizes = structure.sizes
    graph: Graph = [set() for _ in sizes]
    for variable in range(len(sizes)):
        for member in structure.family(variable):
            graph[member].update(structure.family(variable))
    for variable, near in enumerate(graph):
        near.discard(variable)

    def rate(variable: int) -> tuple[float, float, int]:
        if len(graph[variable]) > _WIDEST:
            return _HOPELESS * len(graph[variable]), 0, variable
        size = _size(graph, sizes, variable)
        return size if score is _size else score(graph, sizes, variable) * noise(), size, variable

    current = {variable: rate(variable) for variable in range(len(sizes))}
    queue = sorted(current.values())
    steps, cost = [], 0
    while current:
        rating = heapq.heappop(queue)
        variable = rating[2]
        if current.get(variable) != rating:
            continue
        if len(graph[variable]) > _WIDEST or rating[1] > 100 * _PAST_HELP:
            # Nothing that is left could be afforded, so it all becomes one node, at once.
            rest = list(current)
            steps.append((rest[0], set(rest[1:])))
            return Elimination(steps, cost + entries(structure, rest))
        del current[variable]
        near = graph[variable]
        steps.append((variable, near))
        cost += entries(structure, near) * sizes[variable]
        touched = set(near)
        for other in near:
            graph[other].discard(variable)
            added = near - graph[other] - {other}
            if score is not _size:
                for new in added:
                    touched |= graph[other] & graph[new]
            graph[other] |= added
        for other in touched - {variable}:
            current[other] = rate(other)
            heapq.heappush(queue, current[other])
    return Elimination(steps, cost)


def _layer_by_layer(structure: Structure) -> Elimination | None:
    """If the model has layers. Where long chains are coupled, greedy orders tie their distant parts together."""
    layers = structure.layers()
    if len(set(layers)) < 3:
        return None
    return _eliminate(structure, lambda _graph, _sizes, variable: layers[variable], lambda: 1.0)


def best_elimination(structure: Structure, seed: int, *, once: bool) -> Elimination:
    """The best of min-fill, weighted min-fill, min-size and a sweep, then of noisy restarts while they repay.

    A plan that is to be run only `once` repays much less, and starts with the score that is quickest to work out.
    """
    count, tried, swept = len(structure.sizes), [], None
    scores = (_size, _weighted_fill, _fill) if once or count > _MANY else (_fill, _weighted_fill, _size)
    for score in scores:
        tried.append(_eliminate(structure, score, lambda: 1.0))
        best = min(tried, key=lambda found: found.cost)
        is_cheap = best.cost <= (_ENTRIES_PER_STEP if once else 100) * count
        if is_cheap or (best.cost > _HOPELESS and (score is not _size or count > _MANY)):
            return best
        if score is scores[0]:
            swept = _layer_by_layer(structure)
            if swept and _FAR_BETTER * swept.cost < best.cost and swept.cost <= _CHEAP_SWEEP:
                return swept
    chance = random.Random(seed)
    for attempt in range(_RESTART_STEPS // count):
        if not (attempt + once) * count * (5000 if once else 1000) <= best.cost <= _PAST_HELP or attempt >= 60:
            break
        found = _eliminate(structure, (_weighted_fill, _fill)[attempt % 2], lambda: 1 + chance.random())
        best = min(best, found, key=lambda found: found.cost)
    return swept if swept and _FAR_BETTER * swept.cost < best.cost else best


def positions(structure: Structure, elimination: Elimination) -> list[int]:
    """When each variable went. Those that were given up on share the last step."""
    position = [len(elimination.steps) - 1] * len(structure.sizes)
    for step, (variable, _) in enumerate(elimination.steps):
        position[variable] = step
    return position


def clustering_plan(structure: Structure, elimination: Elimination, target: int | None = None) -> Plan:
    """A node for each largest set of variables that elimination ties together.

    Given a `target`, small nodes away from it are merged. Those that hold it never are, and hear the rest by firings.
    """
    position, steps = positions(structure, elimination), elimination.steps
    node_of, members, links = [-1] * len(steps), list[set[int]](), []
    for step in reversed(range(len(steps))):
        variable, near = steps[step]
        above = node_of[min(map(position.__getitem__, near))] if near else -1
        joined = {variable, *members[above]} if above >= 0 else set()
        may_merge = target is not None and target not in joined and len(joined) <= _MERGED_VARIABLES
        if joined and (len(joined) == len(near) + 1 or (may_merge and entries(structure, joined) <= _MERGED_ENTRIES)):
            node_of[step], members[above] = above, joined
            continue
        node_of[step] = len(members)
        members.append({variable, *near})
        if above >= 0:
            links.append(Link(above, node_of[step], tuple(sorted(near))))
    tables: list[list[int]] = [[] for _ in members]
    for variable in range(len(structure.sizes)):
        tables[node_of[min(map(position.__getitem__, structure.family(variable)))]].append(variable)
    for node in sorted(set(range(len(members))).difference(*[link[:2] for link in links])):
        if len(members[node]) <= _WIDEST:
            _spread_out(structure, node, tables, links)
    return Plan("clustering", structure, tuple(map(tuple, tables)), tuple(links))


def _spread_out(structure: Structure, node: int, tables: list[list[int]], links: list[Link]) -> None:
    """A node with no link would leave the rules nothing to do, so it becomes a chain with a table in each node."""
    order = parents_first({variable: structure.parents[variable] for variable in tables[node]})
    tables[node] = order[:1]
    for place in range(1, len(order)):
        later = {parent for variable in order[place:] for parent in structure.parents[variable]}
        links.append(Link(node, len(tables), tuple(sorted(later.intersection(order[:place])))))
        node = len(tables)
        tables.append([order[place]])
