import click

from pearlrules.cli import screen
from pearlrules.cli.flags import Reply, replying
from pearlrules.cli.session import CommandSession
from pearlrules.explain.how import MAX_DEPTH, how
from pearlrules.explain.trace import excluded_states
from pearlrules.prose.firings import Narrator
from pearlrules.prose.how import EVERYTHING, USUAL, Room, how_page

_USUAL = 3
# Depth, cases in full, and the room for them, from the fullest view to the barest.
_VIEWS = (
    (3, 3, USUAL),
    (3, 2, Room(cases=6)),
    (2, 2, Room(cases=6)),
    (3, 1, Room(cases=4)),
    (2, 1, Room(cases=4)),
    (2, 1, Room(cases=4, further=2)),
    (1, 1, Room(cases=4)),
    (1, 1, Room(cases=2, branches=6, own=16)),
    (1, 1, Room(cases=2, branches=3, own=4)),
    (1, 0, Room(cases=3)),
)


@click.command(
    "how",
    epilog="""
    how asia lung -e xray=yes
    how asia lung --depth 5 --cases 1 -e dysp=yes
    """,
)
@click.argument("variable", metavar="VAR")
@click.option("--depth", type=click.IntRange(1, MAX_DEPTH), metavar="N", help="Links to follow back (up to 3).")
@click.option("--cases", type=click.IntRange(0), metavar="N", help="Cases to show in full (up to 3).")
@click.option("--all", "everything", is_flag=True, help="Name every case, and print every number.")
@replying
def command(session: CommandSession, variable: str, depth: int | None, cases: int | None, everything: bool) -> Reply:
    """Show the π and λ behind a belief, case by case.

    Without options, it shows as much as fits a screen.
    """
    reasoner, name = session.asking([variable], to_explain=True), session.network.variable(variable).name
    reasoner.require_exact("`how`")
    trace, excluded = session.trace(reasoner, name), excluded_states(reasoner, session.findings)
    room = EVERYTHING if everything else USUAL._replace(cases=max(cases or 0, USUAL.cases or 0))
    asked = depth or _USUAL, _USUAL if cases is None else cases, room
    fullest = how(trace, name, *asked[:2])
    for view in _VIEWS if depth is None and cases is None and not everything else [asked]:
        answer = fullest if view[:2] == asked[:2] else how(trace, name, *view[:2])
        page = list(how_page(answer, Narrator(reasoner.network, excluded), reasoner.settings.method, view[2]))
        if screen.fits(page):
            break
    return Reply(fullest, iter(page))
