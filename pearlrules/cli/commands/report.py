from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.flags import had_option
from pearlrules.cli.session import CommandSession
from pearlrules.model.events import parse_event
from pearlrules.report.page import save_report
from pearlrules.report.view import Wanted


@click.command(
    "report",
    epilog="""
    report asia --target lung -o page.html -e xray=yes -e smoke=no
    report asia -o graph.svg
    report car -t starts --had battery=good -e starts=no -o page.html
    """,
)
@click.option(
    "-t", "--target", metavar="VAR[=STATE]", help="The belief to explain; by default the cause that moved most."
)
@click.option(
    "-o", "--output", type=Path, required=True, metavar="FILE", help="PAGE.html, or GRAPH.svg for the picture."
)
@had_option
@click.pass_obj
def command(session: CommandSession, target: str | None, output: Path, had: tuple[str, ...]) -> None:
    """Write one self-contained page that shows the reasoning."""
    session.protect_from(output)
    name, state = (None, None) if target is None else parse_event(session.network, target)
    save_report(session.situations, session.given, output, Wanted(name, state, had=session.supposing(had)))
    screen.note(f"Wrote {output}.")
