"""Choosing a plan. Searches are bounded by steps and have a fixed seed, so a network always gets the same plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

from pearlrules.errors import LimitExceeded
from pearlrules.model.factors import Scope, Structure
from pearlrules.model.names import counted, listing
from pearlrules.planning.budget import Budgeted, within_budget, worth_observing
from pearlrules.planning.clusters import Elimination, best_elimination, clustering_plan
from pearlrules.planning.cutset import conditioning_plan, plan_on_every_link
from pearlrules.planning.forest import has_loops
from pearlrules.planning.plan import APPROXIMATE_METHODS, Plan
from pearlrules.planning.spanning import local_plan
from pearlrules.planning.wiring import Wiring

METHODS = ("auto", "conditioning", "local", "clustering", *APPROXIMATE_METHODS)

# How much `auto` will pay to keep to the author's links: nothing; a little; or, for the story of one belief, seconds.
Aim: TypeAlias = Literal["fast", "readable", "links"]
# The author's links along each of the chains that an explanation names, the heaviest chain first.
Chains: TypeAlias = tuple[tuple[tuple[str, str], ...], ...]

_FEW_CASES = 8
_TINY = 8
_FEW_NODES = 20_000
_CHEAP_ENTRIES = 30_000
_CHEAP_ENTRIES_EACH = 50
_AFFORDABLE_ENTRIES = 20_000_000
_SEED = 1985


@dataclass(eq=False)
class Planner:
    """Finds each method's plan on demand. A plan that is to be run only `once` repays a shorter search.

    Local conditioning cuts no link of the `chains`, if that can be afforded.
    """

    structure: Structure
    memory: int
    method: str
    aim: Aim
    cutset: Scope | None = None
    root: int | None = None
    once: bool = False
    chains: Chains = ()

    def check_cutset(self) -> None:
        conditioning_plan(self.structure, self.cutset)

    @cached_property
    def _elimination(self) -> Elimination:
        return best_elimination(self.structure, _SEED, once=self.once)

    @cached_property
    def conditioning(self) -> Plan:
        return conditioning_plan(self.structure, self.cutset)

    @cached_property
    def clustering(self) -> Plan:
        return clustering_plan(self.structure, self._elimination, self.root if self.once else None)

    @cached_property
    def quick_local(self) -> Plan:
        return self._quick_local(())

    def _quick_local(self, kept: Sequence[tuple[int, int]]) -> Plan:
        told = self.root if self.aim == "links" else None
        plan = local_plan(self.structure, self._elimination, 0, _SEED, kept, None)
        if told is None and plan.table_entries() <= 100 * len(plan.tables):
            return plan
        return local_plan(self.structure, self._elimination, 1500, _SEED, kept, told)

    def _searched_local(self, kept: Sequence[tuple[int, int]]) -> Plan:
        quick = self._quick_local(kept) if kept else self.quick_local
        if self._is_cheap(quick.table_entries()):
            return quick
        steps = 10_000 if self._elimination.cost < 10**5 else 100_000
        return local_plan(self.structure, self._elimination, steps, _SEED, kept, None)

    def _along(self, chains: Chains) -> list[tuple[int, int]]:
        """A link into a gate ends at one of its helpers, and a link from a known variable starts at an echo."""
        names, named = self.structure.names, dict[tuple[str, str], list[tuple[int, int]]]()
        for parent, child in self.structure.links() if chains else ():
            named.setdefault((names[parent], names[child]), []).append((parent, child))
        return [link for chain in chains for pair in chain for link in named.get(pair, ())]

    @cached_property
    def local(self) -> Plan:
        for kept in filter(None, map(self._along, dict.fromkeys([self.chains, self.chains[:1]]))):
            if self._is_affordable(plan := self._searched_local(kept)):
                return plan
        return self._searched_local(())

    def affords_local(self) -> bool:
        """Whether an explanation can keep to the author's links at the price of a few seconds."""
        return self._elimination.cost <= _AFFORDABLE_ENTRIES // 10 and self._is_affordable(self.local)

    def _is_affordable(self, plan: Plan) -> bool:
        if plan.table_entries() > _AFFORDABLE_ENTRIES:
            return False
        fitted = within_budget(plan, self.memory)
        return not fitted.refusal and not fitted.plan.in_turn

    def _is_cheap(self, table_entries: int) -> bool:
        return table_entries <= _CHEAP_ENTRIES + _CHEAP_ENTRIES_EACH * len(self.structure.sizes)

    @cached_property
    def decision(self) -> tuple[Plan, str]:
        if self.method in APPROXIMATE_METHODS:
            return plan_on_every_link(self.structure, self.method), "it was asked for; the answer is approximate"
        if self.method != "auto":
            return getattr(self, self.method), "it was asked for"
        if not has_loops(self.structure.links()):
            return plan_on_every_link(self.structure, "conditioning"), "there are no loops"
        if self.aim == "links" and self.affords_local():
            # So that none of the target's own evidence goes the long way round.
            outward = [link for link in self.structure.links() if link[0] == self.root]
            plan = self._quick_local([*self._along(self.chains), *outward])
            return plan if self._is_cheap(plan.table_entries()) else self.local, "it keeps to the author's links"
        if self.aim != "readable" and (len(self.structure.sizes) > _TINY or self.conditioning.cases > 2):
            return self.clustering, "it is the quickest"
        cases = self.conditioning.cases
        if cases <= _FEW_CASES and cases * len(self.structure.sizes) <= _FEW_NODES:
            return self.conditioning, f"the paper's own method needs only {counted(cases, 'case')}"
        reason = f"conditioning needs {counted(cases, 'case')}"
        if self._is_cheap(self._elimination.cost // 2) and self._is_cheap(self.quick_local.table_entries()):
            return self.quick_local, f"{reason}, and a short search found a cheap tree of the author's links"
        return self.clustering, f"{reason}, and no cheap tree of the author's links was found"

    @cached_property
    def budgeted(self) -> Budgeted:
        return within_budget(replace(self.decision[0], root=self.root), self.memory)

    def refusal(self, *, several: bool) -> str:
        """Why the plan cannot be run, and what would help. `several` says that fewer beliefs could be asked for."""
        plan, exact = self.budgeted.plan, self.method not in APPROXIMATE_METHODS
        remedies = ["--method clustering"] if self.method in ("conditioning", "local") else []
        remedies += ["asking for fewer variables"] if several and exact else []
        if exact and (names := worth_observing(plan, 5)):
            remedies.append(f"observing {listing(names)}, which the largest tables share")
        remedies += ["a larger --memory"] if plan.method != "conditioning" or not plan.cutset else []
        if exact:
            remedies.append("an approximate answer by --method gibbs, which gives its errors, or else --method loopy")
        return f"{self.budgeted.refusal}; try {'; or '.join(remedies)}"


def junction_tree(structure: Structure, memory: int, what: str) -> Wiring:
    """Compound nodes without cases, for work that reads a node's inputs whole."""
    wiring = Planner(structure, memory, "clustering", "fast").budgeted.wiring
    if wiring is None or wiring.plan.cases > 1:
        raise LimitExceeded(
            f"{what} needs one plan for all its tables, and none fits the memory budget; try a larger --memory"
        )
    return wiring


def cutset_names(plan: Plan) -> tuple[str, ...]:
    """The variables that are reasoned about by cases, in the whole network or on some of its links."""
    variables = set()
    if plan.method == "local":
        kept = {(tail, head) for tail, head, _ in plan.links}
        variables = {link[0] for link in plan.structure.links() if link not in kept} - set(plan.cutset)
    return tuple(plan.structure.names[variable] for variable in (*plan.cutset, *sorted(variables)))
