"""What commands and questions work with. It holds plans and working memories, and is handed the findings."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import TYPE_CHECKING, Any

from pearlrules.errors import InputError
from pearlrules.inference.groups import Grouped
from pearlrules.inference.passing import Passing
from pearlrules.inference.plans import Planned, Plans
from pearlrules.inference.runner import Result, Runner, part_of
from pearlrules.inference.settings import Settings
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, exact_names
from pearlrules.planning.budget import DEAR_WORK
from pearlrules.system.collector import collector_paused

if TYPE_CHECKING:
    from pearlrules.engine.firing import Firing
    from pearlrules.engine.live import LiveRelaxation
    from pearlrules.inference.approximate import Approximate
    from pearlrules.inference.lasting import Lasting
    from pearlrules.inference.watched import Watched

# What things cost, in firings. They are counted and not timed, so that a run of questions always goes the same way.
_TO_START, _TO_PLAN = 30, 4
_MULTIPLICATIONS = 40_000


class Reasoner:
    def __init__(self, network: Network, settings: Settings | None = None) -> None:
        self.network = network
        self.settings = settings or Settings()
        self.plans = Plans(network, self.settings)
        self.grouped = Grouped(self.plans)
        self.records = self.grouped.records
        self._watched: Watched | None = None
        # The last two sets of findings that were asked about, the latest last.
        self._asked: list[Findings] = []
        self._latest: Result | None = None
        self._settled: tuple[Findings, Findings] | None = None
        self._questions, self._spent = 0, 0.0

    def __reduce__(self) -> tuple[Any, ...]:
        """Plans and facts are found again where they are needed."""
        return Reasoner, (self.network, self.settings)

    @cached_property
    def _approximate(self) -> Approximate:
        from pearlrules.inference.gibbs import Gibbs
        from pearlrules.inference.loopy import Loopy

        return (Gibbs if self.settings.method == "gibbs" else Loopy)(self.plans)

    def _can_last(self, planned: Planned) -> bool:
        return planned.work <= DEAR_WORK and not planned.planner.budgeted.plan.in_turn

    @cached_property
    def keeps_facts(self) -> bool:
        """Whether one working memory can last from question to question."""
        return self.settings.exact and not self.plans.is_dense and self._can_last(self.plans.whole)

    @cached_property
    def _for_all(self) -> Lasting | None:
        from pearlrules.inference.lasting import Lasting

        if not self.keeps_facts:
            return None
        planned = self.plans.whole
        if planned.program.plan.cases > 1 and self.settings.method == "auto":
            # Cases are there to be read, and on a run of questions nobody is reading.
            compound = Planned(planned.factors, self.plans.planner_for(planned.factors, "all"))
            planned = compound if self._can_last(compound) else planned
        return Lasting(self.plans, planned.program)

    @cached_property
    def _for_few(self) -> Lasting | None:
        from pearlrules.inference.lasting import Lasting

        if self.plans.is_dense or not self._can_last(self.plans.whole_for_speed):
            return None
        return Lasting(self.plans, self.plans.whole_for_speed.program)

    def targets(self, names: Iterable[str] | None) -> tuple[str, ...]:
        return tuple(self.network.variables) if names is None else exact_names(self.network, names)

    def query(self, findings: Findings, names: Iterable[str] | None = None, *, evidence: bool = True) -> Result:
        """Without `evidence`, log P(e) is not wanted, and may be NaN."""
        targets = self.targets(names)
        if not self.settings.exact:
            return self._approximate.run(findings, targets)
        if self._asked[-1:] != [findings]:
            self._asked, self._latest = [*self._asked[-1:], findings], None
        elif (
            (known := self._latest)
            and known.beliefs.keys() >= set(targets)
            and not (evidence and math.isnan(known.log_evidence))
        ):
            return part_of(known, targets)
        with collector_paused():
            self._latest = self._answer(findings, targets, evidence)
        self._questions += 1
        return part_of(self._latest, targets)

    def _answer(self, findings: Findings, targets: Sequence[str], evidence: bool) -> Result:
        """The reduced problem comes first. A lasting memory is planned once a run of questions has cost as much."""
        count, lasting, cost = len(self.network.variables), None, math.inf
        if self._watched and self._watched.is_whole:
            return self._watched.run(findings, targets, evidence=evidence)
        if 2 * len(targets) > count:
            lasting, cost = self._for_all if self._questions else None, 0.0
        elif self._spent > _TO_PLAN * count * (1 + count / 100) and (lasting := self._for_few):
            firings, work = lasting.work(findings, targets)
            cost = firings + work / _MULTIPLICATIONS
        if lasting and cost <= _TO_START:
            return lasting.run(findings, targets, evidence=evidence)
        problem = self.grouped.single(findings, targets, evidence=evidence)
        if problem is None:
            return self.grouped.in_groups(findings, targets)
        if lasting and cost <= _TO_PLAN * len(problem.reduction.parts):
            return lasting.run(findings, targets, evidence=evidence)
        self._spent += _TO_START + _TO_PLAN * len(problem.reduction.parts) + problem.planned.work / _MULTIPLICATIONS
        return Passing(self.plans).answer(problem)

    def settled(self, findings: Findings) -> Findings:
        """What every other question is to be handed: the findings, with a λ worked out for each of Jeffrey's."""
        if not any([each.belief for each in findings.values()]):
            return findings
        if self._settled is None or findings not in self._settled:
            from pearlrules.inference.jeffrey import with_likelihoods

            self.require_exact("A belief given by :=")
            self._settled = findings, with_likelihoods(self.plans, self.records, findings)
        return self._settled[1]

    def suppose(self, findings: Findings, names: Iterable[str] | None = None, *, evidence: bool = True) -> Result:
        """A question that leaves the lasting working memories as they are."""
        runner: Runner = self.grouped if self.settings.exact else self._approximate
        with collector_paused():
            return runner.run(findings, self.targets(names), evidence=evidence)

    def require_exact(self, what: str) -> None:
        if not self.settings.exact:
            raise InputError(f"{what} needs an exact method, and {self.settings.method} is approximate")

    def require_possible(self, findings: Findings) -> None:
        if self.settings.exact:
            self.suppose(findings, (), evidence=False)
        else:
            self._approximate.screen(findings)

    def live(self, findings: Findings) -> AbstractContextManager[LiveRelaxation]:
        """The first look brings the watched memory to where the questions so far would have left it."""
        self.require_exact("Looking into the engine")
        self._latest = None
        if self._watched is None:
            from pearlrules.inference.watched import Watched

            watched = Watched(self.plans, whole=self.keeps_facts)
            for asked in self._asked if watched.is_whole else ():
                with watched.live(asked) as live:
                    live.run()
            self._watched = watched
        return self._watched.live(findings)

    def latest_firings(self, findings: Findings) -> tuple[list[Firing], int]:
        """The firings of the latest update, and how many more there were than the journal keeps."""
        self.require_possible(findings)
        with self.live(findings) as live:
            live.run()
            return list(live.tracer(self.network).feed(live.journal.events)), live.journal.dropped
