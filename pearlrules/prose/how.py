"""`how`, as an outline."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pearlrules.explain.how import CaseBelief, How
from pearlrules.explain.sources import Source, is_silent
from pearlrules.model.names import counted, listing
from pearlrules.prose.figures import assignment, by_state, probability
from pearlrules.prose.firings import SYMBOLS, Narrator, table_of
from pearlrules.prose.why import described

MAX_BRANCHES = 12
_MAX_STACKED = 3


class Line(NamedTuple):
    text: str
    below: tuple[Line, ...] = ()


def introduction(narrator: Narrator, how: How, asked_for: str) -> str:
    network = narrator.network
    sentences = [f"The belief in {described(network, how.variable)} is {by_state(how.belief)}."]
    if network.variables[how.variable].formula:
        sentences.append(f"Its table follows from {table_of(network, how.variable)}.")
    tags = list(how.cases[0].case)
    count = len(how.cases) + how.unlisted
    if tags and count == 1:
        sentences.append(f"Loops call for reasoning by cases, but only one case of {listing(tags)} is possible.")
    elif tags:
        average = f"the weighted average of {count:,} possible cases of {listing(tags)}"
        sentences.append(f"Loops call for reasoning by cases: it is {average}.")
    if how.variable in tags:
        sentences.append(f"Each case fixes {how.variable}, so the evidence from its children acts through the weights.")
    if how.method == "clustering":
        reason = "Only compound nodes are affordable here" if asked_for == "auto" else "Clustering was asked for"
        sentences.append(
            f"{reason}, so parameters pass between groups of variables and meet at {narrator.node(how.node)}."
        )
    return " ".join(sentences)


def other_trace(how: How) -> str:
    """A caution, where firings are not numbered as in the whole trace."""
    return f"Firings are numbered as in `trace --for {how.variable}`." if how.own_trace else ""


def case_heading(case: CaseBelief) -> str:
    belief = by_state(case.belief)
    if not case.case:
        return "Eq. 8 fuses the table with:"
    heading = f"Case {assignment(case.case)}, weight {probability(case.weight)}: belief {belief}"
    return heading + (". Eq. 8 fuses:" if case.sources else "")


def lighter_cases(how: How, shown: int) -> str:
    more, weight = len(how.cases) + how.unlisted - shown, max(0.0, 1 - sum(case.weight for case in how.cases[:shown]))
    return f"and {counted(more, 'lighter case')}, of weight {probability(weight)} in all" if more > 0 else ""


def outline(narrator: Narrator, how: How, sources: Sequence[Source], most: int = MAX_BRANCHES) -> tuple[Line, ...]:
    """With at `most` this many branches from each fork."""
    return tuple(_lines(narrator, how, sources, most))


def _lines(narrator: Narrator, how: How, sources: Sequence[Source], most: int) -> Iterator[Line]:
    telling = [source for source in sources if not is_silent(source)]
    for source in telling[:most]:
        yield _line(narrator, how, source, most)
    if len(telling) > most:
        yield Line(f"and {counted(len(telling) - most, 'more source')}")
    if silent := [narrator.node(source.origin) for source in sources if is_silent(source)]:
        yield Line(f"λ from {listing(silent, most=6)}: the same for every state, so no evidence")


def _line(narrator: Narrator, how: How, source: Source, most: int) -> Line:
    if source.kind in ("finding", "intervention"):
        return Line(f"the {source.kind} {source.origin}")
    value = narrator.value(source.variables, source.value, stacked=how.method != "clustering")
    if source.kind in ("prior", "table"):
        return Line(f"the {source.kind} of {source.origin}{' in this case' if source.kind == 'table' else ''} {value}")
    value = value.removeprefix(f"for {source.origin}, ") if source.variables else "within a gate or formula"
    about = f" for {source.variables[0]}" if len(source.variables) == 1 and source.variables[0] != source.origin else ""
    setter = f"set by firing {source.firing}" if source.firing else "as it began"
    below: list[Line] = []
    if how.method != "clustering" and most == MAX_BRANCHES:
        below += [Line(text) for _, text in narrator.by_case(source.variables, source.value, most=_MAX_STACKED)]
    if source.cut_short:
        behind = (
            f"{listing(source.findings, most=6)}, with tables and priors" if source.findings else "tables and priors"
        )
        below.append(Line(f"... from {behind}"))
    else:
        below += _lines(narrator, how, source.sources, most)
    text = f"{SYMBOLS[source.kind]} from {narrator.node(source.origin)}{about} {value}, {setter}"
    return Line(text, tuple(below) or (Line(table_of(narrator.network, narrator.node(source.origin))),))
