"""Scoring a CSV file, as a stream."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path

from pearlrules.data.scoring import Scorer, Scores
from pearlrules.errors import InputError
from pearlrules.formats.records.cells import Headers
from pearlrules.formats.records.reading import RecordFile
from pearlrules.formats.records.writing import as_text, lines, set_apart
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.findings import Findings
from pearlrules.model.names import counted
from pearlrules.system import progress
from pearlrules.system.files import refuse_overwrite, streamed, written

_ERRORS_KEPT = 5
_OTHER_FORMATS = (".xlsx", ".xls", ".ods", ".parquet", ".json", ".jsonl")


@dataclass(frozen=True)
class BatchSummary:
    """`columns` are the variables that were read. `errors` has the first few, by record number from 1."""

    records: int
    failed: int
    columns: tuple[str, ...]
    warnings: tuple[str, ...]
    errors: dict[int, str]


def score_file(
    reasoner: Reasoner,
    findings: Findings,
    source: Path,
    output: Path,
    targets: Iterable[str],
    ignore: Sequence[str] = (),
    *,
    show: Callable[[str], object] | None = None,
    announce: Callable[[Sequence[str], Sequence[str]], None] = lambda columns, warnings: None,
) -> BatchSummary:
    """`show` takes the text if the output is `-`. `announce` hears the columns and their warnings before any work."""
    scorer, headers = Scorer(reasoner, findings, targets), Headers(reasoner.network, ignore)
    suffix = Path(output.name.lower().removesuffix(".gz")).suffix
    if suffix in _OTHER_FORMATS:
        raise InputError(f"cannot write {output}: the output is text, so its name should end in .csv or .tsv")
    delimiter = "\t" if suffix == ".tsv" else ","
    refuse_overwrite(output, source)
    with streamed(source) as stream:
        table = RecordFile(stream, headers)
        headers.check_ignored(table.header)
        used, renamed = headers.match(table.header), set_apart(table.header, scorer.titles)
        if not used:
            raise InputError(f"{stream.name}: every column that names a variable is ignored")
        warnings = headers.doubts(table.header, used) + scorer.admit(used)
        warnings += [f"the input's column {old!r} is written as {new!r}" for old, new in renamed.items()]
        announce(list(used), warnings)
        chunks = table.blocks(scorer.chunk_size(len(table.header)), used, delimiter)
        records, failed, first_errors = 0, 0, dict[int, str]()
        with nullcontext() if str(output) == "-" else written(output) as file, closing(scorer.score(chunks)) as scored:
            write = file.write if file else show or sys.stdout.write
            titles = [renamed.get(header, header) for header in table.header] + scorer.titles
            write(delimiter.join(as_text(titles, delimiter)) + "\n")
            for rows, scores in scored:
                write(lines([rows, *_results(scores, delimiter)], delimiter))
                for record in sorted(scores.errors)[: _ERRORS_KEPT - len(first_errors)]:
                    first_errors[records + record + 1] = scores.errors[record]
                records, failed = records + len(rows), failed + len(scores.errors)
                progress.report(f"Scoring ({records:,} records)", *stream.position())
    skipped = {
        f"skipped {counted(table.titles, 'line')} above the header": table.titles,
        f"skipped {counted(table.empty, 'empty line')}": table.empty,
        f"kept {counted(table.hollow, 'row')} of empty cells, scored with no findings": table.hollow,
        f"filled out {counted(table.short, 'short row')} with blanks": table.short,
        "the input is not UTF-8, and was read as Windows-1252": stream.guessed,
    }
    warnings += [sentence for sentence, applies in skipped.items() if applies]
    return BatchSummary(records, failed, tuple(used), tuple(warnings), first_errors)


def _results(scores: Scores, delimiter: str) -> list[Sequence[str]]:
    columns = [list(map(repr, row)) for row in scores.numbers.tolist()]
    errors = [""] * scores.numbers.shape[1]
    for record, error in scores.errors.items():
        errors[record] = error
        for column in columns:
            column[record] = ""
    return [*columns, as_text(errors, delimiter)]
