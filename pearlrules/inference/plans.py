"""The plans that a session holds: one for the whole network, and a few for the problems that questions reduce to."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from pearlrules.engine.answer import Answer
from pearlrules.engine.program import Evidence, Program, finding_value
from pearlrules.engine.ruling import Ruling
from pearlrules.errors import LimitExceeded
from pearlrules.inference.settings import Settings
from pearlrules.model.distribution import Array
from pearlrules.model.factors import Factors, factorise
from pearlrules.model.findings import Findings, is_soft
from pearlrules.model.names import counted
from pearlrules.model.network import Network
from pearlrules.planning.choice import Aim, Planner
from pearlrules.planning.families import Families, Family, Part
from pearlrules.planning.reduction import Reduction, joined_to, numbered, reduce, relevant
from pearlrules.planning.states import Mask
from pearlrules.planning.witness import has_witness

_MAX_PLANS = 32
_MAX_PLANNED_PARTS = 20_000
_MAX_PLANNED_ENTRIES = 10_000_000
# Past this many links, with this many to a variable, no single plan is looked for.
_MANY_LINKS, _DENSE = 5000, 4


class Planned:
    """A problem, and its plan once that is wanted."""

    def __init__(self, factors: Factors, planner: Planner, parts: Sequence[Part] = ()) -> None:
        self.factors, self.planner, self.parts = factors, planner, parts

    @cached_property
    def program(self) -> Program:
        return Program(self.factors, self.planner.wiring())

    @property
    def work(self) -> float:
        """Multiplications for one propagation; infinite if the plan is refused."""
        return self.planner.budgeted.work


class Problem(NamedTuple):
    """A question cut down to what matters. `ruled_out` counts the firings that it took.

    It `has_evidence` if no part that bears on log P(e) was left out.
    """

    findings: Findings
    targets: Sequence[str]
    reduction: Reduction
    planned: Planned
    ruled_out: int
    has_evidence: bool

    def require_reach(self) -> None:
        """Raises `LimitExceeded` with what would help."""
        if not self.planned.planner.budgeted.wiring:
            raise LimitExceeded(self.planned.planner.refusal(several=len(self.targets) > 1))

    @property
    def program(self) -> Program:
        self.require_reach()
        return self.planned.program

    @property
    def variables(self) -> tuple[int, ...]:
        """The targets that have more than one state left."""
        index, fixed = self.planned.factors.index, self.reduction.fixed_state
        return tuple([index[name] for name in self.targets if fixed(name) is None])

    def evidence(self) -> Evidence:
        """The findings that slicing has not already put into the tables."""
        factors, sliced = self.planned.factors, self.reduction.possible
        return Evidence(
            {
                factors.index[each.variable]: finding_value(factors, each)
                for each in self.findings.observations
                if each.variable in factors.index and (is_soft(each) or each.variable not in sliced)
            }
        )

    def log_constant(self) -> float:
        """The part of log P(e) that no table of the problem holds."""
        total, index = self.reduction.log_constant, self.planned.factors.index
        for each in self.findings.observations:
            if each.variable not in index and (state := self.reduction.fixed_state(each.variable)) is not None:
                total += math.log(each.likelihood[state])
        return total

    def beliefs(self, answer: Answer) -> dict[str, Array]:
        """Over all of each target's states. A belief may have a record axis."""
        factors, beliefs = self.planned.factors, {}
        for name in self.targets:
            if (state := self.reduction.fixed_state(name)) is None:
                variable = factors.index[name]
                beliefs[name] = factors.widened(answer.beliefs[variable], (variable,))
            else:
                beliefs[name] = np.zeros(self.reduction.families[name].full[-1].bit_length())
                beliefs[name][state] = 1.0
        return beliefs


def is_dense(families: Collection[Family]) -> bool:
    return sum([len(family.parents) for family in families]) > max(_MANY_LINKS, _DENSE * len(families))


class Plans:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        self.families = Families(network)
        self._recent: OrderedDict[object, tuple[Planned, float]] = OrderedDict()
        if settings.cutset is not None:
            self.whole.planner.check_cutset()

    def planner_for(self, factors: Factors, aim: Aim = "readable", root: int | None = None) -> Planner:
        settings, index = self.settings, factors.index
        cutset = None if settings.cutset is None else tuple([index[name] for name in settings.cutset if name in index])
        return Planner(factors.structure, settings.memory, settings.method, cutset, aim, root)

    @cached_property
    def whole(self) -> Planned:
        factors = factorise(self.network)
        return Planned(factors, self.planner_for(factors))

    @cached_property
    def whole_for_speed(self) -> Planned:
        factors = self.whole.factors
        return Planned(factors, self.planner_for(factors, "lasting"))

    @cached_property
    def is_dense(self) -> bool:
        return is_dense([self.families[name] for name in self.network.variables])

    def relevant(self, findings: Findings, wanted: Sequence[str]) -> dict[str, Family]:
        return relevant(self.families, findings, [*wanted, *(self.settings.cutset or ())])

    def require_sparse(self, findings: Findings, targets: Sequence[str], remedy: str) -> None:
        """For what needs a single plan, and would take long even to find that there is none."""
        families = self.relevant(findings, targets).values()
        if is_dense(families):
            links = counted(sum(len(family.parents) for family in families), "link")
            raise LimitExceeded(
                f"{len(families):,} variables with {links} are too densely linked for one plan; {remedy}"
            )

    def problem(
        self,
        findings: Findings,
        targets: Sequence[str],
        aim: Aim = "quick",
        *,
        varying: Collection[str] = (),
        separate: Literal["keep", "drop", "drop if possible"] = "keep",
        echoes: bool = False,
        tabled: Collection[str] = (),
        possible: Mapping[str, Mask] | None = None,
    ) -> Problem | None:
        """None if ruling out shows that the findings are impossible.

        `varying` variables will get a finding for each record. `possible` slices by these states, and rules none out.
        """
        families, fired = self.relevant(findings, [*targets, *varying]), 0
        wanted, relevant_ones = {*targets, *(self.settings.cutset or ())}, families
        if separate == "drop if possible":
            families = self._near(families, findings, wanted)
        if possible is None:
            ruling = Ruling(families, findings)
            fired, possible = ruling.run(), ruling.possible
            if ruling.clash:
                return None
        reduction = reduce(
            families, possible, wanted, [*findings, *varying], separate=separate, echoes=echoes, tabled=tabled
        )
        root = targets[0] if len(targets) == 1 and aim != "readable" else None
        whole = not reduction.separate and families is relevant_ones
        return Problem(findings, targets, reduction, self._planned(reduction.parts, aim, root), fired, whole)

    def _near(self, families: dict[str, Family], findings: Findings, wanted: Collection[str]) -> dict[str, Family]:
        """Without what the findings themselves cut off from the question, if that is quickly seen to be possible."""
        known = {name for name, each in findings.items() if each.kind in ("observed", "intervention") and each.states}
        joined = joined_to(families, known, wanted)
        rest = {name: family for name, family in families.items() if name not in joined}
        if not rest or not has_witness(
            self.families, rest, {name: each for name, each in findings.items() if name in known or name in rest}
        ):
            return families
        edge = {*wanted, *[parent for name in joined for parent in families[name].parents]}
        return {
            name: family if name in joined else self.families.under(findings[name])
            for name, family in families.items()
            if name in joined or name in edge
        }

    def _planned(self, parts: tuple[Part, ...], aim: Aim, root: str | None) -> Planned:
        recent, key = self._recent, (parts, aim, root)
        if found := recent.get(key):
            recent.move_to_end(key)
            return found[0]
        factors, ordered = numbered(parts)
        planned = Planned(factors, self.planner_for(factors, aim, factors.index.get(root or "")), ordered)
        entries = sum([part.table.size for part in parts])
        recent[key] = planned, max(1 / _MAX_PLANS, len(parts) / _MAX_PLANNED_PARTS, entries / _MAX_PLANNED_ENTRIES)
        while len(recent) > 1 and sum([share for _, share in recent.values()]) > 1:
            recent.popitem(last=False)
        return planned
