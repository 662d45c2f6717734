"""The plan for a question, and what it leaves out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.planning.choice import PlanSummary
from pearlrules.planning.families import name_of
from pearlrules.planning.reduction import reduce
from pearlrules.planning.states import states_in


def plan(reasoner: Reasoner, findings: Findings, names: Iterable[str] | None = None) -> PlanSummary:
    targets, variables, grouped = reasoner.targets(names), reasoner.network.variables, reasoner.grouped
    if not reasoner.settings.exact:
        return reasoner.plans.whole.planner.summary()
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
        problem.planned.planner.summary(),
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
