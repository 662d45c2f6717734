import click

from pearlrules.cli.flags import Reply, had_option, replying, since_option
from pearlrules.cli.session import CommandSession
from pearlrules.explain.why import why
from pearlrules.model.events import parse_event
from pearlrules.prose.why import why_page


@click.command(
    "why",
    epilog="""
    why asia lung -e smoke=yes -e xray=yes -e asia=yes
    why asia lung=no -e xray=no --json
    """,
)
@click.argument("target", metavar="VAR[=STATE]")
@click.option("--all", "everything", is_flag=True, help="Tell of every finding, however little it does.")
@had_option
@since_option
@replying
def command(session: CommandSession, target: str, everything: bool, had: tuple[str, ...], since: str | None) -> Reply:
    """Show what each finding did to a belief.

    The shares add up to the change from prior to posterior. STATE may be several, as in 'weak|flat'. By default it is
    the variable's fault; else yes, of yes and no; else the one that rose most.
    """
    name, state = parse_event(session.network, target)
    reasoner, earlier = session.explaining([name], had, since)
    answer, _ = why(reasoner, session.findings, name, state, earlier)
    return Reply(answer, why_page(answer, reasoner.network, everything=everything))
