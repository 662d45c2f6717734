from __future__ import annotations

from dataclasses import asdict

import click

from pearlrules.cli import screen
from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.flags import json_option
from pearlrules.model.decisions import remembering
from pearlrules.model.names import listing
from pearlrules.model.network import split_names
from pearlrules.prose.paths import blocked_by, chain
from pearlrules.questions.independence import independent


@click.command(
    "independent",
    epilog="""
    independent figure1 x2 x3 --given x1
    independent figure1 x2 x3 --given x1,x6
    """,
)
@click.argument("a")
@click.argument("b")
@click.option("--given", multiple=True, metavar="C,D", help="The variables whose states are known.")
@json_option
@click.pass_obj
def command(kb: KnowledgeBase, a: str, b: str, given: tuple[str, ...], as_json: bool) -> None:
    """Say whether the links make two variables independent.

    It shows an open path, or what blocks every path. Only --given counts as known, even in the shell.
    """
    network = remembering(kb.network)
    known = [network.variable(name).name for name in split_names(network, given)]
    answer = independent(network, a, b, known)
    if as_json:
        screen.emit({"independent": answer.independent, **asdict(answer)})
        return
    pair, setting = f"{network.variable(a).name} and {network.variable(b).name}", listing(known) or "nothing"
    if answer.independent:
        screen.paragraph(f"{pair} are independent given {setting}: {blocked_by(answer.blocks)}.")
        return
    screen.paragraph(f"{pair} may depend on each other given {setting}. This path is open:")
    screen.paragraph(chain(network, answer.path), "  ")
    if answer.head_to_head:
        screen.paragraph(
            f"It meets head to head at {listing(answer.head_to_head)}, opened by what is known there or below."
        )
