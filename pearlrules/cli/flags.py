"""What several commands share: one flag for one idea, and one way to reply."""

from collections.abc import Callable
from functools import reduce, wraps
from pathlib import Path
from typing import Any, NamedTuple, cast

import click

from pearlrules.cli import screen
from pearlrules.display.page import Page
from pearlrules.formats.records.columns import RecordOptions, record_options

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")

by_option = click.option("--by", metavar="COLUMN", help="With steps: the column that tells histories apart.")
had_option = click.option("--had", multiple=True, metavar="VAR=STATE", help="What would have been, had this been so.")
since_option = click.option(
    "--since", metavar="NAME", help="The change from a scenario; in the shell, also from a mark or `last`."
)
records_argument = click.argument("records", type=Path, metavar="RECORDS")

records_output_option = click.option(
    "-o", "--output", type=Path, default="-", metavar="OUT.csv", help="Or .tsv or .xlsx. By default -, standard output."
)


class Reply(NamedTuple):
    """`data` is what --json prints. The page is lazy, and its notes and warnings are shown either way."""

    data: object
    page: Page
    status: int = 0


def replying(ask: Callable[..., Reply]) -> Callable[..., int]:
    """Gives a command its session and its --json, and shows what it returns."""

    @json_option
    @click.pass_obj
    @wraps(ask)
    def command(opened: object, /, as_json: bool, **options: Any) -> int:
        data, page, status = ask(opened, **options)
        if as_json:
            screen.emit(data)
        screen.show(each for each in page if not as_json or screen.is_aside(each))
        return status

    return command


def reading_records(
    *, counted: bool = True, scored: bool = True, histories: bool = True
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Gives a command the options that say how records are read, as one argument: `reading`."""
    flags = [
        click.option("--ignore", multiple=True, metavar="COLUMN", help="Leave this column unused. Repeatable."),
        click.option("--missing", multiple=True, metavar="TEXT", help="Another way to write a blank. Repeatable."),
        click.option("--numbers", metavar="places|truth", help="Is 1 a variable's second state, or its yes?"),
    ]
    flags += [by_option] * histories
    if scored:
        flags.append(click.option("--hindsight", is_flag=True, help="With steps: use the later rows too."))
        flags.append(
            click.option("--ahead", default=0, metavar="N", help="With steps: the beliefs N steps after each row.")
        )
    if counted:
        flags.append(click.option("--count", metavar="COLUMN", help="The column that says how many each record is."))

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def gathered(*arguments: Any, **options: Any) -> Any:
            given = {name: options.pop(name) for name in RecordOptions._fields if name in options}
            return command(*arguments, reading=record_options(**given), **options)

        return reduce(lambda function, flag: flag(function), reversed(flags), cast(Callable[..., Any], gathered))

    return decorate


def top_option(default: int, what: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(
        "--top", type=click.IntRange(0), default=default, metavar="N", help=f"{what} to show ({default}), or 0 for all."
    )
