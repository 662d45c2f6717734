"""The options that several commands have, so that one idea has one flag."""

from __future__ import annotations

from pathlib import Path

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON alone.")

records_argument = click.argument("records", type=Path, metavar="RECORDS")
ignore_option = click.option("--ignore", multiple=True, metavar="COLUMN", help="Leave this column unused. Repeatable.")
count_option = click.option(
    "--count", metavar="COLUMN", help="The column that says how many each record is (NumCases)."
)
records_output_option = click.option(
    "-o", "--output", type=Path, default="-", metavar="OUT.csv", help="Or .tsv or .xlsx. By default -, standard output."
)
