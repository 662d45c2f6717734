"""What a shell remembers beside its session: earlier findings, breaks, and how far the engine has been watched."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.firings import Filter, narrator_for, show_firing
from pearlrules.engine.firing import Firing
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.trace import Journal, Tracer
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network
from pearlrules.prose.firings import Narrator

MAX_UNDO = 1000


class Shell(CommandSession):
    def __init__(self, session: CommandSession, run_script: Callable[[Path], None]) -> None:
        super().__init__(session.source, session.situations, session.given)
        self.in_shell = True
        self.run_script = run_script
        self.history: deque[Findings] = deque(maxlen=MAX_UNDO)
        self.watching = False
        self.breaks: dict[str, Filter] = {}
        self._narrating: tuple[Network, Findings, Narrator] | None = None
        self._read: tuple[Journal, Tracer, int] | None = None

    def change(self, findings: Findings) -> None:
        """Take these findings, unless they are impossible. They are tried apart, so that no rule fires here yet."""
        if findings != self.given:
            if not findings.items() <= self.given.items() or self._frees_a_variable(findings):
                self.situations.require_possible(findings)
            self.history.append(self.given)
            self.restore(findings)

    def _frees_a_variable(self, findings: Findings) -> bool:
        """Taking an intervention back can make the other findings impossible, or leave them waiting for a decision."""
        return any(each.kind == "intervention" and name not in findings for name, each in self.given.items())

    def restore(self, findings: Findings) -> None:
        self.earlier, self.given = self.given, findings

    def narrator(self) -> Narrator:
        """One for as long as the findings stay, so that a compound node keeps its short name."""
        if self._narrating is None or self._narrating[:2] != (self.network, self.given):
            self._narrating = self.network, self.given, narrator_for(self)
        return self._narrating[2]

    def advance(self, most: int | None, *, show: bool, stop_at_breaks: bool) -> tuple[int, bool]:
        """Fire rules one at a time. Returns how many fired, and whether that was all."""
        fired = 0
        with self.reasoner.live(self.findings) as live:
            deque(self._news(live), maxlen=0)
            while fired != most and live.step(1):
                fired += 1
                for firing in self._news(live):
                    hit = [name for name, wanted in self.breaks.items() if stop_at_breaks and wanted(firing)]
                    if show or hit:
                        show_firing(self.narrator(), firing)
                    if hit:
                        screen.say((f"Stopped at the break on {hit[0]}.", "yellow"))
                        most = fired
            settled = not live.ruling.pending() and next(live.violated(), None) is None
            if settled:
                live.run()
        return fired, settled

    def _news(self, live: LiveRelaxation) -> Iterator[Firing]:
        if self._read is None or self._read[0] is not live.journal:
            self._read = live.journal, live.tracer(self.reasoner.network), 0
        journal, tracer, position = self._read
        self._read = journal, tracer, len(journal.events)
        return tracer.feed(journal.events[position:])
