"""What fitting and evaluating found."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Mapping

from pearlrules.data.evaluate import Evaluation
from pearlrules.data.fit import Fit
from pearlrules.model.names import counted, listing
from pearlrules.prose.figures import probability
from pearlrules.prose.page import Bar, Grid, Page, Paragraph
from pearlrules.prose.rows import figure, named

_SHOWN = 8


def _records(count: float) -> str:
    return counted(int(count), "record") if count == int(count) else f"{count:,.1f} records"


def _failures(count: int, errors: Mapping[int, str]) -> Page:
    if count:
        yield from (Paragraph(), Paragraph(f"{counted(count, 'row')} could not be used:", style="yellow"))
        yield from (Paragraph(f"record {number:,}: {why}", "    ", "  ") for number, why in errors.items())


def _flag(finding: str) -> str:
    made = re.fullmatch(r"do\((.*)\)", finding, re.DOTALL)
    return f"--do {shlex.quote(made[1])}" if made else f"-e {shlex.quote(finding)}"


def fit_page(fit: Fit) -> Page:
    passes = f"{fit.iterations} pass{'es' * (fit.iterations != 1)}"
    ending = f"in {passes}" if fit.converged else f"but NOT converged after {passes}; allow more rounds"
    yield Paragraph(
        f"Fitted to {_records(fit.records)}, {ending}. The log likelihood is {fit.log_likelihood:,.2f}.", style="bold"
    )
    if fit.changes:
        yield from (Paragraph(), Paragraph("The largest changes:"))
    for row in fit.changes[:_SHOWN]:
        change = f"{figure(row.before)} → {figure(row.after)}, on {_records(round(row.records, 1))}"
        yield Paragraph(f"{named(row.variable, row.state, row.given, row.kind)}: {change}", "      ", "  ")
    untouched = [named(row.variable, None, row.given, row.kind) for row in fit.untouched]
    notes = {
        f"No record touched {listing(untouched, most=4)}, which stay as written.": untouched,
        f"With no column, and so inferred: {listing(fit.hidden, most=6)}.": fit.hidden,
        f"Rows with arithmetic or shared numbers were left alone in {listing(fit.left_alone, most=6)}.": fit.left_alone,
    }
    if any(notes.values()):
        yield Paragraph()
    yield from (Paragraph(note) for note, applies in notes.items() if applies)
    yield from _failures(fit.failed, fit.errors)


def evaluation_page(found: Evaluation) -> Page:
    guess = f"always guessing {found.commonest} gets {found.baseline:.1%}"
    yield Paragraph(
        f"{found.variable} was predicted rightly in {found.accuracy:.1%} of {_records(found.records)}; {guess}.",
        style="bold",
    )
    loss = (
        "infinite, as a state that occurred was thought impossible"
        if math.isinf(found.log_loss)
        else f"{found.log_loss:.4f}"
    )
    area = "undefined" if found.auc is None else f"{found.auc:.4f}"
    yield Paragraph(f"Log loss {loss}; Brier score {found.brier:.4f}; AUC {area}.")
    if found.unlabelled:
        yield Paragraph(f"{_records(found.unlabelled)} had no state of {found.variable}, and did not count.")
    yield Paragraph()
    rows = [[actual, *(f"{count:,.10g}" for count in row.values())] for actual, row in found.confusion.items()]
    yield Grid(["actual \\ predicted", *found.confusion], rows, "l" + "r" * len(rows))
    yield Paragraph()
    subject = "P(predicted)" if found.state is None else f"P({found.state})"
    bins = [
        (
            f"{each.low:.1f} to {each.high:.1f}",
            f"{each.records:,.10g}",
            f"{each.predicted:.3f}",
            f"{each.observed:.3f}",
            Bar(each.observed),
        )
        for each in found.calibration
    ]
    yield Grid([subject, "records", "mean", "came true", ""], bins, "lrrrl")
    if found.misses:
        yield from (Paragraph(), Paragraph("The worst misses, with their findings for `why`:"))
    for miss in found.misses:
        yield Paragraph(
            f"record {miss.record:,} was {miss.actual}, which got {probability(miss.probability)}", "    ", "  "
        )
        if len(miss.findings) <= _SHOWN or miss is found.misses[0]:
            yield Paragraph(" ".join(map(_flag, miss.findings)), "    ", style="line")
    if any(len(miss.findings) > _SHOWN for miss in found.misses[1:]):
        yield Paragraph("Long findings are shown for the first alone; the JSON has them all.", "  ", style="dim")
    yield from _failures(found.failed, found.errors)
