from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from pearlrules.cli.context import KnowledgeBase, records_of
from pearlrules.cli.flags import Reply, reading_records, records_argument, replying
from pearlrules.cli.session import machine_options
from pearlrules.data.fit import DEFAULT_ROUNDS
from pearlrules.data.fit_file import fit_file
from pearlrules.prose.records import fit_page


@click.command(
    "fit",
    epilog="""
    fit clinic.yaml patients.csv -o fitted.yaml
    fit clinic.yaml patients.csv -o fitted.yaml --weight 20 --only xray dysp
    """,
)
@records_argument
@click.argument("more", nargs=-1, metavar="[MORE]...")
@click.option("-o", "--output", type=Path, required=True, metavar="OUT", help="The fitted knowledge base.")
@click.option("--weight", default=1.0, metavar="N", help="Each of the author's rows counts as N records (1).")
@click.option("--only", multiple=True, metavar="VAR...", help="Fit only these variables.")
@click.option(
    "--rounds", type=click.IntRange(1), default=DEFAULT_ROUNDS, metavar="N", help=f"The most passes ({DEFAULT_ROUNDS})."
)
@click.option("--remember", is_flag=True, help="Write `seen`, so that a later fit goes on from this one.")
@reading_records(scored=False)
@replying
def command(kb: KnowledgeBase, /, records: Path, more: Sequence[str], only: Sequence[str], **options: Any) -> Reply:
    """Fit the numbers to one or more files of records.

    Blanks and variables with no column are inferred. From YAML to YAML only the numbers change, and a variable may lack
    its table as yet. Included files are copied, and never changed.
    The exit status is 1 if any row could not be used.
    """
    # Further words are files, but for those after --only that name none.
    files = [records_of(kb, records), *(Path(each) for each in more if not only or Path(each).is_file())]
    found = fit_file(
        kb.source, kb.options, files, only=[*only, *(each for each in more if Path(each) not in files)], **options
    )
    return Reply(found, fit_page(found, options["output"]), int(bool(found.failed)))


command.params += machine_options()
