"""What commands and questions work with: it chooses how a question is answered, and runs the rules."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache
from typing import Any, NamedTuple

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.firing import Firing
from pearlrules.engine.ledger import Ledger
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.ruling import Ruling
from pearlrules.engine.solve import Question, Solved, solve
from pearlrules.engine.trace import Changed, Journal, Tracer
from pearlrules.errors import InputError
from pearlrules.inference.approximate import by_gibbs, by_loopy, screened
from pearlrules.inference.clash import impossibility, possible_problem
from pearlrules.inference.groups import Groups, outermost
from pearlrules.inference.jeffrey import with_likelihoods
from pearlrules.inference.plans import Plans, is_dense
from pearlrules.inference.problem import ReducedProblem
from pearlrules.inference.records import Records
from pearlrules.inference.result import Result, part_of
from pearlrules.inference.settings import Settings
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, exact_names
from pearlrules.planning.budget import EXPENSIVE_WORK
from pearlrules.planning.choice import Aim, Chains
from pearlrules.system.collector import collector_paused

_NO_FACTS = "this plan runs its cases or groups in turn to fit the memory budget, so it keeps no facts to look at"


class Answered(NamedTuple):
    """A result with what made it. There is no `journal` where it took more than one working memory."""

    findings: Findings
    route: ReducedProblem | Groups
    result: Result
    journal: Journal | None = None


class Latest(NamedTuple):
    """`dropped` counts the firings that went unkept. If they only revised an answer, these findings had `changed`."""

    problem: ReducedProblem
    firings: list[Firing]
    dropped: int
    changed: set[str] | None


class Reasoner:
    def __init__(self, network: Network, settings: Settings | None = None) -> None:
        self.network = network
        self.settings = settings or Settings()
        self._schedule = Schedule(self.settings.schedule, self.settings.seed)
        self.plans = Plans(network, self.settings)
        self.records = Records(self.plans, self.suppose)
        # The one working memory that lasts, and whether someone is stepping through it.
        self._memory: LiveRelaxation | None = None
        self.is_watched = False
        self._ledger: Ledger | None = None
        self._latest: Answered | None = None
        self._resolved: tuple[Findings, Findings] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """Plans and facts are found again where they are needed."""
        return Reasoner, (self.network, self.settings)

    def number_by(self, ledger: Ledger) -> None:
        """From now on the ledger numbers and keeps the firings of a user's own questions."""
        if ledger is not self._ledger:
            self._ledger, self._memory, self._latest = ledger, None, None

    def targets(self, names: Iterable[str] | None) -> tuple[str, ...]:
        return tuple(self.network.variables) if names is None else exact_names(self.network, names)

    def route(self, findings: Findings, targets: Sequence[str], *, evidence: bool = True) -> ReducedProblem | Groups:
        """How `query` would answer now. `plan` shows it."""
        latest = self._latest
        serves = latest and latest.findings == findings and latest.result.beliefs.keys() >= set(targets)
        if latest and serves and not (evidence and math.isnan(latest.result.log_evidence)):
            return latest.route
        return self._choose(findings, targets, evidence, whole=self.is_watched)

    def _choose(
        self, findings: Findings, targets: Sequence[str], evidence: bool, *, whole: bool = False
    ) -> ReducedProblem | Groups:
        """The whole network for most of its beliefs; else the part that matters; else, if that is too large, groups."""
        plans, count, evidence = self.plans, len(self.network.variables), evidence or not self.settings.exact
        if self.settings.method == "loopy" or ((whole or 2 * len(targets) > count) and plans.keeps_facts):
            return plans.whole._replace(findings=findings, targets=targets)
        aim: Aim = "readable" if len(targets) == count else "fast"
        single = cache(lambda: possible_problem(plans, findings, targets, aim, evidence=evidence))
        if len(targets) > 1 and self.settings.method == "auto":
            is_large = is_dense(plans.relevant(findings, targets).values()) or single().work > EXPENSIVE_WORK
            if is_large and outermost(plans, findings, targets):
                return Groups(plans, findings, targets)
        return single()

    @collector_paused()
    def query(self, findings: Findings, names: Iterable[str] | None = None, *, evidence: bool = True) -> Result:
        """A user's own question, whose firings are kept. Without `evidence`, log P(e) may be NaN."""
        targets = self.targets(names)
        route = self.route(findings, targets, evidence=evidence)
        if not (self._latest and route is self._latest.route):
            self._latest = None
            self._latest = self._answer(findings, route, lasting=True)
        return part_of(self._latest.result, targets)

    @collector_paused()
    def suppose(self, findings: Findings, names: Iterable[str] | None = None, *, evidence: bool = True) -> Result:
        """A question on the way to another, which leaves the lasting memory and the latest firings as they are."""
        return self._answer(findings, self._choose(findings, self.targets(names), evidence)).result

    def _answer(self, findings: Findings, route: ReducedProblem | Groups, *, lasting: bool = False) -> Answered:
        settings, journal = self.settings, None
        if isinstance(route, Groups):
            return Answered(findings, route, route.run(lambda each: self._answer(findings, each).result, self.records))
        if settings.method == "loopy":
            is_possible = screened(self.plans.exact, findings)
            return Answered(findings, route, by_loopy(self.plans, findings, surely_possible=is_possible))
        if settings.method == "gibbs":
            self.require_possible(findings)
            return Answered(findings, route, by_gibbs(self.plans, route))
        if route.program.plan.in_turn:
            solved = solve(Question(route.program, route.evidence(), route.variables, self._schedule), settings.workers)
            solved = solved._replace(firings=len(route.ruling.events) + solved.firings)
        else:
            is_kept, ledger = lasting and route.is_whole, self._ledger if lasting else None
            with self._lasting(findings) if is_kept else closing(self._fresh(route, ledger)) as live:
                live.run()
                solved, journal = Solved(live.answer(route.variables), live.firings, live.state.rounds), live.journal
                route = route._replace(ruling=live.ruling)
        result = route.result(self.network, settings, solved)
        if result.log_evidence == -math.inf:
            raise impossibility(self.plans, findings)
        return Answered(findings, route, result, journal)

    def _fresh(self, problem: ReducedProblem, ledger: Ledger | None) -> LiveRelaxation:
        program = problem.program
        needed = program.wiring.needed_for(problem.variables)
        fired = ledger.count if ledger else 0
        live = LiveRelaxation(program, list(program.cases()), self._schedule, problem.ruling, needed, fired=fired)
        if ledger:
            live.enter_in(ledger, self.network)
        live.follow(problem.unsliced())
        return live

    @contextmanager
    def _lasting(self, findings: Findings) -> Iterator[LiveRelaxation]:
        """The lasting memory, with the findings asserted but no rule fired on their account.

        An interruption can land between a retraction and its assertion, so after one the memory is made afresh.
        """
        plans, live, self._memory = self.plans, self._memory, None
        changed = live.changes(findings) if live and self.is_watched else []
        if live is None or (changed and not plans.keeps_facts):
            live, changed = self._empty(findings), []
        only_added = not any(name in live.asserted or findings[name].kind == "intervention" for name in changed)
        live.follow(findings)
        if self.is_watched and only_added and live.ruling.by_tables:
            live.ruling.extend(findings[name] for name in changed)
        elif self.is_watched:
            live.ruling = Ruling(plans.relevant(findings, self.targets(None)), findings)
        yield live
        self._memory = live

    def _empty(self, findings: Findings) -> LiveRelaxation:
        """A memory to last. Where the whole network is too large, it holds what these findings leave of it."""
        plans, names = self.plans, self.targets(None)
        plans.require_sparse(findings, () if plans.keeps_facts else names, "try `trace --for VAR`")
        program = (plans.whole if plans.keeps_facts else possible_problem(plans, findings, names, "readable")).program
        if program.plan.in_turn:
            raise InputError(_NO_FACTS)
        live = LiveRelaxation(program, list(program.cases()), self._schedule, Ruling({}, findings, by_tables=False))
        if self._ledger:
            live.enter_in(self._ledger, self.network)
        return live

    def replan(self, target: str | None, chains: Chains) -> bool:
        """Start the lasting memory afresh, with no link of these chains cut. Says whether that could be afforded."""
        if self.settings.method not in ("auto", "local") or not self.plans.replan_whole(target, chains):
            return False
        self._memory = self._latest = None
        return True

    def settled_at(self, findings: Findings) -> int | None:
        """The number of the lasting memory's last firing before it was at rest under these findings, if it has been."""
        return self._memory.settled_at(findings) if self._memory else None

    @contextmanager
    def live(self, findings: Findings) -> Iterator[LiveRelaxation]:
        """The lasting memory, to be looked into. From now on it rules states out too, and answers every `query`."""
        self.require_exact("Looking into the engine")
        was_asked, self.is_watched, self._latest = self.has_firings(findings), True, None
        with self._lasting(findings) as live:
            if was_asked:
                live.run()
            yield live

    def has_firings(self, findings: Findings) -> bool:
        return bool(self._latest and self._latest.findings == findings and self._latest.journal)

    def latest_firings(self, findings: Findings) -> Latest:
        """The firings that made the latest answer, as far as they are kept.

        If the findings have changed since, all beliefs are first brought up to date.
        """
        self.require_exact("Looking into the engine")
        if not (self._latest and self._latest.findings == findings):
            self.query(findings)
        assert self._latest
        _, problem, _, journal = self._latest
        if journal is None or isinstance(problem, Groups):
            raise InputError(_NO_FACTS)
        program = problem.program
        tracer = Tracer(self.network, program, list(program.cases()), problem.ruling, first=journal.first)
        changed = (
            None if journal.first else {each.finding.variable for each in journal.events if isinstance(each, Changed)}
        )
        return Latest(problem, list(tracer.feed(journal.events)), journal.dropped, changed)

    def resolved(self, findings: Findings) -> Findings:
        """What every other question is to be handed: the findings, with a λ worked out for each of Jeffrey's."""
        if not any([each.belief for each in findings.values()]):
            return findings
        if self._resolved is None or findings not in self._resolved:
            self.require_exact("A belief given by :=")
            self._resolved = findings, with_likelihoods(self.plans, self.records, findings)
        return self._resolved[1]

    def require_exact(self, what: str) -> None:
        if not self.settings.exact:
            raise InputError(f"{what} needs an exact method, and {self.settings.method} is approximate")

    def require_possible(self, findings: Findings) -> None:
        if self.settings.exact:
            self.suppose(findings, (), evidence=False)
        else:
            screened(self.plans.exact, findings)
