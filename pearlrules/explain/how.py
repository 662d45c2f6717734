"""How a belief was reached: the cases that bear on it and, in each, the π and λ that Eq. 8 fused."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pearlrules.display.html import Displayable
from pearlrules.engine.equations import eq8_by_case
from pearlrules.engine.program import Case, Program
from pearlrules.engine.relaxation import Relaxation
from pearlrules.engine.trace import Labels
from pearlrules.engine.values import distribution
from pearlrules.explain.inputs import Source
from pearlrules.explain.kept_trace import KeptTrace
from pearlrules.explain.sources import SourceTree
from pearlrules.explain.trace import Trace
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Scope
from pearlrules.model.numbers import require_whole
from pearlrules.planning.forest import Components

MAX_DEPTH = 50
MAX_LISTED_CASES = 10_000


@dataclass(frozen=True, eq=False)
class CaseBelief:
    """`weight` is P(case | findings). Only the heaviest have the `sources` and `tables` that Eq. 8 fused."""

    case: dict[str, str]
    weight: float
    belief: dict[str, float]
    sources: tuple[Source, ...] = ()
    tables: tuple[Source, ...] = ()


@dataclass(frozen=True, eq=False)
class How(Displayable):
    """`cases` are the possible ones, heaviest first, and `belief` is their weighted average.

    `node` is where the parameters meet: the variable or, where `method` is clustering, a compound node. Firings are
    numbered as in the whole trace or the shell or, with `own_trace`, as in the trace for this variable alone.
    `unlisted` counts the lightest cases beyond the first 10,000.
    """

    variable: str
    belief: dict[str, float]
    method: str
    node: str
    cases: tuple[CaseBelief, ...]
    unlisted: int
    own_trace: bool = False


def how(trace: Trace, name: str, depth: int = 3, detailed: int = 3) -> How:
    """It reads the fixed point of `trace`, and so numbers the firings as that does."""
    require_whole(depth, "the depth", 1, MAX_DEPTH)
    require_whole(detailed, "the number of cases")
    target, program = trace.network.variable(name), trace.problem.program
    if (fixed := trace.problem.reduction.fixed_state(target.name)) is not None:
        belief = {state: float(at == fixed) for at, state in enumerate(target.states)}
        return How(target.name, belief, program.plan.method, target.name, (CaseBelief({}, 1.0, belief),), 0, True)
    variable = program.factors.index[target.name]
    node, labels = program.wiring.home[variable].node, Labels(trace.network, program)
    tags, stacked = _tags(program, variable), _stacked(program, variable)

    found: list[tuple[float, Case, Array]] = []
    weights: dict[Scope, float] = {}
    joints: dict[Scope, Array] = {}
    for relaxation in trace.fixed_points():
        for number, case in enumerate(relaxation.cases):
            key, weight = tuple(case[tag] for tag in tags), float(relaxation.log_weight(number))
            weights[key] = float(np.logaddexp(weights.get(key, -math.inf), weight))
            if weight > -math.inf and key not in joints:
                joints[key] = _joint(relaxation, number, variable, stacked)
    total = float(np.logaddexp.reduce(list(weights.values())))
    rows = [each.reshape(-1, each.shape[-1]).sum(axis=0) for each in joints.values()]
    mixed = np.exp([weights[key] - total for key in joints]) @ np.array(rows)
    belief = dict(zip(target.states, program.factors.widened(mixed / mixed.sum(), (variable,)).tolist()))
    for key, joint in joints.items():
        within = joint.sum(axis=-1)
        for flat in np.argsort(-within.ravel(), kind="stable")[: min(MAX_LISTED_CASES, np.count_nonzero(within))]:
            states = tuple(map(int, np.unravel_index(flat, within.shape)))
            row = program.factors.widened(joint[states] / within[states], (variable,))
            case = dict(zip(tags + stacked, key + states))
            found.append((math.exp(weights[key] - total) * float(within[states]), case, row))
    found = sorted(found, key=lambda each: -each[0])[:MAX_LISTED_CASES]
    cases = [CaseBelief(labels.case(case), weight, dict(zip(belief, row.tolist()))) for weight, case, row in found]

    waiting = dict(enumerate(case for _, case, _ in found[:detailed]))
    for relaxation in trace.fixed_points() if waiting else ():
        for number, case in enumerate(relaxation.cases):
            for rank in [rank for rank, wanted in waiting.items() if all(case[tag] == wanted[tag] for tag in tags)]:
                sources, tables = SourceTree(trace, relaxation, number).at(node, case | waiting.pop(rank), depth)
                cases[rank] = replace(cases[rank], sources=sources, tables=tables)
    unlisted = sum(int(np.count_nonzero(joint.sum(axis=-1))) for joint in joints.values()) - len(cases)
    is_own = bool(trace.target) and not isinstance(trace, KeptTrace)
    return How(target.name, belief, program.plan.method, labels.node(node), tuple(cases), unlisted, is_own)


def _tags(program: Program, variable: int) -> Scope:
    """The cutset variables that enter a table in the variable's own tree. Its fact sets differ by no others."""
    plan, trees = program.plan, Components()
    for tail, head, _ in plan.links:
        trees.join(tail, head)
    own = trees.find(program.wiring.home[variable].node)
    tables = [table for node, held in enumerate(plan.tables) if trees.find(node) == own for table in held]
    entering = {member for table in tables for member in plan.structure.family(table)}
    return tuple(tag for tag in plan.cutset if tag in entering)


def _stacked(program: Program, variable: int) -> Scope:
    """The variables whose cases local conditioning stacks on the variable's own links."""
    wiring = program.wiring
    if not program.plan.on_authors_links or variable in program.plan.cutset:
        return ()
    links = [wiring.constraints[number] for number in wiring.nodes[variable].incoming]
    carried = {other for link in links for other in wiring.scope(link) if other != wiring.plan.links[link.link].tail}
    return tuple(sorted(carried - {variable}))


def _joint(relaxation: Relaxation, case: int, variable: int, stacked: Scope) -> Array:
    if not stacked:
        return relaxation.belief(case, variable)
    node, kept = relaxation.program.wiring.nodes[variable], (*stacked, variable)
    others = tuple(other for other in node.variables if other not in kept)
    fused = eq8_by_case(relaxation.inputs[case][variable], node.ports, others)
    return distribution(fused, kept, relaxation.program.structure.sizes)
