"""The options with which a command opens a session of its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from pearlrules.cli.context import CommandSession, KnowledgeBase
from pearlrules.cli.standalone import standalone
from pearlrules.engine.agenda import SCHEDULES
from pearlrules.inference.reasoner import Reasoner
from pearlrules.inference.settings import checked_settings
from pearlrules.model.findings import Findings, merge, parse_finding, parse_intervention, scenario_findings
from pearlrules.model.network import split_names
from pearlrules.model.numbers import format_size
from pearlrules.planning.budget import DEFAULT_MEMORY
from pearlrules.planning.choice import METHODS
from pearlrules.questions.situation import Situations


def machine_options() -> list[click.Parameter]:
    return [each for each in _session_options() if each.name in ("seed", "memory", "jobs", "scheduler")]


def _session_options() -> list[click.Parameter]:
    return [
        click.Option(
            ["-e", "--evidence"],
            multiple=True,
            metavar="FINDING",
            help="VAR=STATE or VAR=85 (observed); VAR!=STATE or VAR>=90 (ruled out); VAR~0.8:0.2 (how likely a "
            "sign is under each state, which is NOT the belief that results); "
            "VAR:=0.8:0.2 (the belief that results). Repeatable.",
        ),
        click.Option(
            ["--do"],
            multiple=True,
            metavar="VAR=STATE",
            help="Make a decision, or intervene: set a variable, or its distribution by VAR~0.3:0.7.",
        ),
        click.Option(["--scenario"], metavar="NAME", help="Start from a scenario's findings."),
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
    cutset: Sequence[str],
    **settings: Any,
) -> CommandSession:
    network = kb.network
    reasoner = Reasoner(
        network, checked_settings(network, cutset=split_names(network, cutset) if cutset else None, **settings)
    )
    findings = Findings() if scenario is None else scenario_findings(network, scenario)
    given = [parse_intervention(network, text) for text in do] + [parse_finding(network, text) for text in evidence]
    return CommandSession(kb.source, Situations(reasoner), findings.adding(merge(network, given).values()))


def with_session(question: click.Command) -> click.Command:
    return standalone(question, _session_options(), _open_session)
