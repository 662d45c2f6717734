from __future__ import annotations

from dataclasses import asdict

import click

from pearlrules.cli import screen
from pearlrules.cli.beliefs import mark
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.model.names import listing
from pearlrules.prose.figures import from_log, probability
from pearlrules.questions.mpe import mpe


@click.command(
    "mpe",
    epilog="""
    mpe asia -e xray=yes -e dysp=yes
    mpe asia lung tub bronc --top 3 -e dysp=yes
    """,
)
@click.argument("variables", nargs=-1, metavar="[VAR]...")
@click.option("--top", type=click.IntRange(1), default=1, metavar="K", help="Explanations to show (1).")
@json_option
@click.pass_obj
def command(session: CommandSession, variables: tuple[str, ...], top: int, as_json: bool) -> None:
    """Show the most probable explanation of the findings.

    That is the likeliest states of these variables together, or of all, which need not be each one's own likeliest.
    """
    findings = session.findings
    answer = mpe(session.reasoner, findings, variables or None, top)
    if as_json:
        screen.emit(asdict(answer))
        return
    rows: list[list[screen.Part]] = [
        [name, (state, "bold"), (mark(findings.get(name)), "yellow")] for name, state in answer.assignment.items()
    ]
    screen.table(rows, "lll")
    screen.say()
    given = from_log(answer.log_probability - session.reasoner.query(findings, ()).log_evidence)
    screen.paragraph(
        f"Its probability is {given} given the findings, and {from_log(answer.log_probability)} together with them "
        f"(log {answer.log_probability:.6g}).",
        style="dim",
    )
    if top > 1:
        screen.say()
        screen.say("Next likeliest, by how each differs:" if answer.alternatives else "No other is possible.")
    for number, other in enumerate(answer.alternatives, 2):
        changes = [f"{name}={state}" for name, state in other.assignment.items() if state != answer.assignment[name]]
        screen.paragraph(f"{probability(other.probability)}  {listing(changes)}", " " * 12, f"{number}. ".rjust(4))
