"""Choosing a plan. Searches are bounded by steps and have a fixed seed, so a network always gets the same plan."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from pearlrules.errors import LimitExceeded
from pearlrules.model.factors import Scope, Structure
from pearlrules.model.names import counted
from pearlrules.planning.budget import Fitted, fit
from pearlrules.planning.clusters import Elimination, best_elimination, clustering_plan
from pearlrules.planning.cutset import conditioning_plan, loopy_plan
from pearlrules.planning.plan import APPROXIMATE_METHODS, Plan, entries
from pearlrules.planning.spanning import local_plan
from pearlrules.planning.wiring import Wiring

EXACT_METHODS = ("conditioning", "local", "clustering")
METHODS = ("auto", *EXACT_METHODS, *APPROXIMATE_METHODS)

_FEW_CASES = 8
_FEW_NODES = 20_000
_CHEAP_ENTRIES = 30_000
_CHEAP_ENTRIES_EACH = 50
_AFFORDABLE_ENTRIES = 20_000_000
_SEED = 1985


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
    reason: str
    alternatives: tuple[PlanCost, ...]


class Planner:
    """Finds each method's plan at most once."""

    def __init__(self, structure: Structure, memory: int, method: str = "auto", cutset: Scope | None = None) -> None:
        self.structure = structure
        self.memory = memory
        self.method = method
        self._cutset = cutset

    def check_cutset(self) -> None:
        conditioning_plan(self.structure, self._cutset)

    @cached_property
    def _elimination(self) -> Elimination:
        return best_elimination(self.structure, _SEED)

    @cached_property
    def conditioning(self) -> Plan:
        return conditioning_plan(self.structure, self._cutset)

    @cached_property
    def clustering(self) -> Plan:
        return clustering_plan(self.structure, self._elimination)

    @cached_property
    def quick_local(self) -> Plan:
        plan = local_plan(self.structure, self._elimination, 0, _SEED)
        if plan.table_entries() <= 100 * len(plan.tables):
            return plan
        return local_plan(self.structure, self._elimination, 1500, _SEED)

    @cached_property
    def local(self) -> Plan:
        if self._is_cheap(self.quick_local.table_entries()):
            return self.quick_local
        steps = 10_000 if self._elimination.cost < 10**5 else 100_000
        return local_plan(self.structure, self._elimination, steps, _SEED)

    def affords_local(self) -> bool:
        """Whether an explanation can keep to the author's links at the price of a few seconds."""
        if self._elimination.cost > _AFFORDABLE_ENTRIES // 10 or self.local.table_entries() > _AFFORDABLE_ENTRIES:
            return False
        fitted = fit(self.local, self.memory)
        return not fitted.refusal and not fitted.plan.in_turn

    def _is_cheap(self, table_entries: int) -> bool:
        return table_entries <= _CHEAP_ENTRIES + _CHEAP_ENTRIES_EACH * len(self.structure.sizes)

    @cached_property
    def _decision(self) -> tuple[Plan, str]:
        if self.method in APPROXIMATE_METHODS:
            return loopy_plan(self.structure, self.method), "it was asked for; the answer is approximate"
        if self.method != "auto":
            return getattr(self, self.method), "it was asked for"
        cases = self.conditioning.cases
        if not self.conditioning.cutset:
            return self.conditioning, "the network has no loops"
        if cases <= _FEW_CASES and cases * len(self.structure.sizes) <= _FEW_NODES:
            return self.conditioning, f"the paper's own method needs only {counted(cases, 'case')}"
        reason = f"conditioning needs {counted(cases, 'case')}"
        if self._is_cheap(self._elimination.cost // 2) and self._is_cheap(self.quick_local.table_entries()):
            return self.quick_local, f"{reason}, and a short search found a cheap tree of the author's links"
        return self.clustering, f"{reason}, and no cheap tree of the author's links was found"

    @cached_property
    def fitted(self) -> Fitted:
        return fit(self._decision[0], self.memory)

    def wiring(self, *, advise: bool = True) -> Wiring:
        """The chosen plan, ready to run, or a refusal that says what to try."""
        plan, wiring, _, refusal = self.fitted
        if wiring:
            return wiring
        remedies = ["--method clustering"] if self.method in ("conditioning", "local") else []
        remedies += ["a larger --memory"] if plan.method != "conditioning" or not plan.cutset else []
        if advise and self.method not in APPROXIMATE_METHODS:
            remedies.append("an approximate answer by --method loopy or --method gibbs")
        raise LimitExceeded(f"{refusal}; try {', or '.join(remedies)}")

    def summary(self) -> PlanSummary:
        plan, reason = self._decision
        others = [self.conditioning, self.quick_local, self.clustering]
        alternatives = tuple(cost_of(fit(other, self.memory)) for other in others if other.method != plan.method)
        return PlanSummary(**vars(cost_of(self.fitted)), reason=reason, alternatives=alternatives)


def cutset_names(plan: Plan) -> tuple[str, ...]:
    """The variables that are reasoned about by cases, in the whole network or on some of its links."""
    variables = set()
    if plan.method == "local":
        kept = {(tail, head) for tail, head, _ in plan.links}
        variables = {link[0] for link in plan.structure.links() if link not in kept} - set(plan.cutset)
    return tuple(plan.structure.names[variable] for variable in (*plan.cutset, *sorted(variables)))


def cost_of(fitted: Fitted) -> PlanCost:
    plan = fitted.plan
    stacked = 1
    if plan.method == "local":
        stacked = max((entries(plan.structure, set(scope) - {tail}) for tail, _, scope in plan.links), default=1)
    return PlanCost(
        method=plan.method,
        cutset=cutset_names(plan),
        cases=plan.cases * stacked,
        nodes=len(plan.tables),
        entries=plan.cases * plan.table_entries(),
        bytes=fitted.bytes,
        in_turn=plan.in_turn,
        refusal=fitted.refusal,
    )
