"""`how`, as an outline."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pearlrules.display.page import Branch, Outline, Page, Paragraph
from pearlrules.explain.how import CaseBelief, How
from pearlrules.explain.inputs import Source, is_silent
from pearlrules.model.names import counted, listing
from pearlrules.prose.figures import assignment, by_state, entry, probability
from pearlrules.prose.firings import SYMBOLS, Narrator, table_of
from pearlrules.prose.inputs import given_line, is_cut, numbers, setter, title, without_cancelled_rows
from pearlrules.prose.why import described


class Room(NamedTuple):
    """How many cases are named, and how many branches a fork has. None is no limit.

    A source at the belief's own node may show `own` numbers, and one behind it `further`.
    """

    cases: int | None = 12
    branches: int | None = 12
    own: int | None = 64
    further: int | None = 8


EVERYTHING, USUAL = Room(None, None, None, None), Room()


def how_page(how: How, narrator: Narrator, method: str, room: Room = USUAL) -> Page:
    """`method` is the one that was asked for."""
    yield Paragraph(_introduction(narrator, how, method))
    shown, outline = how.cases[: room.cases], _Outline(narrator, room)
    for case, earlier in zip(shown, (None, *shown)):
        if earlier is None or _is_worked_out(earlier):
            yield Paragraph()
        heading = Paragraph(_case_heading(case), "    ", "", "bold" if _is_worked_out(case) else "none")
        yield Outline(heading, tuple(outline.lines(case, case.case, is_own=True)))
    if rest := _lighter_cases(how, len(shown)):
        yield Paragraph(rest)
    notes = [*narrator.legend(), *_method(how)]
    notes += [f"Firings are numbered as in the trace for {how.variable} alone."] * how.own_trace
    has_more = any(_is_cut(case.sources) or (case.case and not _is_worked_out(case)) for case in shown)
    hints = ["--depth N and --cases N show more."] * (has_more or len(shown) < len(how.cases))
    hints += ["--all prints every number."] * outline.left_out
    if notes or hints:
        yield from (Paragraph(), Paragraph(" ".join(notes), style="dim", hint=" ".join(hints)))


def _is_worked_out(case: CaseBelief) -> bool:
    return bool(case.sources or case.tables)


def _is_cut(sources: Sequence[Source]) -> bool:
    return any(each.kind in SYMBOLS and (each.cut_short or _is_cut(each.sources)) for each in sources)


def _method(how: How) -> Iterator[str]:
    if any(map(_is_worked_out, how.cases)):
        yield "To fuse, multiply the lines of one level, sum over the other variables, and scale to 1."
        if how.method == "local" and how.cases[1:]:
            yield "A case's weight is in proportion to that sum, times the lines' scales."


def _introduction(narrator: Narrator, how: How, asked_for: str) -> str:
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


def _case_heading(case: CaseBelief) -> str:
    belief = by_state(case.belief)
    if not case.case:
        return "Eq. 8 fuses:"
    heading = f"Case {assignment(case.case)}, weight {probability(case.weight)}: belief {belief}"
    return heading + (". Eq. 8 fuses:" if _is_worked_out(case) else "")


def _lighter_cases(how: How, shown: int) -> str:
    more, weight = len(how.cases) + how.unlisted - shown, max(0.0, 1 - sum(case.weight for case in how.cases[:shown]))
    return f"and {counted(more, 'lighter case')}, of weight {probability(weight)} in all" if more > 0 else ""


class _Outline:
    """`left_out` says whether some numbers had no room."""

    def __init__(self, narrator: Narrator, room: Room) -> None:
        self._narrator, self._room, self.left_out = narrator, room, False

    def lines(self, fused: CaseBelief | Source, case: Mapping[str, str], *, is_own: bool = False) -> Iterator[Branch]:
        sources = [*(without_cancelled_rows(each, fused.sources) for each in fused.tables), *fused.sources]
        silent = [each for each in sources if is_silent(each) and not (is_own and each.scale != 1)]
        telling = [each for each in sources if each not in silent]
        for source in telling[: self._room.branches]:
            yield self._line(source, case, is_own=is_own)
        if more := len(telling) - len(telling[: self._room.branches]):
            self.left_out = True
            yield Branch(f"and {counted(more, 'more source')}")
        if silent:
            names = listing((self._narrator.node(each.origin) for each in silent), most=6)
            yield Branch(f"λ from {names}: the same for every state, so no evidence")

    def _line(self, source: Source, case: Mapping[str, str], *, is_own: bool) -> Branch:
        narrator, room = self._narrator, self._room.own if is_own else self._room.further
        if source.kind not in SYMBOLS:
            self.left_out |= is_cut(narrator, source, room)
            return given_line(narrator, source, room)
        text, shown = title(narrator, source), source
        if source.variables and (name := source.variables[-1]) in case:
            text, shown = self._in_case(source, name, case[name])
            case = {other: each for other, each in case.items() if other != name}
        ending, rows = numbers(narrator, shown, room)
        self.left_out |= is_cut(narrator, shown, room)
        below = [Branch(f"its value if {row.text}") for row in rows]
        if source.cut_short:
            findings = f"{listing(source.findings, most=6)}, with " * bool(source.findings)
            below.append(Branch(f"... from {findings}tables and priors"))
        scale = f", scale {entry(source.scale)}" * (is_own and source.scale != 1)
        return Branch(f"{text}{ending}{scale}, {setter(source)}", (*below, *self.lines(source, case)))

    def _in_case(self, source: Source, name: str, state: str) -> tuple[str, Source]:
        """Where the case fixes a parameter's own variable, only the entries for that state count."""
        at, rest = self._narrator.network.variables[name].states.index(state), source.variables[:-1]
        text = f"{SYMBOLS[source.kind]} from {self._narrator.node(source.origin)} for this case's {name}={state}"
        return text + "".join(f", by {last}" for last in rest[-1:]), replace(
            source, variables=rest, value=source.value[..., at]
        )
