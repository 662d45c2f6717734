from pathlib import Path

import click

from pearlrules.cli.context import records_of
from pearlrules.cli.flags import Reply, reading_records, records_argument, replying
from pearlrules.cli.session import CommandSession
from pearlrules.data.evaluate import evaluate
from pearlrules.data.one_record import step_of
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.prose.records import evaluation_page


@click.command("evaluate", epilog="evaluate asia patients.csv -t lung --ignore either")
@records_argument
@click.option("-t", "--target", required=True, metavar="VAR", help="The column to predict.")
@click.option("--folds", type=int, metavar="K", help="Fit the numbers afresh without each of K parts, and score on it.")
@reading_records()
@replying
def command(session: CommandSession, records: Path, target: str, folds: int | None, reading: RecordOptions) -> Reply:
    """Judge how well one column is predicted from the others.

    The exit status is 1 if any row could not be used.
    """
    found = evaluate(session.situations, session.given, records_of(session, records), target, reading, folds)
    step = ""
    if found.variable not in session.network.variables and found.misses and records.is_file():
        step = f"@{step_of(session.network, records, found.misses[0].record, reading)}"
    return Reply(found, evaluation_page(found, records, reading, step), int(bool(found.failed)))
