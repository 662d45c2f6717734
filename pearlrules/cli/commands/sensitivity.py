from __future__ import annotations

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.explain.sensitivity import sensitivity
from pearlrules.model.findings import parse_target
from pearlrules.model.numbers import parse_number
from pearlrules.prose.sensitivity import page


@click.command(
    "sensitivity",
    epilog="""
    sensitivity asia lung=yes -e xray=yes
    sensitivity asia lung=yes --to 0.6 -e xray=yes
    """,
)
@click.argument("target", metavar="VAR[=STATE]")
@click.option("--to", "goal", metavar="P", help="List the single changes that would bring the belief to P.")
@click.option("--top", type=click.IntRange(0), default=10, metavar="N", help="Numbers to show (10), or 0 for all.")
@json_option
@click.pass_obj
def command(session: CommandSession, target: str, goal: str | None, top: int, as_json: bool) -> None:
    """Rank the numbers that a belief hangs on.

    The ranking is by how far the belief moves when a number's odds halve or double.
    """
    name, state = parse_target(session.network, target)
    answer = sensitivity(
        session.reasoner, session.findings, name, state, None if goal is None else parse_number(goal), top
    )
    screen.answer(answer, page, as_json=as_json)
