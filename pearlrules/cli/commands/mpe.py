from __future__ import annotations

import click

from pearlrules.cli import screen
from pearlrules.cli.beliefs import mark
from pearlrules.cli.context import CommandSession, json_option
from pearlrules.prose.figures import from_log
from pearlrules.questions.mpe import mpe


@click.command("mpe", epilog="mpe asia -e xray=yes -e dysp=yes")
@json_option
@click.pass_obj
def command(session: CommandSession, as_json: bool) -> None:
    """Show the most probable explanation of the findings.

    That is the likeliest states of all variables together, which need not be each variable's own likeliest.
    """
    answer = mpe(session.reasoner, session.findings)
    if as_json:
        screen.emit(vars(answer))
        return
    findings = session.findings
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
