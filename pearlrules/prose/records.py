"""What scoring, fitting and evaluating found."""

import math
import shlex
from collections.abc import Mapping
from pathlib import Path

from pearlrules.data.batch_file import BatchSummary
from pearlrules.data.evaluate import Evaluation
from pearlrules.data.fit import Fit
from pearlrules.display.page import Bar, Cell, Grid, Page, Paragraph, warnings_of
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.model.names import counted, listing
from pearlrules.model.written import number_name
from pearlrules.prose.figures import figure, probability

_SHOWN, _MAX_COLUMNS = 8, 12


def _records(count: float) -> str:
    return counted(int(count), "record") if count == int(count) else f"{count:,.1f} records"


def _failures(count: int, errors: Mapping[int, str]) -> Page:
    if count:
        yield from (Paragraph(), Paragraph(f"{counted(count, 'row')} could not be used:", style="marked"))
        yield from (Paragraph(f"record {number:,}: {why}", "    ", "  ") for number, why in errors.items())


def fit_page(fit: Fit, output: Path | None = None) -> Page:
    passes = f"{fit.iterations} pass{'es' * (fit.iterations != 1)}"
    ending = f"in {passes}" if fit.converged else f"but NOT converged after {passes}; allow more rounds"
    yield Paragraph(
        f"Fitted to {_records(fit.records)}, {ending}. The log likelihood is {fit.log_likelihood:,.2f}.", style="bold"
    )
    if fit.changes:
        yield from (Paragraph(), Paragraph("The largest changes:"))
    for row in fit.changes[:_SHOWN]:
        change = f"{figure(row.before)} → {figure(row.after)}, on {_records(round(row.records, 1))}"
        yield Paragraph(f"{number_name(row.variable, row.state, row.given, row.kind)}: {change}", "      ", "  ")
    untouched = [number_name(row.variable, None, row.given, row.kind) for row in fit.untouched]
    notes = {
        f"No record touched {listing(untouched, most=4)}, so those numbers stay as written.": untouched,
        f"Never seen, and so inferred: {listing(fit.hidden, most=6)}.": fit.hidden,
        f"Rows with arithmetic or shared numbers were left alone in {listing(fit.left_alone, most=6)}.": fit.left_alone,
        "These records were added to those in `seen`, so any that it had already now count twice.": fit._adds_to_seen,
        f"The `source` of {listing(fit._sourced, most=6)} is as it was; add these records to it.": fit._sourced,
    }
    if any(notes.values()):
        yield Paragraph()
    yield from (Paragraph(note) for note, applies in notes.items() if applies)
    if fit.broken:
        heading = f"The records broke {counted(len(fit.broken), 'claim')}, so `check` will fail:"
        yield from (Paragraph(), Paragraph(heading, style="marked"))
        yield from (Paragraph(str(each), "    ", "  ") for each in fit.broken)
    yield from _failures(fit.failed, fit.errors)
    yield from warnings_of(fit.warnings)
    if output:
        yield Paragraph(f"Wrote {output}.", style="note")


def _confusion(confusion: Mapping[str, Mapping[str, float]]) -> Page:
    """A whole square if it is small, and else its fullest cells."""
    rows: list[list[Cell]]
    if len(confusion) <= _MAX_COLUMNS:
        rows = [[actual, *(f"{count:,.10g}" for count in row.values())] for actual, row in confusion.items()]
        yield Grid(["actual \\ predicted", *confusion], rows, "l" + "r" * len(rows))
        return
    pairs = [(actual, said, count) for actual, row in confusion.items() for said, count in row.items() if count]
    pairs.sort(key=lambda pair: -pair[2])
    rows = [[actual, said, f"{count:,.10g}"] for actual, said, count in pairs[:_MAX_COLUMNS]]
    yield Grid(["actual", "predicted", "records"], rows, "llr")
    if more := len(pairs) - len(rows):
        yield Paragraph(f"And {counted(more, 'more pair')}.", style="dim", hint="--json lists all.")


def evaluation_page(
    found: Evaluation, source: Path | None = None, options: RecordOptions | None = None, step: str = ""
) -> Page:
    """The misses can be asked about by their numbers, if they are in a `source` that can be read again."""
    guess = f"always guessing {found.commonest} gets {found.baseline:.1%}"
    right = f"{found.accuracy:.1%} of {_records(found.records)}"
    yield Paragraph(f"{found.variable} was predicted rightly in {right}; {guess}.", style="bold")
    without_end = "infinite, as a state that occurred was thought impossible"
    loss = without_end if math.isinf(found.log_loss) else f"{found.log_loss:.4f}"
    area = "undefined" if found.auc is None else f"{found.auc:.4f}"
    yield Paragraph(f"Log loss {loss}; Brier score {found.brier:.4f}; AUC {area}.")
    folds = "--folds 10" if options else "folds=10"
    too_kind = f"If the numbers were fitted to these very records, that is too kind; try {folds}."
    refitted = "folds was predicted by numbers fitted to the others, with the links and edges as they are."
    yield Paragraph(f"Each of {found.folds} {refitted}" if found.folds else too_kind, style="dim")
    if found.unlabelled:
        yield Paragraph(f"{_records(found.unlabelled)} had no state of {found.variable}, and did not count.")
    yield Paragraph()
    yield from _confusion(found.confusion)
    yield Paragraph()
    subject = "P(predicted)" if found.state is None else f"P({found.state})"
    bins: list[list[Cell]] = []
    for each in found.calibration:
        figures = f"{each.records:,.10g}", f"{each.predicted:.3f}", f"{each.observed:.3f}"
        bins.append([f"{each.low:.1f} to {each.high:.1f}", *figures, Bar(each.observed)])
    yield Grid([subject, "records", "mean", "came true", ""], bins, "lrrrl")
    if found.misses:
        yield from (Paragraph(), Paragraph("The worst misses:"))
    for miss in found.misses:
        yield Paragraph(
            f"record {miss.record:,} was {miss.actual}, which got {probability(miss.probability)}", "    ", "  "
        )
    is_plain = options and not (options.hindsight or options.ahead or found.folds)
    if found.misses and source and source.is_file() and options and is_plain:
        flags = [
            ("--record", f"{source}:{found.misses[0].record}"),
            *(("--ignore", each) for each in (found.variable, *options.ignore)),
        ]
        flags += [("--missing", each) for each in options.missing]
        flags += [("--numbers", options.numbers or ""), ("--by", options.by or "")]
        advice = f"To see why, ask `why` about {found.variable}{step}, with any findings and settings given here, and:"
        yield Paragraph(advice, style="dim")
        yield Paragraph(shlex.join(word for flag in flags if flag[1] for word in flag), "  ", style="line")
    yield from _failures(found.failed, found.errors)
    yield from warnings_of(found.warnings)


def batch_page(summary: BatchSummary, told: int = 0) -> Page:
    """The first few warnings may have been `told` before the work began."""
    yield from warnings_of(summary.warnings[told:])
    yield from (Paragraph(f"record {record:,}: {error}", style="note") for record, error in summary.errors.items())
    failures = f", of which {summary.failed:,} failed; the `error` column says why" if summary.failed else ""
    yield Paragraph(f"Scored {counted(summary.records, 'record')}{failures}.", style="note")
