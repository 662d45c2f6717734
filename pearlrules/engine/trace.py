"""The record of firings: kept cheaply while rules fire, and put into the author's names when someone asks."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from pearlrules.engine.facts import Parameter
from pearlrules.engine.firing import Cause, Firing
from pearlrules.engine.program import Case, Program
from pearlrules.engine.ruling import RuledOut, Ruling
from pearlrules.engine.values import Value, distribution
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network, position_of
from pearlrules.planning.wiring import Constraint

MAX_KEPT_FIRINGS = 50_000
MAX_KEPT_ENTRIES = 4_000_000
MAX_CAUSES = 12
_LARGEST_KEPT = 4096


class Matched(NamedTuple):
    """The facts that a firing matched: the one that it retracted, those that its sender heard, and the findings."""

    stored: Parameter
    heard: list[Parameter]
    findings: Findings


class Fired(NamedTuple):
    n: int
    constraint: Constraint
    case: int
    old: Value | None
    new: Value | None
    round: int
    matched: Matched | None = None


class Changed(NamedTuple):
    """A finding or an intervention that came or went."""

    node: int
    port: int
    finding: Finding
    present: bool


class Journal:
    """The events of one update. Bounded, unless it is `complete`: values go unkept first, and then firings too."""

    def __init__(self, *, complete: bool = False, first: bool = True) -> None:
        self.events: list[Fired | Changed | RuledOut] = []
        self.complete, self.first = complete, first
        self.dropped = self.entries = 0

    def keep(self, firing: Fired | RuledOut) -> None:
        if self.complete or len(self.events) < MAX_KEPT_FIRINGS:
            self.events.append(firing)
        else:
            self.dropped += 1

    def note(self, stored: Parameter, corrected: Parameter, round_: int, matched: Matched | None = None) -> None:
        old, new = stored["value"], corrected["value"]
        size = old.array.size + new.array.size
        # A fact that was heard is still in the working memory, or is counted as the old value of a later firing.
        if self.complete or ((matched or size <= _LARGEST_KEPT) and self.entries + size <= MAX_KEPT_ENTRIES):
            self.entries += size
        else:
            old = new = matched = None
        self.keep(Fired(corrected["firing"], stored["constraint"], stored["case"], old, new, round_, matched))


class Labels:
    """A plan's nodes, links and cases in the author's names."""

    def __init__(self, network: Network, program: Program) -> None:
        self._network, self._program = network, program
        self._names = program.structure.names

    def members(self, node: int) -> tuple[str, ...]:
        if self._program.plan.on_authors_links:
            return (self._names[node],)
        names = {self._names[variable] for variable in self._program.wiring.nodes[node].variables}
        return tuple(sorted(names, key=lambda name: position_of(self._network.variables[name])))

    def node(self, node: int) -> str:
        return self._names[node] if self._program.plan.on_authors_links else f"({', '.join(self.members(node))})"

    def case(self, case: Case) -> dict[str, str]:
        states, names = self._program.factors.declared_state, self._names
        return {names[v]: self._network.variables[names[v]].states[states(v, state)] for v, state in case.items()}

    def spread(self, constraint: Constraint, value: Value) -> Array:
        scope = self._program.wiring.scope(constraint)
        return self._program.factors.widened(distribution(value, scope, self._program.structure.sizes), scope)

    def firing(self, event: Fired, case: Case, because: tuple[Cause, ...] = ()) -> Firing:
        constraint, scope = event.constraint, self._program.wiring.scope(event.constraint)
        return Firing(
            n=event.n,
            rule="pi" if constraint.is_pi else "lambda",
            sender=self.node(constraint.sender),
            receiver=self.node(constraint.receiver),
            case=self.case(case),
            variables=tuple(self._names[variable] for variable in scope),
            old=self.spread(constraint, event.old) if event.old else None,
            new=self.spread(constraint, event.new) if event.new else None,
            because=because,
            round=event.round or None,
            link=constraint.link,
            involves=frozenset(self.members(constraint.sender) + self.members(constraint.receiver)),
            _inner=not self._program.structure.helpers.isdisjoint(scope),
        )


class Tracer:
    """Turns events, fed in order, into firings with their causes.

    A firing's causes are the inputs of its sender that changed since the same parameter was last revised.
    """

    def __init__(
        self, network: Network, program: Program, cases: Sequence[Case], ruling: Ruling, *, first: bool = True
    ) -> None:
        self.program, self.cases, self._first = program, cases, first
        self._ruling, self._labels = ruling, Labels(network, program)
        self.network, self._clock = network, 0
        # By (case, node), then by port, oldest first. Findings reach every case, and are filed under -1.
        self._arrivals: dict[tuple[int, int], dict[int, tuple[int, Cause]]] = {}
        self._revised: dict[tuple[int, int], int] = {}
        self._wave: list[Fired] = []

    def feed(self, events: Sequence[Fired | Changed | RuledOut]) -> Iterator[Firing]:
        for event in events:
            if isinstance(event, RuledOut):
                yield event.described()
                continue
            if isinstance(event, Changed):
                cause = Cause("finding" if event.present else "retraction", str(event.finding))
                self._arrive(-1, event.node, event.port, cause)
                continue
            if not self._wave or not event.round or event.round != self._wave[0].round:
                for done in self._wave:
                    self._arrive(done.case, done.constraint.receiver, done.constraint.inlet, Cause("firing", done.n))
                self._wave.clear()
            self._wave.append(event._replace(old=None, new=None, matched=None))
            yield self._labels.firing(event, self.cases[event.case], self._causes(event.case, event.constraint))

    def _arrive(self, case: int, node: int, port: int, cause: Cause) -> None:
        self._clock += 1
        arrivals = self._arrivals.setdefault((case, node), {})
        arrivals.pop(port, None)
        arrivals[port] = (self._clock, cause)

    def _causes(self, case: int, constraint: Constraint) -> tuple[Cause, ...]:
        since = self._revised.get((case, constraint.number), -1)
        self._revised[case, constraint.number] = self._clock
        given = self._arrivals.get((-1, constraint.sender), {})
        causes = [cause for time, cause in given.values() if time > since]
        heard = self._arrivals.get((case, constraint.sender), {})
        latest = islice(reversed(heard.items()), MAX_CAUSES + 1)
        recent = [cause for port, (time, cause) in latest if time > since and port != constraint.outlet][:MAX_CAUSES]
        causes += recent[::-1]
        if len(recent) == MAX_CAUSES:
            others = len(heard) - (constraint.outlet in heard)
            if since >= 0:
                others = sum(time > since and port != constraint.outlet for port, (time, _) in heard.items())
            if others > MAX_CAUSES:
                causes.append(Cause("more", others - MAX_CAUSES))
        factors, held = self.program.factors, self.program.plan.tables[constraint.sender]
        if since < 0:
            sliced = dict.fromkeys(name for variable in held for name in factors.cut_by.get(variable, ()))
            causes[:0] = [cause for name in islice(sliced, MAX_CAUSES) for cause in self._ruling.causes(name)]
        if not causes or (self._first and since < 0 and constraint.is_pi):
            structure = self.program.structure
            tables = [v for v in held if not causes or not (structure.parents[v] or factors.is_echo(v))]
            for variable in tables[:MAX_CAUSES]:
                if self.program.wiring.home[variable].table_port not in given:
                    name = structure.names[variable]
                    causes.append(Cause("table" if self.network.variables[name].parents else "prior", name))
        return tuple(dict.fromkeys(causes))
