import click

from pearlrules.cli.flags import Reply, replying, top_option
from pearlrules.cli.session import CommandSession
from pearlrules.explain.sensitivity import sensitivity
from pearlrules.model.events import parse_event
from pearlrules.model.numbers import parse_number
from pearlrules.prose.sensitivity import sensitivity_page


@click.command(
    "sensitivity",
    epilog="""
    sensitivity asia lung=yes -e xray=yes
    sensitivity asia lung=yes --to 0.6 -e xray=yes
    """,
)
@click.argument("target", metavar="VAR[=STATE]")
@click.option("--to", "goal", metavar="P", help="List the single changes that would bring the belief to P.")
@top_option(10, "Numbers")
@replying
def command(session: CommandSession, target: str, goal: str | None, top: int) -> Reply:
    """Rank the numbers that a belief hangs on.

    The ranking is by how far the belief moves when a number's odds halve or double.
    """
    name, state = parse_event(session.network, target)
    answer = sensitivity(
        session.asking([name]), session.findings, name, state, None if goal is None else parse_number(goal), top
    )
    return Reply(answer, sensitivity_page(answer))
