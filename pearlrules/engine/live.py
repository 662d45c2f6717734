"""A working memory that follows a changing set of findings, refires only what changed, and keeps a journal."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.facts import Parameter
from pearlrules.engine.program import Case, Program, finding_value
from pearlrules.engine.relaxation import Relaxation
from pearlrules.engine.trace import Cause, Changed, Firing, Journal, Tracer
from pearlrules.model.findings import Finding
from pearlrules.model.network import Network


class LiveRelaxation(Relaxation):
    def __init__(
        self,
        program: Program,
        cases: Sequence[Case],
        schedule: Schedule,
        *,
        complete: bool = False,
    ) -> None:
        super().__init__(program, cases, schedule)
        self.journal = Journal(complete=complete)
        self.engine.witness = self._witness
        self._asserted: dict[str, Finding] = {}
        self._began = self.engine.firings

    def _witness(self, stored: Parameter, corrected: Parameter) -> None:
        self.journal.note(stored, corrected, self.state.rounds)

    @property
    def firings(self) -> int:
        """How many rules have fired in the latest update."""
        return self.engine.firings - self._began

    def follow(self, findings: Mapping[str, Finding]) -> None:
        """Assert and retract whatever differs. After a fixed point, that begins a new update."""
        changed = [name for name in self._asserted if name not in findings]
        changed += [name for name, finding in findings.items() if self._asserted.get(name) != finding]
        if changed and self.program.wiring.constraints and not self.waiting:
            self.journal = Journal(complete=self.journal.complete, first=False)
            self._began = self.engine.firings
            self.state.rounds = 0
        for name in changed:
            old, new = self._asserted.pop(name, None), findings.get(name)
            if old and (not new or (old.kind == "intervention") != (new.kind == "intervention")):
                self._assert(old, present=False)
            if new:
                self._assert(new, present=True)
                self._asserted[name] = new

    def _assert(self, finding: Finding, *, present: bool) -> None:
        variable = self.program.factors.index[finding.variable]
        home = self.program.wiring.home[variable]
        intervening = finding.kind == "intervention"
        (self.set_table if intervening else self.set_son)(
            variable, finding_value(variable, finding) if present else None
        )
        if self.program.wiring.constraints:
            cause = Cause("finding" if present else "retraction", str(finding))
            self.journal.events.append(Changed(home.node, home.table_port if intervening else home.finding_port, cause))

    def tracer(self, network: Network) -> Tracer:
        return Tracer(network, self.program, self.cases, first=self.journal.first)

    def stream(self, network: Network) -> Iterator[Firing]:
        """Run to the fixed point, handing over each firing as it happens and keeping none."""
        tracer = self.tracer(network)
        while self.waiting:
            self.step(1)
            yield from tracer.feed(self.journal.events)
            self.journal.events.clear()
