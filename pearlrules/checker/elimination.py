"""Plain variable elimination, for the claims that a trace's own firings do not cover."""

import heapq
import math

from pearlrules.checker.tree import Case, Tree
from pearlrules.model.factors import Factors, Structure
from pearlrules.model.findings import Findings

MAX_ENTRIES = 50_000_000


def _eliminated(structure: Structure) -> dict[int, set[int]] | None:
    """Each variable in turn, smallest product first, with the neighbours that it leaves. None past the limit."""
    logs = [math.log(size) for size in structure.sizes]
    neighbours: list[set[int]] = [set() for _ in logs]
    for variable in range(len(logs)):
        for member in structure.family(variable):
            neighbours[member].update(each for each in structure.family(variable) if each != member)
    weights = [logs[variable] + sum(logs[each] for each in around) for variable, around in enumerate(neighbours)]
    waiting, done, entries = sorted(zip(weights, range(len(logs)))), dict[int, set[int]](), 0
    while waiting:
        weight, variable = heapq.heappop(waiting)
        if variable in done or weight != weights[variable]:
            continue
        around = done[variable] = neighbours[variable]
        entries += math.prod(structure.sizes[each] for each in (variable, *around))
        if entries > MAX_ENTRIES:
            return None
        for other in around:
            gained = around - neighbours[other] - {other}
            neighbours[other] ^= {variable, *gained}
            weights[other] += sum(logs[each] for each in gained) - logs[variable]
            heapq.heappush(waiting, (weights[other], other))
    return done


def solved(factors: Factors, findings: Findings) -> Case | None:
    """A tree of the checker's own making, with its inward parameters. None if that would pass the limit."""
    if (eliminated := _eliminated(factors.structure)) is None:
        return None
    node = {variable: number for number, variable in enumerate(eliminated)}
    held: list[list[int]] = [[] for _ in node]
    for variable in node:
        held[min(node[each] for each in factors.structure.family(variable))].append(variable)
    links = [
        {"tail": node[variable], "head": min(node[each] for each in around), "scope": sorted(around)}
        for variable, around in eliminated.items()
        if around
    ]
    case = Case(Tree(factors, findings, {"cutset": [], "nodes": [{"tables": e} for e in held], "links": links}), ())
    for sender, receiver in reversed(case.tree.inward(()).items()):
        case.store(sender, receiver, case.required(sender, receiver))
    return case
