from __future__ import annotations

from pathlib import Path

import click

from pearlrules.cli import screen
from pearlrules.cli.context import CommandSession, records_of
from pearlrules.cli.flags import count_option, ignore_option, json_option, records_argument
from pearlrules.data.evaluate import evaluate
from pearlrules.prose.records import evaluation_page


@click.command("evaluate", epilog="evaluate asia patients.csv -t lung --ignore either")
@records_argument
@click.option("-t", "--target", required=True, metavar="VAR", help="The column to predict.")
@ignore_option
@count_option
@json_option
@click.pass_obj
def command(
    session: CommandSession, records: Path, target: str, ignore: tuple[str, ...], count: str | None, as_json: bool
) -> int:
    """Judge how well one column is predicted from the others.

    The exit status is 1 if any row could not be used.
    """
    found = evaluate(session.situations, session.given, records_of(session, records), target, ignore, count)
    screen.answer(found, evaluation_page, as_json=as_json)
    for warning in found.warnings:
        screen.warn(warning)
    return int(bool(found.failed))
