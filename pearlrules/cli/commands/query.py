from __future__ import annotations

import itertools

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option
from pearlrules.errors import InputError
from pearlrules.inference.runner import completed


@click.command(
    "query",
    epilog="""
    query asia lung -e xray=yes -e dysp=yes
    query asia --joint lung tub -e xray=yes
    query network.bif.gz --json
    """,
)
@click.argument("variables", nargs=-1, metavar="[VAR]...")
@click.option("--joint", "together", is_flag=True, help="Show the belief in each combination of their states.")
@json_option
@click.pass_obj
def command(session: CommandSession, variables: tuple[str, ...], together: bool, as_json: bool) -> None:
    """Show beliefs, of all variables by default."""
    for name in variables:
        if "=" in name and name not in session.network.variables:
            wanted = "`observe`" if session.in_shell else "its own -e"
            raise InputError(f"{name!r} is not a variable; a finding needs {wanted}")
    if together:
        _query_joint(session, variables or tuple(session.network.variables), as_json)
        return
    result = completed(session.reasoner.network, session.reasoner.query(session.findings, variables or None))
    if as_json:
        screen.emit(vars(result))
    else:
        from pearlrules.cli.beliefs import show_beliefs

        show_beliefs(session, result)
    for warning in result.warnings:
        screen.warn(warning)


def _query_joint(session: CommandSession, variables: tuple[str, ...], as_json: bool) -> None:
    from pearlrules.cli.beliefs import show_footing
    from pearlrules.prose.figures import probability
    from pearlrules.questions.joint import joint

    answer, result = (
        joint(session.reasoner, session.findings, variables),
        completed(session.reasoner.network, session.reasoner.query(session.findings, variables)),
    )
    rows = zip(itertools.product(*answer.states), answer.probabilities.ravel().tolist())
    if as_json:
        listed = [{"states": dict(zip(answer.variables, states)), "probability": value} for states, value in rows]
        screen.emit({**vars(result), "joint": listed})
        return
    table: list[list[screen.Part]] = [[(name, "bold") for name in answer.variables]]
    table += [[*states, probability(value), (screen.bar(value, 20), "cyan")] for states, value in rows]
    screen.table(table, "l" * len(answer.variables) + "ll")
    show_footing(result)
