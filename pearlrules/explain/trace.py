"""A trace: every firing from all-ones parameters to the fixed point, for all beliefs or for one."""

from collections.abc import Callable, Iterator, Set
from functools import cache, partial
from typing import Any

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.answer import Answer, mix
from pearlrules.engine.firing import Firing
from pearlrules.engine.ledger import Recorded
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.solve import Solved
from pearlrules.errors import LimitExceeded
from pearlrules.inference.plans import Plans
from pearlrules.inference.problem import ReducedProblem
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result
from pearlrules.model.changes import Since
from pearlrules.model.findings import Findings
from pearlrules.model.twin import would_be
from pearlrules.planning.choice import Aim, Chains
from pearlrules.planning.states import is_single, mask_of

# Echoes keep tables larger than they need be, which is worth it up to this many multiplications.
_READABLE_WORK = 10**9


class Trace:
    """Its plan keeps to the `chains` where it can. `since` an earlier situation, the rules first settle under that
    one's findings, and the trace is of what then fires.
    """

    # It fires its rules again whenever they are wanted, so that none goes unkept.
    dropped = 0

    def __init__(
        self,
        reasoner: Reasoner,
        findings: Findings,
        target: str | None = None,
        chains: Chains = (),
        since: Since | None = None,
    ) -> None:
        reasoner.require_exact("A trace")
        reasoner.require_possible(findings)
        self.network, self.findings, self.settings = reasoner.network, findings, reasoner.settings
        self.target, self.chains, self.since = target and would_be(reasoner.network, target), chains, since
        # What the findings are weighed against.
        self.earlier = since.findings if since else findings.interventions
        self.problem = self._planned(reasoner.plans)
        self.rules_out = self.problem.ruling.by_tables
        self._fixed_point: LiveRelaxation | None = None
        self._result: Result | None = None
        self._first = self._last = 0

    def _planned(self, plans: Plans) -> ReducedProblem:
        """The less that is sliced out, the more findings act through firings, so this slices no more than it must.

        One belief keeps to the author's links if it can, and first tries cutting the observed variables alone.
        """
        target, then = self.target, self.since.findings if self.since else self.findings
        held = Findings(each for name, each in self.findings.items() if then.get(name) == each)
        # A finding that has changed stays a fact, to be retracted or asserted.
        changing = [name for name in dict.fromkeys([*self.findings, *then]) if name not in held]
        masks = {name: mask_of(each.likelihood) for name, each in held.items() if name != target}
        observed = {"slicing": "echoes", "possible": {name: mask for name, mask in masks.items() if is_single(mask)}}
        ways: list[dict[str, Any]] = [{"slicing": "echoes"}, {}]
        if changing:
            # What the tables rule out may come back under an intervention.
            ways = [observed]
        elif target:
            ways.insert(0, observed)
        if target:
            reduced = partial(plans.problem, held, (target,), "links", separate="drop", chains=self.chains)
        else:
            plans.require_sparse(self.findings, tuple(plans.network.variables), "name one belief with --for")
            aim: Aim = "links" if self.chains else "readable"
            reduced = partial(plans.problem, held, tuple(plans.network.variables), aim, chains=self.chains)
        affordable = None
        for problem in filter(None, (reduced(varying=changing, **way) for way in ways)):
            problem = problem._replace(findings=self.findings)
            if problem.work <= _READABLE_WORK:
                if not target or problem.program.plan.on_authors_links or plans.settings.method != "auto":
                    return problem
                if affordable:
                    break
                affordable = problem
        return affordable or problem

    def number_after(self, last: int) -> None:
        """Before it has run: its firings are to follow another's `last`."""
        self._first = self._last = last

    def _memories(self, *, complete: bool) -> Iterator[LiveRelaxation]:
        """Fresh working memories, one for each group of cases, with nothing yet asserted or fired."""
        program, ruling, fired = self.problem.program, self.problem.ruling, self._first
        needed = program.wiring.needed_for(self.problem.variables) if self.target else None
        for group, cases in enumerate(program.groups()):
            schedule = Schedule(self.settings.schedule, self.settings.seed)
            live = LiveRelaxation(
                program, cases, schedule, ruling, needed, complete=complete, fired=fired, opens=not group
            )
            yield live
            fired = live.engine.firings
            if live is not self._fixed_point:
                live.close()
        self._last = fired

    def fixed_points(self) -> Iterator[LiveRelaxation]:
        """The working memories that hold every case between them, each with nothing violated."""
        for live in [self._fixed_point] if self._fixed_point else self._memories(complete=False):
            if self.since and live is not self._fixed_point:
                live.follow(self.since.findings)
                live.run()
            live.follow(self.findings)
            live.run()
            self._fixed_point = None if live.program.plan.in_turn else live
            yield live

    def _run(self, *, in_full: bool) -> Iterator[Recorded]:
        """`in_full`, the firings have their inputs, and those for an earlier situation are handed over too."""
        answers, firings, rounds = list[Answer](), 0, 0
        for live in self._memories(complete=True):
            live.keeps_inputs = in_full
            if self.since:
                live.follow(self.since.findings)
                yield from (each for each in live.stream(self.network) if in_full)
            live.follow(self.findings)
            for each in live.stream(self.network):
                firings += 1
                yield each
            answers = [mix([*answers, live.answer(self.problem.variables)])]
            rounds = max(rounds, live.state.rounds)
        self._result = self.problem.result(self.network, self.settings, Solved(answers[0], firings, rounds))

    def __iter__(self) -> Iterator[Firing]:
        return (each.firing for each in self._run(in_full=False))

    def result(self) -> Result:
        """What the trace proves. It costs nothing once the firings have all been taken."""
        if self._result is None:
            for _ in self:
                pass
        assert self._result
        return self._result

    def records(self) -> Iterator[Recorded]:
        return self._run(in_full=True)

    def numbers(self) -> range:
        """Of all its firings, once it has run."""
        return range(self._first + 1, self._last + 1)

    def size(self) -> float:
        """What a ledger is to count it as. It keeps its plan, and fires again to find a firing."""
        return 0.25


def excluded_states(reasoner: Reasoner, findings: Findings) -> Callable[[str], Set[str]]:
    """The states of a variable that cannot occur under the findings. They are looked for when first wanted."""

    @cache
    def beliefs() -> dict[str, dict[str, float]]:
        try:
            return reasoner.suppose(findings, evidence=False).beliefs
        except LimitExceeded:
            return {}

    return lambda name: {state for state, belief in beliefs().get(name, {}).items() if not belief}
