"""A working memory that follows a changing set of findings, refires only what changed, and keeps a journal."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.equations import eq10_lambda, eq11_pi
from pearlrules.engine.facts import DummySon, Parameter, Table
from pearlrules.engine.firing import Firing
from pearlrules.engine.ledger import Ledger, Recorded, Update, recorded
from pearlrules.engine.program import Case, Program, finding_value
from pearlrules.engine.relaxation import Relaxation
from pearlrules.engine.ruling import Ruling
from pearlrules.engine.trace import Changed, Fired, Journal, Labels, Matched, Tracer
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network
from pearlrules.planning.wiring import Constraint


class _Start(NamedTuple):
    """Where an update began: after this firing, and at rest under these findings, if at any. It keys the ledger."""

    key: object
    after: int
    findings: Findings | None


class LiveRelaxation(Relaxation):
    """Fires the rule that rules states out, as far as it goes, before the rules for π and λ."""

    def __init__(
        self,
        program: Program,
        cases: Sequence[Case],
        schedule: Schedule,
        ruling: Ruling,
        only: Sequence[Constraint] | None = None,
        *,
        complete: bool = False,
        fired: int = 0,
        opens: bool = True,
    ) -> None:
        """Its firings are numbered on from `fired`. If it `opens` a derivation, those of `ruling` come first."""
        super().__init__(program, cases, schedule, only)
        self.ruling, self.journal, self.asserted = ruling, Journal(complete=complete), Findings()
        self.engine.firings = self._began = fired
        if opens and ruling.events:
            ruling.number_after(fired)
            self.engine.firings += len(ruling.events)
            for event in ruling.events:
                self.journal.keep(event)
        self.engine.witness = self._witness
        # Whether the journal also keeps the facts that each firing matched.
        self.keeps_inputs = False
        self._ledger: tuple[Ledger, Network] | None = None
        self._wave = 0, self.asserted
        self._starts = [_Start(object(), fired, None)]

    def enter_in(self, ledger: Ledger, network: Network) -> None:
        """From now on the ledger numbers the firings, and keeps each update."""
        self._ledger, self.keeps_inputs = (ledger, network), True
        ledger.count = max(ledger.count, self.engine.firings)

    def _witness(self, stored: Parameter, corrected: Parameter) -> None:
        self.journal.note(stored, corrected, self.state.rounds, self._matched(stored) if self.keeps_inputs else None)

    def _matched(self, stored: Parameter) -> Matched:
        wiring, constraint, rounds = self.program.wiring, stored["constraint"], self.state.rounds
        # A finding that comes in the middle of a wave is not heard until the next.
        if not rounds or rounds != self._wave[0]:
            self._wave = rounds, self.asserted
        incoming = (wiring.constraints[number] for number in wiring.nodes[constraint.sender].incoming)
        heard = [self.stored(stored["case"], each) for each in incoming if each.link != constraint.link]
        return Matched(stored, heard, self._wave[1])

    @property
    def firings(self) -> int:
        """How many rules have fired in the latest update."""
        return self.engine.firings - self._began

    @property
    def waiting(self) -> int:
        return self.ruling.waiting + super().waiting

    def step(self, firings: int) -> int:
        if not self._ledger:
            return self._step(firings)
        ledger, network = self._ledger
        ledger.keep(self._starts[-1].key, Update(network, self.program, self.cases, self.ruling, self.journal))
        self._began += ledger.count - self.engine.firings
        self.engine.firings = ledger.count
        try:
            return self._step(firings)
        finally:
            ledger.count = self.engine.firings

    def _step(self, firings: int) -> int:
        fired = 0
        while fired < firings and (event := self.ruling.step(self.engine.firings + 1)):
            self.engine.firings, fired = self.engine.firings + 1, fired + 1
            self.journal.keep(event)
        return fired + (super().step(firings - fired) if fired < firings else 0)

    def changes(self, findings: Findings) -> list[str]:
        """The variables whose findings would go, come or change."""
        gone = [name for name in self.asserted if name not in findings]
        return gone + [name for name, each in findings.items() if self.asserted.get(name) != each]

    def follow(self, findings: Findings) -> None:
        """Assert and retract whatever differs. After a fixed point, that begins a new update."""
        changed, held = self.changes(findings), self.asserted
        if changed and not self.waiting and (held or self.engine.firings > len(self.ruling.events)):
            if self._ledger:
                self._starts.append(_Start(object(), self.engine.firings, held))
            self._began, self.state.rounds, self._wave = self.engine.firings, 0, (0, held)
            self.journal = Journal(complete=self.journal.complete, first=False)
        for name in changed:
            if name in self.program.factors.index:
                old, new = held.get(name), findings.get(name)
                if old and (not new or (old.kind == "intervention") != (new.kind == "intervention")):
                    self._assert(old, present=False)
                if new:
                    self._assert(new, present=True)
        self.asserted = findings

    def settled_at(self, findings: Findings) -> int | None:
        """The number of the last firing before its latest fixed point under these findings, if it has had one."""
        if self.asserted == findings and not self.waiting:
            return self.engine.firings
        return next((each.after for each in reversed(self._starts) if each.findings == findings), None)

    def history(self) -> Iterator[Firing]:
        """Every firing of this memory that its ledger has kept."""
        kept = self._ledger[0].entries if self._ledger else {}
        return (each.firing for key, _, _ in self._starts if key in kept for each in kept[key].records())

    def has_history(self, after: int) -> bool:
        """Whether that is every one since firing `after`."""
        kept = self._ledger[0].entries if self._ledger else {}
        return all(key in kept and not kept[key].dropped for key, began, _ in self._starts if began >= after)

    def _assert(self, finding: Finding, *, present: bool) -> None:
        factors, is_table = self.program.factors, finding.kind == "intervention"
        variable = factors.index[finding.variable]
        self.set_input(Table if is_table else DummySon, variable, finding_value(factors, finding) if present else None)
        node, table_port, finding_port = self.program.wiring.home[variable]
        self.journal.events.append(Changed(node, table_port if is_table else finding_port, finding, present))

    def tracer(self, network: Network) -> Tracer:
        return Tracer(network, self.program, self.cases, self.ruling, first=self.journal.first)

    def facts(self, network: Network, *, violated: bool) -> Iterator[tuple[int, Firing]]:
        """Each parameter's fact number, its `old` value and the firing that set it; if violated, the `new` one due."""
        labels = Labels(network, self.program)
        for fact in self.violated() if violated else self.engine.facts.values():
            if isinstance(fact, Parameter):
                constraint, case = fact["constraint"], fact["case"]
                equation = eq11_pi if constraint.is_pi else eq10_lambda
                required = equation(self.inputs[case][constraint.sender], constraint) if violated else None
                event = Fired(fact["firing"], constraint, case, fact["value"], required, 0)
                yield fact["__factid__"], labels.firing(event, self.cases[case])

    def stream(self, network: Network) -> Iterator[Recorded]:
        """Run to the fixed point, handing over each firing as it happens and keeping none."""
        tracer = self.tracer(network)
        while self.journal.events or self.waiting:
            self.step(1)
            yield from recorded(tracer, self.journal.events)
            self.journal.events.clear()
