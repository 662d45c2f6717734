"""A trace that is read off the working memory that lasts, so that its firings are those that `facts` cites."""

from collections.abc import Iterator

from pearlrules.engine.firing import Firing
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.trace import Fired, Labels
from pearlrules.engine.values import ONE, differs
from pearlrules.explain.trace import Trace
from pearlrules.inference.plans import Plans
from pearlrules.inference.problem import ReducedProblem
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.result import Result
from pearlrules.model.changes import Since
from pearlrules.model.findings import Findings
from pearlrules.planning.choice import Chains
from pearlrules.planning.wiring import Constraint


class KeptTrace(Trace):
    """Of one belief, it has the firings that set the facts which lead to it. Of all, it has every one that is kept."""

    def __init__(
        self,
        reasoner: Reasoner,
        findings: Findings,
        target: str | None = None,
        chains: Chains = (),
        since: Since | None = None,
    ) -> None:
        super().__init__(reasoner, findings, target, chains, since)
        self._reasoner = reasoner
        if since and reasoner.settled_at(since.findings) is None:
            self._settle(since.findings)
        self._after = (since and reasoner.settled_at(since.findings)) or 0
        self._live = self._settle(findings)
        self.problem = self.problem._replace(ruling=self._live.ruling)

    def _planned(self, plans: Plans) -> ReducedProblem:
        whole = plans.whole._replace(findings=self.findings)
        return whole._replace(targets=(self.target,)) if self.target else whole

    def _settle(self, findings: Findings) -> LiveRelaxation:
        with self._reasoner.live(findings) as live:
            live.run()
        return live

    def fixed_points(self) -> Iterator[LiveRelaxation]:
        yield self._live

    def result(self) -> Result:
        return self._reasoner.query(self.findings, self.problem.targets)

    def __iter__(self) -> Iterator[Firing]:
        firings = self._setters() if self.target else self._live.history()
        return (each for each in firings if each.n > self._after)

    def is_complete(self) -> bool:
        return bool(self.target) or self._live.has_history(self._after)

    def _setters(self) -> Iterator[Firing]:
        live, labels = self._live, Labels(self.network, self.problem.program)
        leading = self._leading()
        facts = [live.stored(case, constraint) for case in range(len(live.cases)) for constraint in leading]
        for fact in sorted(facts, key=lambda each: each["firing"]):
            event = Fired(fact["firing"], fact["constraint"], fact["case"], None, fact["value"], 0)
            yield labels.firing(event, live.cases[fact["case"]])

    def _leading(self) -> list[Constraint]:
        """Nothing behind a parameter of all ones reaches the belief, unless it goes to the weight of a case."""
        wiring, (target,) = self.problem.program.wiring, self.problem.variables
        inward, reached = wiring.towards(wiring.home[target].node), {wiring.home[target].node}
        if wiring.plan.cutset:
            return inward
        leading = []
        for constraint in reversed(inward):
            value = self._live.stored(0, constraint)["value"]
            if constraint.receiver in reached and (self.since or constraint.is_pi or differs(value, ONE)):
                reached.add(constraint.sender)
                leading.append(constraint)
        return leading
