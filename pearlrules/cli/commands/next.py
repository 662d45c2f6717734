from __future__ import annotations

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.prose.next import page
from pearlrules.questions.decisions.information import rank_for


@click.command(
    "next",
    epilog="""
    next asia lung -e dysp=yes
    next oil test
    next outage bad_release --top 3 -e errors=yes
    """,
)
@click.argument("variable", metavar="VAR")
@click.option("--top", type=click.IntRange(0), default=5, metavar="N", help="Candidates to show (5), or 0 for all.")
@json_option
@click.pass_obj
def command(session: CommandSession, variable: str, top: int, as_json: bool) -> None:
    """Rank what to observe next, for a belief or a decision.

    The ranking is by mutual information, divided by any cost that the knowledge base gives. For a decision, it is by
    what each observation adds to the expected utility, less its cost.
    """
    ranking = rank_for(session.situations, session.given, variable)
    screen.answer(ranking, lambda each: page(each, session.network, top), as_json=as_json)
