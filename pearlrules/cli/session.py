"""A command's session, and the options that open one."""

from collections.abc import Callable, Sequence
from shlex import quote
from typing import Any

import click

from pearlrules.cli import screen
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.standalone import standalone
from pearlrules.display.page import warnings_of
from pearlrules.engine.agenda import SCHEDULES
from pearlrules.errors import InputError
from pearlrules.explain.leads import trace_of
from pearlrules.explain.trace import Trace
from pearlrules.explain.working import Working, firing_of
from pearlrules.formats.records.columns import record_options
from pearlrules.inference.reasoner import Latest, Reasoner
from pearlrules.inference.settings import checked_settings
from pearlrules.model.changes import Since, since_scenario
from pearlrules.model.findings import Finding, Findings, parse_findings, scenario_findings, spellings
from pearlrules.model.network import split_names
from pearlrules.model.numbers import format_size
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.planning.choice import METHODS
from pearlrules.prose.beliefs import following
from pearlrules.questions.counterfactual import mistaken_for_had, not_causal, parse_had, with_twin
from pearlrules.questions.situation import Situations


class CommandSession(KnowledgeBase):
    """A knowledge base with a session on it. In the shell, `earlier` holds the findings before the last change.

    `given` are the findings as they were entered. Questions are asked of `reasoner` and `findings`.
    """

    def __init__(self, kb: KnowledgeBase, situations: Situations, given: Findings) -> None:
        super().__init__(kb.source, kb.options)
        self.network = situations.base.network
        self.situations, self.given = situations, given
        self.earlier: Findings | None = None
        self.started_from = self._had = self._had_before = Findings()
        self._needs_no_policy, self._said = False, set[str]()

    @property
    def overridden(self) -> Finding | None:
        """An intervention that has taken the place of an observation."""
        seen = {each.variable for each in (self.earlier or self.started_from).observations}
        return next((each for name, each in self.given.interventions.items() if name in seen), None)

    @property
    def reasoner(self) -> Reasoner:
        return self.asking(None)

    def asking(self, targets: Sequence[str] | None, *, to_explain: bool = False, had: Sequence[str] = ()) -> Reasoner:
        """The reasoner for a question about these variables, or about all. With `had`, it is of the twin network."""
        if had:
            return with_twin(self.asking(None, to_explain=True), self.findings, self.supposing(had))
        reasoner = self.situations.of(self.given, targets, to_explain=to_explain)[0]
        self._needs_no_policy = reasoner is self.situations.base
        return reasoner

    @property
    def findings(self) -> Findings:
        return self.situations.resolved(self.given)

    def since(self, name: str) -> Since:
        if name == "last" and name not in self.network.scenarios:
            raise InputError("`--since last` is for the shell, which remembers changes; here, name a scenario")
        return since_scenario(self.network, name)

    def explaining(
        self, targets: Sequence[str] | None, had: Sequence[str], since: str | None
    ) -> tuple[Reasoner, Since | None]:
        """As `asking`, for an explanation that starts from no findings or from an earlier situation."""
        if had and since is not None:
            raise InputError("give either --had or --since")
        reasoner = self.asking(targets, to_explain=True, had=had)
        if since is None:
            return reasoner, None
        self.situations.require_possible((earlier := self.since(since)).findings)
        return self.situations.since(self.given, earlier, targets)

    def trace(
        self,
        reasoner: Reasoner,
        name: str | None,
        state: str | None = None,
        since: Since | None = None,
        *,
        as_story: bool = False,
    ) -> Trace:
        """Of one belief or of all, to be shown. One that is to be told `as_story` needs its chains most."""
        return trace_of(reasoner, self.findings, name, state, since)

    def supposing(self, had: Sequence[str]) -> Findings:
        self._had = parse_had(self.network, had)
        return self._had

    def latest_firings(self, reasoner: Reasoner) -> Latest | None:
        """Those that made an earlier answer, where the session has given one."""
        return None

    def work_out(self, number: int, trace: Callable[[], Trace]) -> Working:
        return firing_of(trace(), number)

    def add_notes(self, command: str | None) -> None:
        """What may not be meant, and where an answer took decisions to follow policies."""
        if warning := not_causal(self.network, [*self.given.interventions, *self._had]):
            self._say_once(f"warning: {warning}")
        if command == "trace" and self._had_before and not self._had:
            screen.aside("These firings are of what did happen; give `trace` the same --had for what might have been.")
        self._had_before, self._had = self._had, Findings()
        if command in ("query", "beliefs", "why") and (
            forced := mistaken_for_had(self.network, self.given) or self.overridden
        ):
            self._say_once(
                f"The findings count as seen after {forced}. To ask what would have happened in a case that was seen "
                f"without it, use --had {quote(spellings(forced)[0])}."
            )
        open_, needless, self._needs_no_policy = self.situations.open(self.given), self._needs_no_policy, False
        if not open_ or needless or command in ("decide", "shell"):
            return
        by_record = "A decision that a record leaves blank follows the best policy for that record."
        if self.network.steps:
            by_record = "A decision that a row leaves blank is taken to be the best option, given the rows so far."
        self._say_once(
            by_record if command in ("batch", "evaluate") else following(open_, held=command == "sensitivity")
        )

    def _say_once(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            screen.aside(note)


def finding_options() -> list[click.Parameter]:
    return [each for each in _session_options() if each.name in ("evidence", "do")]


def machine_options() -> list[click.Parameter]:
    return [each for each in _session_options() if each.name in ("seed", "memory", "jobs", "scheduler")]


def _session_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["-e", "--evidence"],
            multiple=True,
            metavar="FINDING",
            help="VAR=STATE or VAR=85 (observed); VAR!=STATE or VAR>=90; VAR~0.8:0.2 (a likelihood, NOT the belief "
            "that results); VAR:=0.8:0.2 (that belief). Repeatable.",
        ),
        click.Option(
            ["--do"], multiple=True, metavar="VAR=STATE", help="Make a decision, or set a variable from outside."
        ),
        click.Option(["--scenario"], metavar="NAME", help="Start from a scenario's findings."),
        click.Option(["--record"], metavar="FILE:N", help="Start from the findings in the Nth record of a file."),
        click.Option(["--ignore"], multiple=True, metavar="COLUMN", help="Leave this column of that record unused."),
        *(
            click.Option([f"--{name}"], multiple=name == "missing", hidden=True)
            for name in ("missing", "numbers", "by")
        ),
        click.Option(
            ["--method"],
            type=click.Choice(METHODS, case_sensitive=False),
            default="auto",
            metavar="METHOD",
            help=f"How to handle loops: {', '.join(METHODS)}.",
        ),
        click.Option(["--cutset"], multiple=True, metavar="A,B", help="Condition on these variables."),
        click.Option(
            ["--schedule"],
            type=click.Choice(SCHEDULES, case_sensitive=False),
            default="ordered",
            metavar="ORDER",
            help=f"The order of firing: {', '.join(SCHEDULES)}.",
        ),
        click.Option(["--seed"], type=click.IntRange(0), default=0, metavar="N", help="Seed for anything random."),
        click.Option(["--rounds"], type=click.IntRange(1), metavar="N", help="For loopy and gibbs: the most rounds."),
        click.Option(
            ["--damping"], default=0.0, metavar="X", help="For loopy: how much of an old value stays, below 1."
        ),
        click.Option(
            ["--memory"],
            default=str(DEFAULT_MEMORY),
            metavar="SIZE",
            help=f"Memory budget, such as 500MB (default {format_size(DEFAULT_MEMORY)}).",
        ),
        click.Option(["--jobs"], default=1, metavar="N", help="Processes for records, or for cases run in turn."),
        click.Option(["--scheduler"], metavar="ADDRESS", help="A Dask scheduler, for the same work."),
    ]


def _open_session(
    kb: KnowledgeBase,
    evidence: Sequence[str],
    do: Sequence[str],
    scenario: str | None,
    record: str | None,
    cutset: Sequence[str],
    **settings: Any,
) -> CommandSession:
    network, reading = kb.network, {name: settings.pop(name) for name in ("ignore", "missing", "numbers", "by")}
    findings = Findings() if scenario is None else scenario_findings(network, scenario)
    if record is not None:
        from pearlrules.data.one_record import as_far_as, read_record, record_findings

        rows = read_record(network, record, record_options(**reading))
        network = as_far_as(network, rows, keep_steps=bool(kb.options.steps or scenario))
        kb.options = kb.options._replace(steps=network.steps)
    reasoner = Reasoner(
        network, checked_settings(network, cutset=split_names(network, cutset) if cutset else None, **settings)
    )
    given = parse_findings(network, evidence, do)
    if record is not None:
        found, warnings = record_findings(reasoner, rows, given)
        screen.show(warnings_of(warnings))
        findings = findings.adding(found.values())
    session = CommandSession(kb, Situations(reasoner), findings.adding(given.values()))
    session.started_from = findings
    return session


def with_session(question: click.Command) -> click.Command:
    return standalone(question, _session_options(), _open_session)
