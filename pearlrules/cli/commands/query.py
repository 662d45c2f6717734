from collections.abc import Sequence
from functools import partial
from itertools import product

import click

from pearlrules.cli import screen
from pearlrules.cli.flags import Reply, had_option, replying, since_option
from pearlrules.cli.session import CommandSession
from pearlrules.errors import ImpossibleEvidence, InputError, LimitExceeded
from pearlrules.explain.moves import FEW_MOVES, with_moves
from pearlrules.explain.ranges import beliefs_asked
from pearlrules.inference.result import Result, completed
from pearlrules.prose.beliefs import beliefs_page, joint_page
from pearlrules.prose.moves import moves_page, screenful_page
from pearlrules.questions.joint import joint

_SCREENFUL = 20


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
@since_option
@click.option("--top", type=click.IntRange(0), metavar="N", help="The N that moved most, or 0 for all.")
@replying
def command(
    session: CommandSession,
    variables: tuple[str, ...],
    together: bool,
    ranges: bool,
    had: tuple[str, ...],
    since: str | None,
    top: int | None,
    is_brief: bool = False,
) -> Reply:
    """Show beliefs, of all variables by default."""
    for name in variables:
        if "=" in name and name not in session.network.variables:
            wanted = "`observe`" if session.in_shell else "its own -e"
            raise InputError(f"{name!r} is not a variable; a finding needs {wanted}")
    if together and (had or ranges or since is not None):
        problem = "--had, --range and --since are for single beliefs"
        raise InputError(f"{problem}; to ask about several together, add a formula that joins them")
    if since is not None and (had or ranges):
        raise InputError(f"give either {'--had' if had else '--range'} or --since")
    is_brief = is_brief and not (together or had or ranges)
    if top is not None and since is None and not is_brief:
        raise InputError("--top ranks beliefs by how far they have moved; say from what with --since")
    reasoner = session.asking(None if had else variables or None, to_explain=bool(had))
    if together:
        table, result = joint(reasoner, session.findings, variables or reasoner.targets(None))
        result, pairs = completed(reasoner.network, result), zip(product(*table.states), table.probabilities.flat)
        listed = [{"states": dict(zip(table.variables, each)), "probability": p} for each, p in pairs]
        return Reply({**vars(result), "joint": listed}, joint_page(table, result))
    earlier = None if since is None else session.since(since)
    result = beliefs_asked(reasoner, session.findings, variables or None, session.supposing(had), ranges=ranges)
    if earlier:
        most = (0 if variables else FEW_MOVES) if top is None else top
        result = with_moves(
            result,
            session.situations,
            session.given,
            earlier,
            most,
            lambda it, name, then: session.trace(it, name, since=then),
        )
        return Reply(result, moves_page(result, reasoner.network, session.given, earlier, named=bool(variables)))
    before = None if had else _before_the_last_change(session, list(result.beliefs))
    in_full = partial(beliefs_page, result, reasoner.network, session.findings, before)
    if is_brief and (top is not None or not (variables or screen.fits(in_full()))):
        most = _SCREENFUL if top is None else top
        return Reply(
            result, screenful_page(result, reasoner.network, session.findings, (before or result).beliefs, most)
        )
    return Reply(result, in_full())


def _before_the_last_change(session: CommandSession, names: Sequence[str]) -> Result | None:
    try:
        return None if session.earlier is None else session.situations.beliefs_under(session.earlier, names)
    except ImpossibleEvidence:
        return None
    except LimitExceeded:
        screen.aside("What the last change moved is not shown, as the beliefs before it are past a limit.")
        return None
