"""What a plan will need, worked out before anything is allocated, and how to make it fit."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pearlrules.model.names import counted
from pearlrules.model.numbers import format_size
from pearlrules.planning.plan import APPROXIMATE_METHODS, Plan, entries
from pearlrules.planning.wiring import Wiring

DEFAULT_MEMORY = 1_500_000_000
MAX_CASES = 10_000
MAX_PARAMETERS = 5_000_000
MAX_RECORDS = 4096
MAX_WORK = 10**12
# Past this many multiplications, another way of answering is looked for first.
EXPENSIVE_WORK = 2 * 10**10
MAX_AXES = 48
# Partial products larger than this are what a plan may forget.
LARGE = 1 << 12

_BYTES_PER_ENTRY = 8
_BYTES_PER_SLOT = 250
# Arrays alive at once in one product beside its operands and result: their transposed copies.
_COPIES = 2
# The records' likelihoods and beliefs lie outside the plan. They are copied a few times, and get a quarter of the room.
BYTES_PER_STATE = 128
# What lies outside the plan always gets this much, which is slight beside the interpreter's own.
_LEAST_ROOM = 4_000_000
# Records that take more bytes than this together wait on memory, and so run quicker in smaller parts.
_QUICK_BYTES = 128_000_000
# A part still needs enough records for its loops over them, and enough multiplications in a node to repay a firing.
_FEWEST_RECORDS, _WORK_PER_FIRING = 32, 200_000


class Needs(NamedTuple):
    """`bytes` in all and more `per_record`; the bookkeeping among them for one case; multiplications for all cases."""

    bytes: int
    per_record: int
    overhead: int
    work: int


def needs(wiring: Wiring) -> Needs:
    plan, structure = wiring.plan, wiring.plan.structure
    kept = peak = slots = work = 0
    for node in wiring.nodes:
        contraction = node.contraction
        sizes = contraction.entries
        held = sum(sizes[len(contraction.outward) :])
        passing = 0
        if held > LARGE:
            if plan.forgets_products:
                passing = sum(size for size in sizes[len(contraction.outward) :] if size > LARGE)
                passing -= sum(sizes[slot] for slot in contraction.outward if sizes[slot] > LARGE)
            peak = max(peak, passing + _COPIES * max(sizes))
        kept += held - passing
        slots += len(sizes)
        work += contraction.work
    tables = sum(entries(structure, structure.family(v)) for v in range(len(structure.sizes))) * _BYTES_PER_ENTRY
    at_once = 1 if plan.in_turn else plan.cases
    numbers, overhead = (kept + peak) * _BYTES_PER_ENTRY * at_once, slots * _BYTES_PER_SLOT
    return Needs(numbers + overhead * at_once + tables, numbers, overhead, work * plan.cases)


def records_at_once(wiring: Wiring, memory: int) -> int:
    """How many records one firing can serve within the budget, and without slowing down."""
    needed = needs(wiring)
    per_record = max(needed.per_record, 1)
    repaying = _WORK_PER_FIRING * len(wiring.nodes) * wiring.plan.cases // max(needed.work, 1)
    quickest = max(_QUICK_BYTES // per_record, repaying, _FEWEST_RECORDS)
    return max(1, min(MAX_RECORDS, quickest, (memory - needed.bytes) // per_record))


def room_for(size: int, memory: int) -> int:
    """How many things of this many bytes may be held beside a plan. It is at least one."""
    return max(1, max(memory, _LEAST_ROOM) // max(size, 1))


def in_parts(count: int, states: int, memory: int, most: int | None = None) -> Iterator[NDArray[np.intp]]:
    """The records' numbers, as many at a time as have room for likelihoods and beliefs with this many states in all."""
    size = min(room_for(states * BYTES_PER_STATE, memory), most or max(count, 1))
    return (np.arange(start, min(count, start + size)) for start in range(0, count, size))


class Budgeted(NamedTuple):
    """`refusal` says why the plan cannot be run, if it cannot; then there may be no wiring."""

    plan: Plan
    wiring: Wiring | None
    bytes: int
    refusal: str = ""
    work: float = math.inf


def within_budget(plan: Plan, memory: int) -> Budgeted:
    """Forget partial products, then run cases in turn, then split on more variables, until the plan fits."""
    if plan.cases > MAX_CASES or plan.cases * 2 * len(plan.links) > max(MAX_PARAMETERS, 2 * len(plan.links)):
        refusal = (
            f"conditioning needs {counted(plan.cases, 'case')} of {counted(2 * len(plan.links), 'parameter')}; "
            f"the limits are {MAX_CASES:,} cases and {MAX_PARAMETERS:,} parameters in all"
        )
        return Budgeted(plan, None, plan.cases * plan.table_entries() * _BYTES_PER_ENTRY, refusal)
    scopes = plan.node_scopes()
    largest = max([entries(plan.structure, scope) for scope in scopes], default=1)
    if largest > 10 * MAX_WORK or max(map(len, scopes), default=0) > MAX_AXES:
        return _refused(plan, plan.table_entries() * _BYTES_PER_ENTRY, memory)
    wiring = Wiring(plan)
    whole = needed = needs(wiring)
    if whole.work > MAX_WORK:
        return _refused(plan, whole.bytes, memory)
    if whole.bytes > memory:
        wiring.plan = replace(plan, forgets_products=True, in_turn=plan.cases > 1)
        needed = needs(wiring)
    while needed.bytes > memory:
        variable = _best_split(wiring)
        if variable is None or plan.method in APPROXIMATE_METHODS or needed.overhead > memory:
            return _refused(plan, whole.bytes, memory)
        wiring = Wiring(wiring.plan.split(variable))
        cases, needed = wiring.plan.cases, needs(wiring)
        if cases > MAX_CASES or cases * len(wiring.constraints) > MAX_PARAMETERS or needed.work > MAX_WORK:
            return _refused(plan, whole.bytes, memory)
    return Budgeted(wiring.plan, wiring, needed.bytes, work=needed.work)


def _refused(plan: Plan, size: int, memory: int) -> Budgeted:
    needs = f"{plan.method} needs {format_size(size)} against a budget of {format_size(memory)}"
    refusal = f"{needs}, and splitting it into cases would not bring it within reach"
    if size <= memory:
        refusal = f"{plan.method} needs more than {MAX_WORK:.0e} multiplications or {MAX_AXES} variables in one node"
    return Budgeted(plan, None, size, refusal)


def _best_split(wiring: Wiring) -> int | None:
    """The variable whose cases add the least work, which is the one that the heaviest nodes share."""
    structure = wiring.plan.structure
    share: Counter[int] = Counter()
    for node in wiring.nodes:
        weight = sum(node.contraction.entries)
        for variable in node.variables:
            if structure.sizes[variable] > 1 and structure.is_authors(variable):
                share[variable] += weight
    return max(share, key=lambda variable: (share[variable], -structure.sizes[variable]), default=None)


def worth_observing(plan: Plan, count: int) -> list[str]:
    """The variables that the heaviest nodes share or, of those that tie, that have most children."""
    structure, chosen = plan.structure, list[int]()
    children = Counter(parent for parent, _ in structure.links())
    scopes = [set(plan.cutset)] if plan.cases > MAX_CASES else plan.node_scopes()
    for _ in range(count):
        logs = [sum([math.log(structure.sizes[variable]) for variable in scope]) for scope in scopes]
        share: dict[int, float] = {}
        top = max(logs, default=0.0)
        for scope, log in zip(scopes, logs):
            for variable in scope if log > top - 10 else ():
                if structure.sizes[variable] > 1 and structure.is_authors(variable):
                    share[variable] = share.get(variable, 0.0) + math.exp(log - top)
        if not share:
            break
        chosen.append(max(share, key=lambda variable: (round(share[variable], 6), children[variable])))
        scopes = [scope - {chosen[-1]} for scope, log in zip(scopes, logs) if log > top - 20]
    return [structure.names[variable] for variable in chosen]
