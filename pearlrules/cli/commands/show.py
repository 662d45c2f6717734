from collections.abc import Sequence
from pathlib import Path

import click

from pearlrules.cli.context import KnowledgeBase
from pearlrules.cli.flags import Reply, replying
from pearlrules.display.document import save_document
from pearlrules.display.page import Paragraph
from pearlrules.explain.review import review
from pearlrules.prose.review import FEW_ROWS, review_page


@click.command(
    "show",
    epilog="""
    show burglary alarm
    show car -o car.html
    """,
)
@click.argument("variables", nargs=-1, metavar="[VAR]...")
@click.option("-o", "--output", type=Path, metavar="PAGE.html", help="Write a page that prints well.")
@replying
def command(kb: KnowledgeBase, variables: Sequence[str], output: Path | None) -> Reply:
    """Put the knowledge base in words, for review.

    It gives each variable's causes, numbers, claims and sources.
    """
    found = review(kb.network, variables)
    if output is None:
        return Reply(found, review_page(found, None if variables else FEW_ROWS))
    kb.protect_from(output)
    save_document(found.name, review_page(found), output)
    return Reply(found, iter([Paragraph(f"Wrote {output}.", style="note")]))
