import click

from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.flags import Reply, replying
from pearlrules.model.network import split_names
from pearlrules.model.paths import independence
from pearlrules.prose.paths import independence_page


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
@replying
def command(kb: KnowledgeBase, a: str, b: str, given: tuple[str, ...]) -> Reply:
    """Say whether the links make two variables independent.

    It shows an open path, or what blocks every path. In the shell, the findings on other variables count too.
    """
    known, pair = split_names(kb.network, given), {kb.network.variable(name).name for name in (a, b)}
    held = kb.given.without(pair).adding(kb.given.interventions.values())
    answer = independence(kb.network, a, b, known, held)
    page = independence_page(answer, kb.network, (a, b), known, held.values())
    return Reply({"independent": answer.independent, **vars(answer)}, page)
