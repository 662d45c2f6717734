"""The numbers that a belief hangs on, named as their author wrote them."""

import os

from pearlrules.display.page import Page, Paragraph
from pearlrules.explain.sensitivity import Parameter, Sensitivity, is_logic
from pearlrules.model.names import AFFIRMATIVE, NEGATIVE, counted, fold
from pearlrules.model.scale import shown
from pearlrules.model.written import number_name
from pearlrules.prose.figures import figure, probability


def _named(parameter: Parameter) -> str:
    return number_name(parameter.variable, parameter.state, parameter.given, parameter.kind)


def place(file: str, line: int) -> str:
    """The file as it was named, but a bundled one by its name alone."""
    short = os.path.basename(file) if os.path.isabs(file) else file
    return f"{short}:{line}" if file and line else ""


def mend_sentence(mend: Parameter, file: str) -> str:
    source = f" (source: {mend.source})" * bool(mend.source)
    change = f"{_named(mend)} from {figure(mend.value)}{source} to {shown(mend.needed or 0)}"
    change += ", with the rest of its row in proportion," * (fold(mend.state or "yes") not in (*AFFIRMATIVE, *NEGATIVE))
    return f"{mend.file or file}:{mend.line}: changing {change} mends it, and breaks no other scenario or claim"


def sensitivity_page(answer: Sensitivity) -> Page:
    subject, goal = f"The belief in {answer.variable}={answer.state} is {probability(answer.probability)}.", answer.goal
    if not answer.parameters:
        ending = "No number changes it." if goal is None else f"No change to a single number can bring it to {goal:g}."
        if answer.searched:
            ending = f"No single change was found that {'moves it' if goal is None else f'brings it to {goal:g}'}."
        yield Paragraph(f"{subject} {ending}", style="bold")
        return
    opening = "It hangs most on these numbers:"
    if goal is not None:
        opening = f"Any one of these brings it to {goal:g}, the gentlest first:"
    yield from (Paragraph(f"{subject} {opening}", style="bold"), Paragraph())
    for number, each in enumerate(answer.parameters, 1):
        origin = [place(each.file or answer.file, each.line), f"source: {each.source}" * bool(each.source)]
        where = "; ".join(filter(None, origin))
        change = "" if each.needed is None else f" → {figure(each.needed)}"
        text = f"{_named(each)} = {figure(each.value)}{change}{f'  ({where})' * bool(where)}"
        yield Paragraph(text, "      ", f"{number}. ".rjust(4))
        if is_logic(each):
            yield Paragraph("certain as written, so taken to be part of the model's logic", "      ", style="dim")
        elif goal is None:
            halved, doubled = ("no belief" if end is None else probability(end) for end in (each.halved, each.doubled))
            what = "odds" if each.kind != "constant" or 0 < each.value < 1 else "value"
            yield Paragraph(f"{halved} at half its {what}, {doubled} at double", "      ", style="dim")
    if more := answer.count - len(answer.parameters):
        yield Paragraph()
        yield Paragraph(f"And {counted(more, 'more number')}.", style="dim", hint="--top 0 lists all.")
