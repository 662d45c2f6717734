"""A knowledge base in words, for someone who knows the subject and does not read YAML."""

import math
import re
from collections.abc import Iterator, Sequence

from pearlrules.display.html import MAX_ROWS
from pearlrules.display.page import Cell, Grid, Page, Paragraph
from pearlrules.explain.review import Review, ReviewedRow, ReviewedVariable
from pearlrules.model.gate import Gate
from pearlrules.model.names import affirmative, counted, listing
from pearlrules.model.network import Scenario, copy_of, distribution_of, written_of
from pearlrules.model.numbers import parse_number
from pearlrules.model.scale import by_names
from pearlrules.model.written import Given

FEW_ROWS = 32
_MAX_COLUMNS = 6
_BOUNDS = {"<": "under", "<=": "at most", ">": "over", ">=": "at least"}
_FINDINGS = {
    "=": "{} is {}",
    "!=": "{} is not {}",
    "~": "a report on {} has the likelihoods {}",
    ":=": "the belief in {} is set to {}",
}


def in_100(value: float, rest: float | None = None) -> str:
    """'12 in 100', '0.5 in 100', '2 in 100,000'. Only a true 0 or 1 is shown as one; `rest` is 1 - value."""
    rest = 1 - value if rest is None else rest
    if 0 < value < 0.001:
        count, _, power = f"{value:.2e}".partition("e-")
        return f"{float(count):g} in {f'{10 ** int(power):,}' if int(power) <= 9 else f'10^{power}'}"
    if 0 < rest < 1e-6:
        return f"all but {in_100(rest)}"
    digits = 3 if rest >= 0.01 or rest <= 0 else 1 - math.floor(math.log10(rest))
    return f"{100 * value:.{digits}g} in 100"


def review_page(review: Review, most: int | None = None) -> Page:
    """Each table is cut after so many rows."""
    yield Paragraph(review.name, style="title")
    if review.description:
        yield Paragraph(review.description)
    if review.source:
        yield Paragraph(f"Source, wherever no other is given: {review.source}")
    if review.steps:
        yield Paragraph(f"It runs for {counted(review.steps, 'step')} in time, which count from 0.")
    if not review.causal:
        yield Paragraph("Its links say which things go together, and not which causes which.")
    if review.constants:
        yield Paragraph(f"Constants: {', '.join(f'{name} = {each:.6g}' for name, each in review.constants.items())}.")
    for entry in review.variables:
        yield from (Paragraph(), Paragraph(_heading(entry), style="heading"))
        yield Paragraph(" ".join(_about(entry)), "  ")
        yield from _numbers(entry, most)
        yield from _claims(entry)
        is_used = not entry.rows or any(row.source == entry.source for row in entry.rows)
        if entry.source and is_used and (entry.source != review.source or not review.variables[1:]):
            others = ", wherever no other is given" * any(row.source != entry.source for row in entry.rows)
            yield Paragraph(f"Source{others}: {entry.source}", "  ")
    for name, scenario in review.scenarios.items():
        yield from (Paragraph(), Paragraph(f"Scenario: {name}", style="heading"))
        yield from (Paragraph(each, "    ", "  ") for each in _scenario(scenario))


def _name(text: str) -> str:
    """With its step in words."""
    if earlier := re.fullmatch(r"((?:previous\s*\()+)(.*?)\)+", text):
        lag = earlier[1].count("(")
        return f"{_name(earlier[2])} {'one step' if lag == 1 else f'{lag} steps'} earlier"
    text = re.sub(r"@(\w+)\.\.(\w+)", r" at steps \1 to \2", text)
    return re.sub(r"@(\d+)\b", r" at step \1", text).replace("@last", " at the last step")


def _heading(entry: ReviewedVariable) -> str:
    names = listing(entry.variable.split(", "), most=4) if entry.copies > 1 else entry.variable
    return _name(names) + f": {entry.description}" * bool(entry.description)


def _about(entry: ReviewedVariable) -> Iterator[str]:
    variable, is_decision = entry._variable, entry.kind == "decision"
    scale, unit = variable._scale, f" {variable.unit}".rstrip()
    states = [
        f"{state} ({scale.ranges[at]}{unit})" if scale and not by_names(entry.states) else state + unit * bool(scale)
        for at, state in enumerate(entry.states)
    ]
    if entry.kind == "utility":
        yield "This is what an outcome is worth; all such values are added together."
    else:
        yield f"{'This is a choice:' if is_decision else 'It is'} {listing(states, 'or', most=50)}."
    if entry.copies > 1:
        yield f"There are {entry.copies:,} of these."
    if copy_of(variable).step is not None and not re.search(r"@\d+$", entry.variable):
        yield "There is one for each step."
    if entry.parents:
        texts = entry._descriptions
        named = (f"{_name(each)} ({texts[each]})" if texts.get(each) else _name(each) for each in entry.parents)
        yield f"It {'is made knowing' if is_decision else 'depends on'} {listing(named, most=20)}."
    yield from (f"Below, {name} stands for {other}." for name, other in written_of(variable).replaced.items())
    if variable.fault:
        yield f"It is at fault when it is {listing(variable.fault, 'or')}."
    if not variable.observable:
        yield "It is not offered as a test."
    if variable.cost is not None:
        yield f"To observe it costs {variable.cost:g}."
    if entry.was:
        yield f"It used to be called {listing(entry.was, 'or')}."


def _case(given: Given) -> str:
    def condition(name: str, states: str | Sequence[str]) -> str:
        return f"{_name(name)} is {states if isinstance(states, str) else listing(states, 'or', most=len(states))}"

    return listing(map(condition, given, given.values()), most=len(given))


def _numbers(entry: ReviewedVariable, most: int | None) -> Page:
    if entry.formula:
        yield Paragraph(f"It follows for certain from this rule: {entry.formula}", "    ", "  ")
    if not entry.rows:
        return
    gate, rows = distribution_of(entry._variable), sorted(entry.rows[:most], key=lambda row: row.kind == "leak")
    states, when = list(entry.states or ["value"]), "When"
    if isinstance(gate, Gate):
        states, when = [entry.states[at] for at in gate.order[1:]], "Cause"
        yield Paragraph(_how_causes_act(entry.states[gate.order[0]], states), "  ")
    elif (yes := affirmative(states)) is not None:
        states = [states[yes]]
    if not isinstance(gate, Gate) and any(len(row.given) < len(entry.parents) for row in rows) and rows[1:]:
        when = "When (the first line that fits)"
    if len(states) > _MAX_COLUMNS or not entry.parents:
        yield from (Paragraph(_in_a_sentence(entry, row, states), "    ", "  ") for row in rows)
    else:
        yield from _grids(entry, rows, when, states)
    if more := entry.unlisted + len(entry.rows) - len(rows):
        hint = "Name the variable, or use -o, to see them." * (len(rows) < len(entry.rows))
        yield Paragraph(f"And {counted(more, 'more row')}, not shown.", "  ", style="dim", hint=hint)
    if seen := entry._variable.seen:
        yield Paragraph(f"Its rows count as {sum(seen):,.0f} records in all, the thinnest as {min(seen):,.0f}.", "  ")


def _how_causes_act(absent: str, grades: Sequence[str]) -> str:
    if grades[1:]:
        return (
            f"It is {absent} unless something acts. Each cause acts on its own, with these chances, and the strongest "
            f"effect shows; {grades[-1]} is the strongest."
        )
    return f"It is {absent} unless something makes it {grades[0]}. Each cause does that on its own, with this chance."


def _label(entry: ReviewedVariable, row: ReviewedRow) -> str:
    return _case(row.given) or ("anything not listed" if row.kind == "leak" else "any other case")


def _figures(row: ReviewedRow, states: Sequence[str]) -> list[str]:
    if row.kind == "utility" or not row.numbers:
        return [f"{row.numbers[each]:,.10g}" if row.numbers else "never applies" for each in states]
    rest = math.fsum(sorted(row.numbers.values())[:-1])
    return [in_100(value, rest if value > 0.5 else None) for value in map(row.numbers.__getitem__, states)]


def _remark(entry: ReviewedVariable, row: ReviewedRow) -> str:
    parts = [f"from {row.arithmetic}"] * bool(row.arithmetic) + [f"source: {row.source}"] * (row.source != entry.source)
    return "; ".join(parts)


def _in_a_sentence(entry: ReviewedVariable, row: ReviewedRow, states: Sequence[str]) -> str:
    possible = [each for each in states if row.numbers.get(each)] or states[:1]
    chances = "; ".join(f"{state}: {each}" for state, each in zip(possible, _figures(row, possible)))
    opening = f"For {_label(entry, row)}" if row.given == {} and entry.parents else f"When {_label(entry, row)}"
    remark = _remark(entry, row)
    return (
        f"{opening + ', the chance of' if entry.parents else 'The chance of'} {chances}{f' ({remark})' * bool(remark)}."
    )


def _grids(entry: ReviewedVariable, rows: Sequence[ReviewedRow], when: str, states: Sequence[str]) -> Page:
    """A page for a browser cuts a long grid short, so a long table is several."""
    remarks = [_remark(entry, row) for row in rows]
    lines: list[list[Cell]] = [
        [_label(entry, row), *_figures(row, states), *[remark] * any(remarks)] for row, remark in zip(rows, remarks)
    ]
    heading, align = [when, *states, *[""] * any(remarks)], "l" + "r" * len(states) + "l" * any(remarks)
    yield from (Grid(heading, lines[start : start + MAX_ROWS], align) for start in range(0, len(lines), MAX_ROWS))


def _claims(entry: ReviewedVariable) -> Page:
    for outcome in entry.claims:
        verb, _, parent = outcome.claim.partition(" with ")
        verdict = {True: "The numbers agree.", False: "The numbers do NOT agree:", None: "It was not tested:"}
        reason = f" {outcome.failure.message}." if outcome.failure else ""
        text = f"Claim: it {verb} with {_name(parent)}, whatever else holds. {verdict[outcome.holds]}{reason}"
        yield Paragraph(text, "    ", "  ", "marked" if outcome.failure else "none")


def _finding(text: str) -> str:
    """As it was written, if its signs leave any doubt."""
    if not (match := re.fullmatch(r"([^=!~<>:]+?)\s*(=|!=|~|:=|[<>]=?)\s*([^=]+)", text)):
        return text
    return _FINDINGS.get(match[2], f"{{}} is {_BOUNDS.get(match[2])} {{}}").format(_name(match[1]), match[3])


def _scenario(scenario: Scenario) -> Iterator[str]:
    def belief(name: str, state: str | None) -> str:
        return f"the chance that {_name(name)} is {state}" if state else _name(name)

    yield from [scenario.description] * bool(scenario.description)
    yield f"Findings: {listing(map(_finding, scenario.findings), most=len(scenario.findings)) or 'none'}."
    for name, expected in scenario.expect.items():
        for state, text in expected.items():
            sign, _, digits = text.partition(" ") if text[0] in "<>" else ("", "", text)
            about = _BOUNDS.get(sign, "about" * (digits not in ("0", "1")))
            yield f"Expected: {belief(name, state)} is {f'{about} {in_100(parse_number(digits))}'.strip()}."
    yield from (f"Expected: {_name(name)} is most likely {state}." for name, state in scenario.likeliest.items())
    for verb, moved in (("raise", scenario.raises), ("lower", scenario.lowers)):
        yield from (f"Expected: the findings {verb} {belief(*each)}." for each in moved)
