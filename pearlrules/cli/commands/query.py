from contextlib import suppress
from itertools import product

import click

from pearlrules.cli import screen
from pearlrules.cli.flags import Reply, had_option, replying
from pearlrules.cli.session import CommandSession
from pearlrules.errors import ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.explain.ranges import beliefs_asked
from pearlrules.inference.result import completed
from pearlrules.prose.beliefs import beliefs_page, joint_page
from pearlrules.questions.joint import joint


@click.command(
    "query",
    epilog="""
    query asia lung -e xray=yes -e dysp=yes
    query asia --joint lung tub -e xray=yes
    query sprinkler wet_grass --had sprinkler=no -e wet_grass=yes
    """,
)
@click.argument("variables", nargs=-1, metavar="[VAR]...")
@click.option("--joint", "together", is_flag=True, help="Show the belief in each combination of their states.")
@click.option("--range", "ranges", is_flag=True, help="Show how far each could be off, given `seen`.")
@had_option
@replying
def command(
    session: CommandSession, variables: tuple[str, ...], together: bool, ranges: bool, had: tuple[str, ...]
) -> Reply:
    """Show beliefs, of all variables by default."""
    for name in variables:
        if "=" in name and name not in session.network.variables:
            wanted = "`observe`" if session.in_shell else "its own -e"
            raise InputError(f"{name!r} is not a variable; a finding needs {wanted}")
    if together and (had or ranges):
        raise InputError(
            "--had and --range are for single beliefs; to ask about several together, add a formula that joins them"
        )
    reasoner = session.asking(None if had else variables or None, to_explain=bool(had))
    findings, before = session.findings, None
    if together:
        table, result = joint(reasoner, findings, variables or reasoner.targets(None))
        result, pairs = completed(reasoner.network, result), zip(product(*table.states), table.probabilities.flat)
        listed = [{"states": dict(zip(table.variables, each)), "probability": p} for each, p in pairs]
        return Reply({**vars(result), "joint": listed}, joint_page(table, result))
    result = beliefs_asked(reasoner, findings, variables or None, session.supposing(had), ranges=ranges)
    if session.earlier is not None and not had:
        try:
            with suppress(ImpossibleEvidence):
                then, earlier = session.situations.of(session.earlier, result.beliefs)
                before = then.suppose(earlier, result.beliefs)
        except LimitExceeded:
            screen.aside("What the last change moved is not shown, as the beliefs before it are past a limit.")
    return Reply(result, beliefs_page(result, reasoner.network, findings, before))
