"""The plans that a session holds: one for the whole network, and a few for the problems that questions reduce to."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal

from pearlrules.engine.ruling import Ruling
from pearlrules.errors import LimitExceeded
from pearlrules.inference.problem import PlannedTables, ReducedProblem
from pearlrules.inference.settings import Settings
from pearlrules.model.findings import Findings
from pearlrules.model.gate import Gate, entries_in_steps
from pearlrules.model.names import counted
from pearlrules.model.network import Network
from pearlrules.model.numbers import format_size
from pearlrules.planning.budget import room_for
from pearlrules.planning.choice import Aim, Chains, Planner
from pearlrules.planning.families import Families, Family, SlicedTable, Slicing, name_of
from pearlrules.planning.reduction import numbered, reduce
from pearlrules.planning.states import Mask

_MAX_PLANS = 32
_MAX_PLANNED_TABLES = 20_000
_MAX_PLANNED_ENTRIES = 10_000_000
# A gate's steps are built together, and then copied apart.
_BYTES_PER_STEP_ENTRY = 16
# Past this many links, with this many to a variable, no single plan is looked for.
_MANY_LINKS, _DENSE = 5000, 4
# The whole network is kept in one working memory up to this many multiplications, and parameters in further cases.
_LASTING_WORK, _LASTING_PARAMETERS = 2 * 10**9, 50_000
# To follow an explanation's chains, it is planned afresh if that takes at most this many: each update will pay them.
_REPLANNED_WORK = 2 * 10**7


def is_dense(families: Collection[Family]) -> bool:
    return sum([len(family.parents) for family in families]) > max(_MANY_LINKS, _DENSE * len(families))


class Plans:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self.families = Families(network)
        # The plans used most lately come last, each with its share of the room that they have.
        self._recent: dict[object, tuple[PlannedTables, float]] = {}
        if settings.cutset is not None:
            self.whole.planned.planner.check_cutset()

    @cached_property
    def whole(self) -> ReducedProblem:
        """Every variable with nothing sliced out, so that findings can come and go as facts."""
        names, nothing = self.network.variables, Findings()
        reduction = reduce(self.relevant(nothing, tuple(names)), {}, names, ())
        planned = self._planned(reduction.tables, "readable", None, False)
        ruling = Ruling({}, nothing, by_tables=False)
        return ReducedProblem(nothing, tuple(names), reduction, planned, ruling, is_whole=True)

    def replan_whole(self, target: str | None, chains: Chains) -> bool:
        """Cut the whole network's loops elsewhere than on these chains. Says whether that could be afforded."""
        problem = self.whole._replace(
            planned=self._planned(self.whole.reduction.tables, "links", target, False, chains)
        )
        if problem.work > _REPLANNED_WORK or problem.program.plan.method != "local" or problem.program.plan.in_turn:
            return False
        self.whole = problem
        return True

    @property
    def exact(self) -> Plans:
        return self if self.settings.exact else Plans(self.network, replace(self.settings, method="auto"))

    @cached_property
    def is_dense(self) -> bool:
        return is_dense([self.families[name] for name in self.network.variables])

    @cached_property
    def keeps_facts(self) -> bool:
        """Whether one working memory for the whole network can last from question to question."""
        if not self.settings.exact or self.is_dense or self.whole.work > _LASTING_WORK:
            return False
        plan = self.whole.program.plan
        return not plan.in_turn and (plan.cases - 1) * 2 * len(plan.links) <= _LASTING_PARAMETERS

    def relevant(self, findings: Findings, wanted: Sequence[str]) -> dict[str, Family]:
        return self.families.relevant(findings, [*wanted, *(self.settings.cutset or ())])

    def require_sparse(self, findings: Findings, targets: Sequence[str], remedy: str) -> None:
        """For what needs a single plan, and would take long even to find that there is none."""
        families = self.relevant(findings, targets).values()
        if is_dense(families):
            size = f"{len(families):,} variables with {counted(sum(len(each.parents) for each in families), 'link')}"
            raise LimitExceeded(f"{size} are too densely linked for one plan; {remedy}")

    def require_room_for_steps(self, families: Iterable[Family], what: str) -> None:
        """For what takes every gate in steps, which would else be built before any plan could be refused."""
        for family in (each for each in families if isinstance(each.distribution, Gate)):
            (*causes, size), memory = family.distribution.shape, self.settings.memory
            if (needed := _BYTES_PER_STEP_ENTRY * entries_in_steps(causes, size)) > room_for(1, memory):
                raise LimitExceeded(
                    f"{what} needs {format_size(needed)} for the noisy gate {family.name!r}, of {size:,} states, "
                    f"against a budget of {format_size(memory)}; write it as a table, or try a larger --memory"
                )

    def problem(
        self,
        findings: Findings,
        targets: Sequence[str],
        aim: Aim = "fast",
        *,
        varying: Collection[str] = (),
        separate: Literal["keep", "drop", "drop if possible"] = "keep",
        slicing: Slicing = "pruned",
        tabled: Collection[str] = (),
        possible: Mapping[str, Mask] | None = None,
        chains: Chains = (),
    ) -> ReducedProblem | None:
        """None if ruling out shows that the findings are impossible.

        `varying` variables will get a finding for each record. `possible` slices by these states, and rules none out.
        """
        families, wanted = self.relevant(findings, [*targets, *varying]), {*targets, *(self.settings.cutset or ())}
        ruling = Ruling(families, findings, by_tables=possible is None)
        ruling.run()
        if ruling.clash:
            return None
        possible, informed = ruling.possible if possible is None else possible, [*findings, *varying]
        reduction = reduce(families, possible, wanted, informed, separate=separate, slicing=slicing, tabled=tabled)
        root, once = targets[0] if len(targets) == 1 else None, aim != "readable" and not varying
        if (found := self._recent.pop(key := (reduction.tables, aim, root, once, chains), None)) is None:
            entries = sum([table.array.size for table in reduction.tables]) / _MAX_PLANNED_ENTRIES
            found = self._planned(*key), max(1 / _MAX_PLANS, len(reduction.tables) / _MAX_PLANNED_TABLES, entries)
        self._recent[key] = found
        while len(self._recent) > 1 and sum([share for _, share in self._recent.values()]) > 1:
            del self._recent[next(iter(self._recent))]
        return ReducedProblem(findings, targets, reduction, found[0], ruling)

    def _planned(
        self, tables: Sequence[SlicedTable], aim: Aim, root: str | None, once: bool, chains: Chains = ()
    ) -> PlannedTables:
        if aim == "links":
            # The searches break ties by number, and a story must not hang on the order in which the file is written.
            tables = sorted(tables, key=lambda each: name_of(each.key))
        settings, (factors, ordered) = self.settings, numbered(tables)
        index, memory = factors.index, settings.memory
        cutset = None if settings.cutset is None else tuple([index[name] for name in settings.cutset if name in index])
        planner = Planner(factors.structure, memory, settings.method, aim, cutset, index.get(root or ""), once, chains)
        return PlannedTables(ordered, factors, planner)
