"""Scoring a file of records, as a stream."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from pearlrules.data.feed import Feed
from pearlrules.data.history_scoring import scorer_for
from pearlrules.data.scoring import Scores
from pearlrules.display.html import Displayable
from pearlrules.formats.records.columns import Headers, RecordOptions, variables_among
from pearlrules.formats.records.escaping import set_apart
from pearlrules.formats.records.output import dialect_for, record_output
from pearlrules.formats.records.reading import RecordFile
from pearlrules.formats.records.sources import record_lines
from pearlrules.model.findings import Findings
from pearlrules.questions.situation import Situations
from pearlrules.system.files import refuse_overwrite


@dataclass(frozen=True)
class BatchSummary(Displayable):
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
    options: RecordOptions,
    *,
    like_input: bool = False,
    show: Callable[[str], object] | None = None,
    announce: Callable[[Sequence[str], Sequence[str]], None] = lambda columns, warnings: None,
) -> BatchSummary:
    """`show` takes the text if the output is `-`. `announce` hears the columns and their warnings before any work."""
    scorer, headers = scorer_for(situations, findings, targets, options), Headers(situations.base.network, options)
    dialect = dialect_for(output)
    refuse_overwrite(output, source)
    with record_lines(source, headers) as stream:
        table = RecordFile(stream, headers)
        used, renamed = variables_among(table.used), set_apart(table.header, scorer.titles)
        warnings = table.near_misses + scorer.admit(used)
        warnings += [f"the input's column {old!r} is written as {new!r}" for old, new in renamed.items()]
        announce(list(used), warnings)
        dialect = table.dialect if like_input and dialect.delimiter else dialect
        feed = Feed(table, len(scorer.titles), scorer.memory)
        blocks = ((each.lines, feed.coded(each.chunk)) for each in table.blocks(feed.chunk_size, dialect.delimiter))
        chunks = (((rows, fed.first), fed) for rows, fed in blocks)
        titles = [renamed.get(header, header) for header in table.header] + scorer.titles
        with record_output(output, dialect, titles, show) as out, closing(scorer.score(chunks, used)) as scored:
            for (rows, first), scores in scored:
                out.write(scorer.words(scores), rows, _numbers(scores))
                feed.failures.add(scores.errors, first=first)
    warnings = list(dict.fromkeys([*warnings, *feed.warnings()]))
    return BatchSummary(feed.read, feed.failures.count, tuple(used), tuple(warnings), feed.failures.first)


def _numbers(scores: Scores) -> list[list[str]]:
    columns = [list(map(repr, row)) for row in scores.numbers.tolist()]
    for record in scores.errors:
        for column in columns:
            column[record] = ""
    return columns
