"""The plan for a question, and what it leaves out."""

import math
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from pearlrules.display.html import Displayable
from pearlrules.inference.groups import Groups
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.planning.budget import Budgeted, within_budget
from pearlrules.planning.choice import Planner, cutset_names
from pearlrules.planning.families import name_of
from pearlrules.planning.plan import entries
from pearlrules.planning.reduction import reduce
from pearlrules.planning.states import states_in


@dataclass(frozen=True)
class PlanCost:
    """One method's plan. `cases` counts fact sets or, under local conditioning, the most cases on any one link.

    A count past 2**53 is a float, and one past the range of a float is infinite.
    """

    method: str
    cutset: tuple[str, ...]
    cases: float
    nodes: int
    entries: float
    bytes: float
    in_turn: bool
    refusal: str


@dataclass(frozen=True)
class PlanSummary(PlanCost, Displayable):
    """The plan for a question, with what it leaves out.

    `barren` variables are neither asked about nor above one that is or that has a finding. `fixed` ones have one state
    left, and others have some `ruled_out`. `idle` links make no difference, gates that are `apart` became a factor for
    each cause, and `separate` variables bear on log P(e) alone. Beliefs that are found `in_groups` take several
    `groups`, and this is the largest one's plan. A plan for the `whole` network leaves nothing out.
    """

    reason: str
    alternatives: tuple[PlanCost, ...]
    barren: tuple[str, ...] = ()
    fixed: dict[str, str] = field(default_factory=dict)
    ruled_out: dict[str, tuple[str, ...]] = field(default_factory=dict)
    idle: tuple[tuple[str, str], ...] = ()
    apart: tuple[str, ...] = ()
    separate: tuple[str, ...] = ()
    in_groups: bool = False
    groups: int = 1
    whole: bool = False


def plan(reasoner: Reasoner, findings: Findings, names: Iterable[str] | None = None) -> PlanSummary:
    targets, variables, plans = reasoner.targets(names), reasoner.network.variables, reasoner.plans
    route = reasoner.route(findings, targets)
    problem, groups = route.largest() if isinstance(route, Groups) else (route, 1)
    summary, reduction = _summary(problem.planned.planner), problem.reduction
    if problem.is_whole:
        return replace(summary, whole=reasoner.settings.exact)
    if groups > 1:
        reason = f"it suits the largest of {groups:,} groups; one plan for all these beliefs would be too large"
        summary = replace(summary, reason=reason, in_groups=True, groups=groups)
    fixed = {name: state for name in reduction.possible if (state := reduction.fixed_state(name)) is not None}
    asked = reduce(reduction.families, reduction.possible, set(problem.targets), findings, separate="drop")
    aside = {name_of(each.key) for each in asked.separate} - {name_of(each.key) for each in asked.tables}
    used = plans.relevant(findings, targets) if route is not problem else {name_of(t.key) for t in reduction.tables}
    sliced = reduction.sliced.items()
    return replace(
        summary,
        barren=tuple(name for name in variables if name not in used and name not in fixed),
        fixed={name: variables[name].states[state] for name, state in fixed.items()},
        ruled_out={
            name: tuple(variables[name].states[at] for at in states_in(reduction.families[name].full[-1] & ~mask))
            for name, mask in reduction.possible.items()
            if name not in fixed
        },
        idle=tuple((parent, name) for name, each in sliced if not each.fell_apart for parent in each.idle),
        apart=tuple(name for name, each in sliced if each.fell_apart),
        separate=tuple(name for name in reduction.families if name in aside and name not in fixed and groups == 1),
    )


def _summary(planner: Planner) -> PlanSummary:
    chosen, reason = planner.decision
    others = planner.conditioning, planner.quick_local, planner.clustering
    alternatives = tuple(_cost(within_budget(each, planner.memory)) for each in others if each.method != chosen.method)
    return PlanSummary(**vars(_cost(planner.budgeted)), reason=reason, alternatives=alternatives)


def _as_double(count: int) -> float:
    return count if count <= 2**53 else float(count) if count <= sys.float_info.max else math.inf


def _cost(budgeted: Budgeted) -> PlanCost:
    plan = budgeted.plan
    stacked = 1
    if plan.method == "local":
        stacked = max((entries(plan.structure, set(scope) - {tail}) for tail, _, scope in plan.links), default=1)
    return PlanCost(
        method=plan.method,
        cutset=cutset_names(plan),
        cases=_as_double(plan.cases * stacked),
        nodes=len(plan.tables),
        entries=_as_double(plan.cases * plan.table_entries()),
        bytes=_as_double(budgeted.bytes),
        in_turn=plan.in_turn,
        refusal=budgeted.refusal,
    )
