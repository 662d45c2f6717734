from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession, json_option
from pearlrules.explain.how import MAX_DEPTH, how
from pearlrules.explain.sources import Source
from pearlrules.prose import how as prose

_LISTED = 12


@click.command(
    "how",
    epilog="""
    how asia lung -e xray=yes
    how asia lung --depth 5 --cases 1 -e dysp=yes
    """,
)
@click.argument("variable", metavar="VAR")
@click.option("--depth", type=click.IntRange(1, MAX_DEPTH), default=3, metavar="N", help="Links to follow back (3).")
@click.option("--cases", type=click.IntRange(0), default=3, metavar="N", help="Cases to show in full (3).")
@json_option
@click.pass_obj
def command(session: CommandSession, variable: str, depth: int, cases: int, as_json: bool) -> None:
    """Show the π and λ behind a belief, case by case."""
    answer = how(session.reasoner, session.findings, variable, depth, cases)
    if as_json:
        listed = [{**vars(case), "sources": _plain(case.sources)} for case in answer.cases]
        screen.emit({**vars(answer), "cases": listed})
        return
    screen.paragraph(prose.introduction(session.network, answer, session.reasoner.settings.method))
    shown = answer.cases[: max(cases, _LISTED)]
    for number, case in enumerate(shown):
        if number <= cases:
            screen.say()
        screen.paragraph(prose.case_heading(case), "    ", "", style="bold" if number < cases else "none")
        _branches(prose.outline(session.network, answer, case.sources), "")
    if rest := prose.lighter_cases(answer, len(shown)):
        screen.say(rest)
    if caution := prose.other_trace(answer):
        screen.say()
        screen.paragraph(caution, style="dim")


def _plain(sources: Sequence[Source]) -> list[dict[str, Any]]:
    return [{**vars(each), "value": each.value.ravel().tolist(), "sources": _plain(each.sources)} for each in sources]


def _branches(lines: Sequence[prose.Line], stem: str) -> None:
    for line in lines:
        fork, onward = ("└─ ", "   ") if line is lines[-1] else ("├─ ", "│  ")
        screen.paragraph(line.text, stem + onward + ("│ " if line.below else "  "), stem + fork)
        _branches(line.below, stem + onward)
