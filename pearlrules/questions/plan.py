"""The plan for a question, and what it leaves out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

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
    """One method's plan. `cases` counts fact sets or, under local conditioning, the most cases on any one link."""

    method: str
    cutset: tuple[str, ...]
    cases: int
    nodes: int
    entries: int
    bytes: int
    in_turn: bool
    refusal: str


@dataclass(frozen=True)
class PlanSummary(PlanCost):
    """The plan for a question, with what it leaves out.

    `barren` variables are neither asked about nor above one that is or that has a finding. `fixed` ones have one state
    left, and others have some `ruled_out`. `idle` links make no difference, gates that are `apart` became a factor for
    each cause, and `separate` variables bear on log P(e) alone. If the beliefs are found `in_groups`, this is the plan
    for the findings' ancestors.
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


def plan(reasoner: Reasoner, findings: Findings, names: Iterable[str] | None = None) -> PlanSummary:
    targets, variables, grouped = reasoner.targets(names), reasoner.network.variables, reasoner.grouped
    if not reasoner.settings.exact:
        return _summary(reasoner.plans.whole.planner)
    problem = single = grouped.single(findings, targets)
    if problem is None:
        hardest = grouped.hardest(findings, targets)
        problem = hardest if hardest.planned.planner.budgeted.refusal else grouped.core(findings, targets)
    reduction = problem.reduction
    fixed = {name: state for name in reduction.possible if (state := reduction.fixed_state(name)) is not None}
    asked = reduce(reduction.families, reduction.possible, set(targets), findings, separate="drop")
    used, aside = {name_of(part.key) for part in reduction.parts}, {name_of(part.key) for part in asked.separate}
    aside -= {name_of(part.key) for part in asked.parts}
    wanted = reasoner.plans.relevant(findings, targets) if single is None else used
    return replace(
        _summary(problem.planned.planner),
        barren=tuple(name for name in variables if name not in wanted and name not in fixed),
        fixed={name: variables[name].states[state] for name, state in fixed.items()},
        ruled_out={
            name: tuple(state for at, state in enumerate(variables[name].states) if at not in states_in(mask))
            for name, mask in reduction.possible.items()
            if name not in fixed
        },
        idle=tuple((parent, name) for name, cut in reduction.cuts.items() if not cut.fell_apart for parent in cut.idle),
        apart=tuple(name for name, cut in reduction.cuts.items() if cut.fell_apart),
        separate=tuple(name for name in reduction.families if name in aside and name not in fixed),
        in_groups=single is None,
    )


def _summary(planner: Planner) -> PlanSummary:
    chosen, reason = planner.decision
    others = [
        each for each in (planner.conditioning, planner.quick_local, planner.clustering) if each.method != chosen.method
    ]
    alternatives = tuple(_cost(within_budget(each, planner.memory)) for each in others)
    return PlanSummary(**vars(_cost(planner.budgeted)), reason=reason, alternatives=alternatives)


def _cost(budgeted: Budgeted) -> PlanCost:
    plan = budgeted.plan
    stacked = 1
    if plan.method == "local":
        stacked = max((entries(plan.structure, set(scope) - {tail}) for tail, _, scope in plan.links), default=1)
    return PlanCost(
        method=plan.method,
        cutset=cutset_names(plan),
        cases=plan.cases * stacked,
        nodes=len(plan.tables),
        entries=plan.cases * plan.table_entries(),
        bytes=budgeted.bytes,
        in_turn=plan.in_turn,
        refusal=budgeted.refusal,
    )
