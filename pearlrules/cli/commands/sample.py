from __future__ import annotations

from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession
from pearlrules.cli.flags import json_option, records_output_option
from pearlrules.data.sample import sample, save_sample
from pearlrules.model.names import counted
from pearlrules.system.files import refuse_overwrite


@click.command(
    "sample",
    epilog="""
    sample asia -n 1000 -o patients.csv
    sample asia -n 5 -e xray=yes
    """,
)
@click.option("-n", "count", type=click.IntRange(0), required=True, metavar="N", help="How many records.")
@records_output_option
@json_option
@click.pass_obj
def command(session: CommandSession, count: int, output: Path, as_json: bool) -> None:
    """Draw records exactly, given the findings.

    The same --seed gives the same records. With --json and no file, each record is a line of JSON.
    """
    if as_json and str(output) == "-":
        for record in sample(session.reasoner, session.findings, count):
            screen.emit(record)
        return
    refuse_overwrite(output, session.source)
    save_sample(session.reasoner, session.findings, count, output, screen.emit_text)
    if as_json:
        screen.emit({"records": count})
    elif str(output) != "-":
        screen.note(f"Wrote {counted(count, 'record')} to {output}.")
