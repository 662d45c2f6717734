"""Scoring a file of records, as a stream."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from pearlrules.data.feed import ERRORS_KEPT
from pearlrules.data.scoring import Scorer, Scores
from pearlrules.errors import InputError
from pearlrules.formats.records.cells import Headers
from pearlrules.formats.records.escaping import set_apart
from pearlrules.formats.records.output import dialect_for, record_output
from pearlrules.formats.records.reading import RecordFile
from pearlrules.formats.records.sources import record_lines
from pearlrules.model.findings import Findings
from pearlrules.questions.situation import Situations
from pearlrules.system import progress
from pearlrules.system.files import refuse_overwrite


@dataclass(frozen=True)
class BatchSummary:
    """`columns` are the variables that were read. `errors` has the first few, by record number from 1."""

    records: int
    failed: int
    columns: tuple[str, ...]
    warnings: tuple[str, ...]
    errors: dict[int, str]


def score_file(
    situations: Situations,
    findings: Findings,
    source: Path,
    output: Path,
    targets: Iterable[str],
    ignore: Sequence[str] = (),
    *,
    like_input: bool = False,
    show: Callable[[str], object] | None = None,
    announce: Callable[[Sequence[str], Sequence[str]], None] = lambda columns, warnings: None,
) -> BatchSummary:
    """`show` takes the text if the output is `-`. `announce` hears the columns and their warnings before any work."""
    scorer, headers = Scorer(situations, findings, targets), Headers(situations.base.network, ignore)
    dialect = dialect_for(output)
    refuse_overwrite(output, source)
    with record_lines(source, headers) as stream:
        table = RecordFile(stream, headers)
        headers.check_ignored(table.header)
        used, renamed = headers.match(table.header), set_apart(table.header, scorer.titles)
        if not used:
            raise InputError(f"{stream.name}: every column that names a variable is ignored")
        warnings = headers.doubts(table.header, used) + scorer.admit(used)
        warnings += [f"the input's column {old!r} is written as {new!r}" for old, new in renamed.items()]
        announce(list(used), warnings)
        dialect = table.dialect if like_input and dialect.delimiter else dialect
        chunks = table.blocks(scorer.chunk_size(len(table.header)), used, dialect.delimiter)
        records, failed, first_errors = 0, 0, dict[int, str]()
        titles = [renamed.get(header, header) for header in table.header] + scorer.titles
        with record_output(output, dialect, titles, show) as out, closing(scorer.score(chunks)) as scored:
            for rows, scores in scored:
                out.write(scorer.words(scores), rows, _numbers(scores))
                for record in sorted(scores.errors)[: ERRORS_KEPT - len(first_errors)]:
                    first_errors[records + record + 1] = scores.errors[record]
                records, failed = records + len(rows), failed + len(scores.errors)
                progress.report(f"Scoring ({records:,} records)", *stream.position())
    warnings += table.liberties()
    return BatchSummary(records, failed, tuple(used), tuple(warnings), first_errors)


def _numbers(scores: Scores) -> list[list[str]]:
    columns = [list(map(repr, row)) for row in scores.numbers.tolist()]
    for record in scores.errors:
        for column in columns:
            column[record] = ""
    return columns
