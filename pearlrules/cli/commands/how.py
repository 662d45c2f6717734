from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.explain.how import MAX_DEPTH, How, how, suitable_trace
from pearlrules.explain.sources import Source
from pearlrules.explain.trace import excluded_states
from pearlrules.prose import how as prose
from pearlrules.prose.firings import Narrator
from pearlrules.prose.page import Paragraph

_LISTED = 12
_USUAL = 3
# Depth, cases in full, cases listed and branches, from the fullest view to the barest.
_VIEWS = (
    (3, 3, 12, 12),
    (3, 2, 6, 12),
    (3, 1, 6, 12),
    (3, 1, 4, 6),
    (2, 1, 4, 6),
    (1, 1, 4, 6),
    (1, 1, 2, 3),
    (1, 0, 3, 3),
)


@click.command(
    "how",
    epilog="""
    how asia lung -e xray=yes
    how asia lung --depth 5 --cases 1 -e dysp=yes
    """,
)
@click.argument("variable", metavar="VAR")
@click.option("--depth", type=click.IntRange(1, MAX_DEPTH), metavar="N", help="Links to follow back (up to 3).")
@click.option("--cases", type=click.IntRange(0), metavar="N", help="Cases to show in full (up to 3).")
@json_option
@click.pass_obj
def command(session: CommandSession, variable: str, depth: int | None, cases: int | None, as_json: bool) -> None:
    """Show the π and λ behind a belief, case by case.

    Without --depth or --cases, it shows as much as fits a screen.
    """
    reasoner, findings = session.reasoner, session.findings
    reasoner.require_exact("`how`")
    trace, excluded = (
        suitable_trace(reasoner, findings, session.network.variable(variable).name),
        excluded_states(reasoner, findings),
    )
    asked = (depth or _USUAL, _USUAL if cases is None else cases, max(cases or 0, _LISTED), prose.MAX_BRANCHES)
    for view in _VIEWS if depth is None and cases is None else [asked]:
        answer = how(reasoner, findings, variable, *view[:2], trace)
        if as_json:
            listed = [{**vars(case), "sources": _plain(case.sources)} for case in answer.cases]
            screen.emit({**vars(answer), "cases": listed})
            return
        page = list(_page(Narrator(session.reasoner.network, excluded), answer, reasoner.settings.method, *view[1:]))
        if not _is_whole(answer, *view[1:3]):
            page.append(Paragraph("--depth N and --cases N show more.", style="dim"))
        if screen.fits(page):
            break
    screen.show(page)


def _is_whole(answer: How, full: int, listed: int) -> bool:
    def cut(sources: Sequence[Source]) -> bool:
        return any(each.cut_short or cut(each.sources) for each in sources)

    return len(answer.cases) <= min(full, listed) and not any(cut(case.sources) for case in answer.cases)


def _page(narrator: Narrator, answer: How, method: str, full: int, listed: int, branches: int) -> Iterator[Paragraph]:
    yield Paragraph(prose.introduction(narrator, answer, method))
    shown = answer.cases[:listed]
    for number, case in enumerate(shown):
        if number <= full:
            yield Paragraph("")
        yield Paragraph(prose.case_heading(case), "    ", "", "bold" if number < full else "none")
        yield from _branches(prose.outline(narrator, answer, case.sources, branches), "")
    if rest := prose.lighter_cases(answer, len(shown)):
        yield Paragraph(rest)
    if notes := " ".join([*narrator.legend(), prose.other_trace(answer)]).strip():
        yield from (Paragraph(""), Paragraph(notes, style="dim"))


def _plain(sources: Sequence[Source]) -> list[dict[str, Any]]:
    return [{**vars(each), "value": each.value.ravel().tolist(), "sources": _plain(each.sources)} for each in sources]


def _branches(lines: Sequence[prose.Line], stem: str) -> Iterator[Paragraph]:
    for line in lines:
        fork, onward = ("└─ ", "   ") if line is lines[-1] else ("├─ ", "│  ")
        yield Paragraph(line.text, stem + onward + ("│ " if line.below else "  "), stem + fork)
        yield from _branches(line.below, stem + onward)
