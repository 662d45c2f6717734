import click

from pearlrules.cli.flags import Reply, replying, top_option
from pearlrules.cli.session import CommandSession
from pearlrules.prose.diagnosis import importance_page
from pearlrules.questions.importance import importance


@click.command("importance", epilog="importance cooling no_cooling")
@click.argument("event", metavar="VAR[=STATE]")
@top_option(10, "Faults")
@click.option("--each-step", is_flag=True, help="With steps: list a fault at each step, and not once.")
@replying
def command(session: CommandSession, event: str, top: int, each_step: bool) -> Reply:
    """Rank the faults by how much they matter to an event.

    It gives each one's Birnbaum importance, criticality, and risk achievement and reduction worth. With steps, a
    fault means at fault at any step up to the event's.
    """
    found = importance(session.reasoner, session.findings, event, top, each_step=each_step)
    return Reply(found, importance_page(found, session.network))
