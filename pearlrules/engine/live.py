"""Working memories that follow a changing set of findings, and refire only what changed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.facts import Parameter
from pearlrules.engine.firing import Cause, Firing
from pearlrules.engine.program import Case, Program, finding_value
from pearlrules.engine.relaxation import Relaxation
from pearlrules.engine.ruling import Ruling
from pearlrules.engine.trace import Changed, Journal, Tracer
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network


class Tracking(Relaxation):
    """Keeps no journal, and so is the quicker where nobody is looking."""

    def __init__(self, program: Program, cases: Sequence[Case], schedule: Schedule) -> None:
        super().__init__(program, cases, schedule)
        self.asserted = Findings()
        self._began = 0

    @property
    def firings(self) -> int:
        """How many rules have fired in the latest update."""
        return self.engine.firings - self._began

    def changes(self, findings: Findings) -> list[str]:
        """The variables whose findings would come, go or change."""
        held = self.asserted
        gone = [name for name in held if name not in findings]
        return gone + [
            each.variable for each in findings.values() if each.variable not in held or held[each.variable] != each
        ]

    def follow(self, findings: Findings) -> None:
        """Assert and retract whatever differs. After a fixed point, that begins a new update."""
        changed, held = self.changes(findings), self.asserted
        if changed and not self.waiting:
            self._begin()
        for name in changed:
            if name in self.program.factors.index:
                old, new = held.get(name), findings.get(name)
                if old and (not new or (old.kind == "intervention") != (new.kind == "intervention")):
                    self._assert(old, present=False)
                if new:
                    self._assert(new, present=True)
        self.asserted = findings

    def _begin(self) -> None:
        self._began, self.state.rounds = self.engine.firings, 0

    def _assert(self, finding: Finding, *, present: bool) -> None:
        factors = self.program.factors
        (self.set_table if finding.kind == "intervention" else self.set_son)(
            factors.index[finding.variable], finding_value(factors, finding) if present else None
        )


class LiveRelaxation(Tracking):
    """Fires the rule that rules states out, as far as it goes, before the rules for π and λ."""

    def __init__(
        self, program: Program, cases: Sequence[Case], schedule: Schedule, ruling: Ruling, *, complete: bool = False
    ) -> None:
        super().__init__(program, cases, schedule)
        self.ruling = ruling
        self.journal = Journal(complete=complete)
        self.engine.witness = self._witness

    def _witness(self, stored: Parameter, corrected: Parameter) -> None:
        self.journal.note(stored, corrected, self.state.rounds)

    @property
    def waiting(self) -> int:
        return self.ruling.waiting + super().waiting

    def step(self, firings: int) -> int:
        fired = 0
        while fired < firings and (firing := self.ruling.step(self.engine.firings + 1)):
            self.engine.firings, fired = firing.n, fired + 1
            self.journal.keep(firing)
        return fired + (super().step(firings - fired) if fired < firings else 0)

    def _begin(self) -> None:
        if self.engine.firings or self.asserted:
            super()._begin()
            self.journal = Journal(complete=self.journal.complete, first=False)

    def _assert(self, finding: Finding, *, present: bool) -> None:
        super()._assert(finding, present=present)
        home = self.program.wiring.home[self.program.factors.index[finding.variable]]
        port = home.table_port if finding.kind == "intervention" else home.finding_port
        self.journal.events.append(
            Changed(home.node, port, Cause("finding" if present else "retraction", str(finding)))
        )

    def tracer(self, network: Network) -> Tracer:
        return Tracer(network, self.program, self.cases, self.ruling, first=self.journal.first)

    def stream(self, network: Network) -> Iterator[Firing]:
        """Run to the fixed point, handing over each firing as it happens and keeping none."""
        tracer = self.tracer(network)
        while self.waiting:
            self.step(1)
            yield from tracer.feed(self.journal.events)
            self.journal.events.clear()
