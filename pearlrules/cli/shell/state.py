"""What a shell remembers beside its session: earlier findings, breaks, and how far the engine has been watched."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pearlrules.cli import screen
from pearlrules.cli.firings import show_firing
from pearlrules.cli.session import CommandSession
from pearlrules.cli.shell.carrying import carried
from pearlrules.cli.shell.tracing import Tracing, has_one_memory
from pearlrules.display.page import warnings_of
from pearlrules.engine.firing import Firing
from pearlrules.engine.live import LiveRelaxation
from pearlrules.engine.trace import Journal, Tracer
from pearlrules.errors import InputError
from pearlrules.explain.filter import Filter
from pearlrules.explain.trace import Trace
from pearlrules.explain.working import Working
from pearlrules.inference.reasoner import Latest, Reasoner
from pearlrules.model.changes import Since
from pearlrules.model.findings import Findings, spellings
from pearlrules.model.names import listing, resolve
from pearlrules.model.network import Network
from pearlrules.prose.firings import Narrator, narrator_for
from pearlrules.questions.situation import Situations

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
        self.undone: list[Findings] = []
        self.marks: dict[str, Findings] = {}
        self.tracing = Tracing()
        self.before_reload: Network | None = None
        # For the copy that answers one question with findings of its own: the shell itself.
        self.aside_from: Shell | None = None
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
            self.undone = []
            self.restore(findings)

    def restore(self, findings: Findings) -> None:
        self.earlier, self.given = self.given, findings

    @contextmanager
    def all_at_once(self) -> Iterator[None]:
        """Changes of which only the outcome is tried, as some of the findings may be far harder than all of them."""
        before = self.given, self.earlier, self.history.copy(), self.undone, self.marks.copy()
        self.is_gathering = True
        try:
            yield
            self.situations.require_possible(self.given)
        except BaseException:
            self.given, self.earlier, self.history, self.undone, self.marks = before
            raise
        finally:
            self.is_gathering = False

    def for_one_question(self, findings: Findings) -> Shell:
        """With further findings, and working memories of its own, so that the shell's facts stay as they are."""
        aside, base = copy.copy(self), self.situations.base
        aside.situations, aside.aside_from = Situations(Reasoner(base.network, base.settings)), self
        aside.restore(self.given.adding(findings.values()))
        return aside

    def carried(self, findings: Findings) -> Findings:
        """Findings that may have been given before the file was edited."""
        kept, warnings = carried(self.situations, findings)
        screen.show(warnings_of(warnings))
        return kept

    def versions(self, other: Network | None = None) -> tuple[list[Network], Findings]:
        """The old and the new version to compare, and the findings that are held, on the new one."""
        if other:
            kept, warnings = carried(Situations(Reasoner(other)), self.given)
            screen.show(warnings_of(warnings))
            return [self.network, other], kept
        if not self.before_reload:
            raise InputError("nothing has been reloaded yet; name a file to compare this knowledge base with")
        return [self.before_reload, self.network], self.given

    def since(self, name: str) -> Since:
        name = resolve(name, dict.fromkeys(["last", *self.marks, *self.network.scenarios]), "a mark or a scenario")
        if name in self.marks:
            return Since(name, self.carried(self.marks[name]))
        if name != "last":
            return super().since(name)
        if name in self.network.scenarios:
            screen.aside("`last` is the latest change here. For the scenario of that name, take it and `mark` it.")
        if (earlier := (self.aside_from or self).earlier) is None:
            raise InputError("there is no last change: the findings are as they were at the start, or at `reload`")
        return Since(name, earlier)

    def asking(self, targets: Sequence[str] | None, *, to_explain: bool = False, had: Sequence[str] = ()) -> Reasoner:
        (reasoner := super().asking(targets, to_explain=to_explain, had=had)).number_by(self.tracing.ledger)
        return reasoner

    def trace(
        self,
        reasoner: Reasoner,
        name: str | None,
        state: str | None = None,
        since: Since | None = None,
        *,
        as_story: bool = False,
    ) -> Trace:
        is_own = reasoner.is_watched or (reasoner is self.situations.base and not self.situations.open(self.given))
        if self.aside_from or not (is_own and has_one_memory(reasoner)):
            return self.tracing.own(reasoner, self.findings, name, state, since)
        earlier = self.earlier and self.situations.resolved(self.earlier)
        return self.tracing.kept(reasoner, self.findings, name, state, since, earlier=earlier, as_story=as_story)

    def latest_firings(self, reasoner: Reasoner) -> Latest | None:
        if self.aside_from or not (reasoner.has_firings(self.findings) or reasoner.plans.keeps_facts):
            return None
        self.tracing.shown_under = self.findings
        return reasoner.latest_firings(self.findings)

    def work_out(self, number: int, trace: Callable[[], Trace]) -> Working:
        return self.tracing.work_out(number)

    def narrator(self) -> Narrator:
        """One for as long as the findings stay, so that a compound node keeps its short name."""
        if self._narrating is None or self._narrating[:2] != (self.network, self.given):
            self._narrating = self.network, self.given, narrator_for(self.reasoner, self.findings)
        return self._narrating[2]

    def advance(self, most: int | None, *, show: bool, stop_at_breaks: bool) -> tuple[int, bool]:
        """Fire rules one at a time. Returns how many fired, and whether that was all."""
        fired, passed = 0, dict[str, int]()
        with self.reasoner.live(self.findings) as live:
            deque(self._news(live), maxlen=0)
            while fired != most and live.step(1):
                fired += 1
                for firing in self._news(live):
                    hit = [name for name, wanted in self.breaks.items() if wanted(firing)]
                    if show or (hit and stop_at_breaks):
                        show_firing(self.narrator(), firing)
                        self.tracing.shown_under = self.findings
                    if hit and not stop_at_breaks:
                        passed.setdefault(hit[0], firing.n)
                    elif hit:
                        screen.say((f"Stopped at the break on {hit[0]}.", "yellow"))
                        most = fired
            is_done = not live.ruling.pending() and next(live.violated(), None) is None
            if is_done:
                live.run()
        if passed:
            breaks = listing(f"on {name} at firing {number}" for name, number in passed.items())
            screen.aside(f"A question needs the fixed point, so this ran past the break {breaks}; `run` would stop.")
        return fired, is_done

    def _news(self, live: LiveRelaxation) -> Iterator[Firing]:
        if self._read is None or self._read[0] is not live.journal:
            self._read = live.journal, live.tracer(self.reasoner.network), 0
        journal, tracer, position = self._read
        self._read = journal, tracer, len(journal.events)
        return tracer.feed(journal.events[position:])
