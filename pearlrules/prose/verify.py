"""What `verify` found in a trace."""

from pathlib import Path

from pearlrules.checker.replay import Verdict
from pearlrules.display.page import Page, Paragraph
from pearlrules.model.names import counted, listing


def verdict_page(verdict: Verdict, trace: Path) -> Page:
    if not verdict.valid:
        yield Paragraph(f"error: {trace}:{verdict.line}: {verdict.problem}", style="note")
        return
    given = listing(verdict.findings) or "no findings"
    yield Paragraph(f"Verified: {counted(verdict.firings, 'firing')}, the fixed point and the beliefs, given {given}.")
    if verdict.had:
        yield Paragraph(
            f"Those of a variable with a * are what it would have been, if {listing(verdict.had)} had been so."
        )
    if names := listing(verdict.following, most=4):
        yield Paragraph(f"That holds under the trace's own policy for {names}.")
    if verdict.unchecked:
        yield Paragraph(f"Not checked: {'; '.join(verdict.unchecked)}.")
