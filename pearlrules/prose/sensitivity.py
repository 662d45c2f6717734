"""The numbers that a belief hangs on, named as their author wrote them."""

from __future__ import annotations

import os

from pearlrules.explain.sensitivity import Parameter, Sensitivity
from pearlrules.model.names import counted
from pearlrules.prose.figures import probability
from pearlrules.prose.page import Page, Paragraph
from pearlrules.prose.rows import figure, named


def _named(parameter: Parameter) -> str:
    return named(parameter.variable, parameter.state, parameter.given, parameter.kind)


def place(file: str, line: int) -> str:
    """The file as it was named, but a bundled one by its name alone."""
    short = os.path.basename(file) if os.path.isabs(file) else file
    return f"{short}:{line}" if file and line else ""


def mend_sentence(mend: Parameter | None, file: str) -> str:
    if mend is None:
        return "  No single change was found that mends it and breaks no other scenario."
    change = f"{_named(mend)} from {figure(mend.value)} to {mend.needed:g}"
    return f"{file}:{mend.line}: changing {change} mends it, and breaks no other"


def page(answer: Sensitivity, *, hints: bool = True) -> Page:
    subject, goal = f"The belief in {answer.variable}={answer.state} is {probability(answer.probability)}.", answer.goal
    if not answer.parameters:
        ending = "No number changes it." if goal is None else f"No change to a single number can bring it to {goal:g}."
        if answer.searched:
            ending = f"No single change was found that {'moves it' if goal is None else f'brings it to {goal:g}'}."
        yield Paragraph(f"{subject} {ending}", style="bold")
        return
    opening = (
        "It hangs most on these numbers:"
        if goal is None
        else f"Any one of these brings it to {goal:g}, the gentlest first:"
    )
    yield from (Paragraph(f"{subject} {opening}", style="bold"), Paragraph())
    for number, each in enumerate(answer.parameters, 1):
        where, change = place(answer.file, each.line), "" if each.needed is None else f" → {figure(each.needed)}"
        yield Paragraph(
            f"{_named(each)} = {figure(each.value)}{change}{f'  ({where})' * bool(where)}",
            "      ",
            f"{number}. ".rjust(4),
        )
        if goal is None:
            halved, doubled = ("no belief" if end is None else probability(end) for end in (each.halved, each.doubled))
            what = "odds" if each.kind != "constant" or 0 < each.value < 1 else "value"
            yield Paragraph(f"{halved} at half its {what}, {doubled} at double", "      ", style="dim")
    if more := answer.count - len(answer.parameters):
        yield from (
            Paragraph(),
            Paragraph(f"And {counted(more, 'more number')}{'; --top 0 lists all' * hints}.", style="dim"),
        )
