from __future__ import annotations

from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.model.findings import parse_target
from pearlrules.report.page import save_report
from pearlrules.system.files import refuse_overwrite


@click.command(
    "report",
    epilog="""
    report asia --target lung -o page.html -e xray=yes -e smoke=no
    report asia -o graph.svg
    """,
)
@click.option(
    "-t", "--target", metavar="VAR[=STATE]", help="The belief to explain; by default the cause that moved most."
)
@click.option(
    "-o", "--output", type=Path, required=True, metavar="FILE", help="PAGE.html, or GRAPH.svg for the picture."
)
@click.pass_obj
def command(session: CommandSession, target: str | None, output: Path) -> None:
    """Write one self-contained page that shows the reasoning."""
    refuse_overwrite(output, session.source)
    save_report(
        session.situations,
        session.given,
        output,
        *((None, None) if target is None else parse_target(session.network, target)),
    )
    screen.note(f"Wrote {output}.")
