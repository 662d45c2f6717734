from __future__ import annotations

from functools import partial

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.explain.advice import decide
from pearlrules.prose.advice import page


@click.command(
    "decide",
    epilog="""
    decide oil
    decide oil --do test=yes -e echo=open
    """,
)
@click.option("--all", "everything", is_flag=True, help="Show every outcome, finding and row of the policy.")
@json_option
@click.pass_obj
def command(session: CommandSession, everything: bool, as_json: bool) -> None:
    """Show the best policy, and why the next option is best.

    A decision is made with --do, or with `do` in the shell. The findings count as known to every decision that is left.
    """
    screen.answer(decide(session.situations, session.given), partial(page, everything=everything), as_json=as_json)
