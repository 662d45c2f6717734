from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession, records_of
from pearlrules.cli.flags import ignore_option, records_argument, records_output_option
from pearlrules.data.batch_file import score_file
from pearlrules.model.names import counted, listing
from pearlrules.model.network import split_names
from pearlrules.system.files import refuse_overwrite


@click.command(
    "batch",
    epilog="""
    batch asia patients.csv -t lung tub -o scored.csv
    batch asia patients.csv -t lung --ignore lung -o -
    """,
)
@records_argument
@click.argument("more", nargs=-1, metavar="-t VAR...")
@click.option(
    "-t", "--target", "targets", multiple=True, required=True, metavar="VAR...", help="The beliefs or decisions."
)
@records_output_option
@ignore_option
@click.option(
    "--like-input", is_flag=True, help="Write the input's own delimiter, with decimal commas beside semicolons."
)
@click.pass_obj
def command(
    session: CommandSession,
    records: Path,
    more: tuple[str, ...],
    targets: tuple[str, ...],
    output: Path,
    ignore: tuple[str, ...],
    like_input: bool,
) -> int:
    """Score a file of records, one to a row.

    Columns that name variables are findings, a blank is unobserved, and - is standard input. The output has the input's
    columns, then P(VAR=STATE), log_evidence and error. For a decision it has EU(DECISION=OPTION) and best(DECISION).
    The exit status is 1 if any row has an error.
    """
    records_of(session, records)
    refuse_overwrite(output, session.source)
    told: list[str] = []

    def announce(columns: Sequence[str], warnings: Sequence[str]) -> None:
        screen.note(f"Using {counted(len(columns), 'column')}: {listing(columns, most=200)}.")
        for warning in warnings:
            screen.warn(warning)
        told.extend(warnings)

    names = split_names(session.network, targets + more)
    summary = score_file(
        session.situations,
        session.given,
        records,
        output,
        names,
        ignore,
        like_input=like_input,
        show=screen.emit_text,
        announce=announce,
    )
    for warning in summary.warnings[len(told) :]:
        screen.warn(warning)
    for record, error in summary.errors.items():
        screen.note(f"record {record:,}: {error}")
    failures = f", of which {summary.failed:,} failed; the `error` column says why" if summary.failed else ""
    screen.note(f"Scored {counted(summary.records, 'record')}{failures}.")
    return int(bool(summary.failed))
