"""What a shell remembers beside its session: earlier findings, breaks, and how far the engine has been watched."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pearlrules.cli import screen
from pearlrules.cli.firings import Filter, show_firing
from pearlrules.cli.session import CommandSession
from pearlrules.engine.firing import Firing
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.trace import Journal, Tracer
from pearlrules.model.findings import Findings, spellings
from pearlrules.model.network import Network
from pearlrules.prose.firings import Narrator, narrator_for

if TYPE_CHECKING:
    from pearlrules.cli.shell.consultation import Consultation

MAX_UNDO = 1000


def is_same(one: Findings, other: Findings) -> bool:
    """Findings that differ only in the numbers that were given may come apart when the file is edited."""
    return one == other and all(
        each is other[name] or spellings(each) == spellings(other[name]) for name, each in one.items()
    )


class Shell(CommandSession):
    def __init__(self, session: CommandSession, run_script: Callable[[Path], None]) -> None:
        super().__init__(session, session.situations, session.given)
        self.in_shell = True
        self.run_script = run_script
        self.history: deque[Findings] = deque(maxlen=MAX_UNDO)
        self.watching = self.is_gathering = False
        self.consultation: Consultation | None = None
        self.breaks: dict[str, Filter] = {}
        self._narrating: tuple[Network, Findings, Narrator] | None = None
        self._read: tuple[Journal, Tracer, int] | None = None

    @property
    def interview(self) -> Consultation | None:
        """The consultation, while it waits for an answer."""
        return self.consultation if self.consultation and self.consultation.test else None

    def change(self, findings: Findings) -> None:
        """Take these findings, unless they are impossible. They are tried apart, so that no rule fires here yet."""
        if not is_same(findings, self.given):
            if not self.is_gathering:
                self.situations.require_possible(findings)
            self.history.append(self.given)
            self.restore(findings)

    def restore(self, findings: Findings) -> None:
        self.earlier, self.given = self.given, findings

    @contextmanager
    def all_at_once(self) -> Iterator[None]:
        """Changes of which only the outcome is tried, as some of the findings may be far harder than all of them."""
        before, self.is_gathering = (self.given, self.earlier, self.history.copy()), True
        try:
            yield
            self.situations.require_possible(self.given)
        except BaseException:
            self.given, self.earlier, self.history = before
            raise
        finally:
            self.is_gathering = False

    def narrator(self) -> Narrator:
        """One for as long as the findings stay, so that a compound node keeps its short name."""
        if self._narrating is None or self._narrating[:2] != (self.network, self.given):
            self._narrating = self.network, self.given, narrator_for(self.reasoner, self.findings)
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
            is_done = not live.ruling.pending() and next(live.violated(), None) is None
            if is_done:
                live.run()
        return fired, is_done

    def _news(self, live: LiveRelaxation) -> Iterator[Firing]:
        if self._read is None or self._read[0] is not live.journal:
            self._read = live.journal, live.tracer(self.reasoner.network), 0
        journal, tracer, position = self._read
        self._read = journal, tracer, len(journal.events)
        return tracer.feed(journal.events[position:])
