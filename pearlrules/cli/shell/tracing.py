"""The shell's traces, in which a firing has one number whichever command shows it."""

from pearlrules.cli import screen
from pearlrules.engine.ledger import Ledger
from pearlrules.errors import InputError
from pearlrules.explain.kept_trace import KeptTrace
from pearlrules.explain.leads import chains_to, trace_of
from pearlrules.explain.trace import Trace
from pearlrules.explain.working import Working, working
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.changes import Since
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted
from pearlrules.planning.choice import Chains
from pearlrules.planning.forest import Components

# Up to this many variables, every question about beliefs goes through the one working memory.
_SMALL = 100


def has_one_memory(reasoner: Reasoner) -> bool:
    return (reasoner.is_watched or len(reasoner.network.variables) <= _SMALL) and reasoner.plans.keeps_facts


class Tracing:
    """Traces are read off the working memory that lasts, where that can tell the story, and else run on their own."""

    def __init__(self) -> None:
        self.ledger = Ledger()
        # The findings under which the lasting memory's numbers were last shown.
        self.shown_under: Findings | None = None

    def work_out(self, number: int) -> Working:
        if found := self.ledger.find(number):
            return working(found)
        if number > self.ledger.count:
            raise InputError(f"there is no firing {number}: this shell has had {counted(self.ledger.count, 'firing')}")
        raise InputError(f"firing {number} is no longer kept; ask the question again, and use its new number")

    def own(
        self, reasoner: Reasoner, findings: Findings, name: str | None, state: str | None, since: Since | None
    ) -> Trace:
        trace = trace_of(reasoner, findings, name, state, since)
        for earlier in self.ledger.entries.values():
            if isinstance(earlier, Trace) and _asked(earlier) == _asked(trace):
                return earlier
        trace.number_after(self.ledger.count)
        trace.result()
        self.ledger.count += len(trace.numbers())
        self.ledger.keep(trace, trace)
        return trace

    def kept(
        self,
        reasoner: Reasoner,
        findings: Findings,
        name: str | None,
        state: str | None,
        since: Since | None,
        *,
        earlier: Findings | None,
        as_story: bool,
    ) -> Trace:
        """`earlier` are the findings before the last change."""
        if name is not None and reasoner.plans.whole.reduction.fixed_state(name) is not None:
            return self.own(reasoner, findings, name, state, since)
        chains = chains_to(reasoner, findings, name, state, since, anywhere=True)
        # Numbers that someone has just read are given up only for a story.
        if not _serves(reasoner, name, chains if as_story or self.shown_under != findings else ()):
            was_settled = earlier is not None and reasoner.settled_at(earlier) is not None
            if reasoner.replan(name, chains):
                self._start_afresh(reasoner, earlier if was_settled and not since else None)
            elif name is not None and reasoner.settings.method == "auto":
                return self.own(reasoner, findings, name, state, since)
        trace, self.shown_under = KeptTrace(reasoner, findings, name, chains, since), findings
        return trace

    def _start_afresh(self, reasoner: Reasoner, earlier: Findings | None) -> None:
        if self.shown_under is not None and self.ledger.count:
            screen.aside(
                f"To follow the chains that matter, the loops are cut elsewhere, and the rules fire afresh from firing "
                f"{self.ledger.count + 1} on."
            )
        if earlier is not None:
            # So that the latest update is still that of the last change.
            with reasoner.live(earlier) as live:
                live.run()


def _asked(trace: Trace) -> object:
    """A twin network is made afresh for each question, and is known by what it supposes."""
    twin = trace.network._twin
    network = (id(twin.actual), twin.had) if twin else id(trace.network)
    return network, trace.findings, trace.target, trace.chains, trace.since and trace.since.findings


def _serves(reasoner: Reasoner, name: str | None, chains: Chains) -> bool:
    """Whether the lasting memory gives a variable its own links, and all that one tree can hold of the chains."""
    whole, joined = reasoner.plans.whole, Components()
    plan = whole.program.plan
    if name is not None and (not plan.on_authors_links or whole.program.factors.index[name] in plan.cutset):
        return False
    return not whole.cut(link for chain in chains for link in chain if joined.join(*link))
