from __future__ import annotations

from dataclasses import asdict

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.explain.why import NOTHING, Share, Why, why
from pearlrules.model.findings import parse_target
from pearlrules.model.network import Network
from pearlrules.prose import why as prose
from pearlrules.prose.figures import probability, share

_LONGEST_LABEL = 36


@click.command(
    "why",
    epilog="""
    why asia lung -e smoke=yes -e xray=yes -e asia=yes
    why asia lung=no -e xray=no --json
    """,
)
@click.argument("target", metavar="VAR[=STATE]")
@click.option("--all", "everything", is_flag=True, help="Tell of every finding, however little it does.")
@json_option
@click.pass_obj
def command(session: CommandSession, target: str, everything: bool, as_json: bool) -> None:
    """Show what each finding did to a belief.

    The shares add up to the change from prior to posterior. The default state is yes, of yes and no; else the one
    that rose most.
    """
    answer = why(session.reasoner, session.findings, *parse_target(session.network, target))
    if as_json:
        screen.emit(asdict(answer))
    else:
        _show(session.reasoner.network, answer, list(answer.findings) if everything else prose.leading(answer))
    if warning := prose.conflict(answer):
        screen.warn(warning)


def _show(network: Network, answer: Why, told: list[Share]) -> None:
    screen.paragraph(prose.headline(network, answer), style="bold")
    if not answer.findings:
        return
    screen.say()
    screen.table(_chart(answer, told), "lrlr", "  ")
    screen.say()
    for number, part in enumerate(told, 1):
        screen.paragraph(prose.account(network, answer, part), "    ", f"{number}. ".rjust(4))
    if rest := prose.folded(answer, told):
        screen.paragraph(f"{rest} --all tells of each.", "    ")
    screen.say()
    screen.paragraph(f"{prose.formulas_used(network, told)} {prose.footnote(answer)}".strip(), style="dim")


def _chart(answer: Why, told: list[Share]) -> list[list[screen.Part]]:
    """Bars on one scale, either side of an axis."""
    values = [part.contribution for part in told]
    labels = [part.finding for part in told]
    labels = [label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 3]}..." for label in labels]
    below, above = max(0.0, -min(values)), max(0.0, *values)
    cells = max(8, min(32, screen.width() - max(map(len, labels)) - 41))
    unit = max(below + above, NOTHING * prose.size(answer), 1e-300) / cells
    left = round(below / unit + 0.49)
    rows: list[list[screen.Part]] = [[(title, "dim") for title in ("finding", "share", "", "belief without it")]]
    for label, value, part in zip(labels, values, told):
        lowering = screen.bar(max(0.0, -value) / unit / left, left, leftwards=True) if left else ""
        raising = screen.bar(max(0.0, value) / unit / cells, cells).rstrip()
        bar = (f"{lowering}│{raising}", "red" if value < 0 else "green")
        rows.append([label, share(value, prose.size(answer)), bar, probability(part.without)])
    return rows
