from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from pearlrules.cli import screen
from pearlrules.cli.context import KnowledgeBase, records_of
from pearlrules.cli.flags import count_option, ignore_option, json_option, records_argument
from pearlrules.cli.options import machine_options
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
@click.argument("more", nargs=-1, metavar="[--only VAR...]")
@click.option("-o", "--output", type=Path, required=True, metavar="OUT", help="The fitted knowledge base.")
@click.option("--weight", default=1.0, metavar="N", help="Each of the author's rows counts as N records (1).")
@click.option("--only", multiple=True, metavar="VAR...", help="Fit only these variables.")
@click.option(
    "--rounds", type=click.IntRange(1), default=DEFAULT_ROUNDS, metavar="N", help=f"The most passes ({DEFAULT_ROUNDS})."
)
@ignore_option
@count_option
@json_option
@click.pass_obj
def command(
    kb: KnowledgeBase,
    /,
    records: Path,
    more: tuple[str, ...],
    output: Path,
    only: tuple[str, ...],
    as_json: bool,
    **options: Any,
) -> int:
    """Fit the numbers to a file of records.

    Blanks and variables with no column are inferred. From YAML to YAML only the numbers change, and a variable may lack
    its table as yet. The exit status is 1 if any row could not be used.
    """
    if more and not only:
        raise click.UsageError(f"Got unexpected extra argument ({more[0]})")
    found = fit_file(kb.source, records_of(kb, records), output, only=only + more, **options)
    screen.answer(found, fit_page, as_json=as_json)
    for warning in found.warnings:
        screen.warn(warning)
    screen.note(f"Wrote {output}.")
    return int(bool(found.failed))


command.params += machine_options()
