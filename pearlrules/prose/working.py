"""One firing, worked out for a reader with a pencil."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import numpy as np

from pearlrules.display.page import Branch, Outline, Page, Paragraph
from pearlrules.explain.inputs import Source, is_flat
from pearlrules.explain.working import Sum, Sums, Working
from pearlrules.model.names import counted, listing
from pearlrules.prose.figures import assignment, entry
from pearlrules.prose.firings import SYMBOLS, Narrator, table_of
from pearlrules.prose.inputs import given_line, is_cut, numbers, setter, spelt_states, states_of, title
from pearlrules.prose.rules import RULES_IN_WORDS

# What a short answer has room for: the numbers of one fact, the facts, and the factors of all the sums.
_ROOM, _FEW_INPUTS, _FEW_FACTORS = 32, 12, 100
MAX_FACTORS = 200_000
_MORE = "--all prints every number."


def working_page(working: Working, only: Mapping[str, str] | None = None, *, everything: bool = False) -> Page:
    """`only` picks among the cases that the parameter stacks, for the arithmetic."""
    firing, rule = working.firing, RULES_IN_WORDS[working.firing.rule]
    narrator = Narrator(working._network, lambda _: frozenset())
    if firing.rule == "rule out":
        yield from _ruling_page(working, narrator, everything=everything)
        return
    room, symbol = MAX_FACTORS if everything else _ROOM, SYMBOLS[firing.rule]
    where = f"{symbol} {narrator.route(firing.sender, firing.receiver)}"
    tag = f", in the case {assignment(firing.case)}" * bool(firing.case)
    yield Paragraph(f"Firing {firing.n}: the {rule.title} revised {where}{tag}.", style="bold")
    yield Paragraph(f"It fired because that {symbol} was not what Eq. {firing.equation} gives:")
    silent = [each for each in working.inputs if each.kind in SYMBOLS and is_flat(each.value)]
    inputs = [each for each in working.inputs if each not in silent]
    factors = [each for each in inputs if not _is_implied(each, working)]
    sums = Sums(factors, working.asserted, _places(narrator, working.asserted, only or {}))
    yield from (Paragraph(_equation(working, factors, sums), "      ", "  "), Paragraph())

    shown = inputs if everything else inputs[:_FEW_INPUTS]
    lines = [_input_line(narrator, each, room) for each in shown]
    lines += [Branch(f"and {counted(len(inputs) - len(shown), 'more fact')}")] * (len(shown) < len(inputs))
    if silent:
        names = listing((f"{SYMBOLS[each.kind]} from {narrator.node(each.origin)}" for each in silent), most=6)
        lines.append(Branch(f"{names}: the same for every state, and so left out"))
    yield from (Outline(Paragraph("The facts that matched:"), lines), Paragraph())

    affordable = (MAX_FACTORS if everything else _FEW_FACTORS) // max(1, sums.terms_each * len(factors))
    yield from _arithmetic(narrator, working, sums, affordable)
    yield Paragraph()
    last = working.asserted.variables[-1:]
    about = "".join(f" for {name}" for name in last if name not in (firing.sender, firing.receiver))
    for verb, fact in (("Retracted", working.retracted), ("Asserted", working.asserted)):
        ending, rows = (
            (" (all alike)", []) if fact.value.size > 2 and is_flat(fact.value) else numbers(narrator, fact, room)
        )
        origin = f", {setter(fact)}" * (fact is working.retracted)
        yield Outline(Paragraph(f"{verb}: {where}{about}{ending}{origin}", "    ", ""), rows)
    if notes := " ".join([*narrator.legend(), *_notes(narrator, working)]):
        yield from (Paragraph(), Paragraph(notes, style="dim"))
    is_short = len(shown) < len(inputs) or affordable < sums.entries
    if not everything and (is_short or any(is_cut(narrator, each, room) for each in (*shown, working.asserted))):
        yield Paragraph(
            style="dim", hint=_MORE + " --case VAR=STATE picks a case." * bool(working.asserted.variables[1:])
        )


def _is_implied(source: Source, working: Working) -> bool:
    """A known variable that no other input ranges over has already picked a table's rows."""
    others = [each for each in (*working.inputs, working.asserted) if each is not source]
    is_known = source.kind in ("finding", "intervention") and np.count_nonzero(source.value) == 1
    return is_known and not any(source.variables[0] in each.variables for each in others)


def _places(narrator: Narrator, result: Source, only: Mapping[str, str]) -> dict[str, int]:
    variables = narrator.network.variables
    return {name: variables[name].states.index(state) for name, state in only.items() if name in result.variables[:-1]}


def _equation(working: Working, factors: Sequence[Source], sums: Sums) -> str:
    def symbol(source: Source) -> str:
        name = {"prior": "table", "intervention": "do"}.get(source.kind, SYMBOLS.get(source.kind, source.kind))
        return f"{name}({', '.join(source.variables)})"

    product = " × ".join([*map(symbol, factors[:_FEW_INPUTS]), *["..."] * bool(factors[_FEW_INPUTS:])]) or "1"
    over = f", summed over {listing(sums.summed)}" * bool(sums.summed)
    return f"{symbol(working.asserted)} = α × {product}{over}"


def _input_line(narrator: Narrator, source: Source, room: int) -> Branch:
    if source.kind not in SYMBOLS:
        return given_line(narrator, source, room)
    ending, rows = numbers(narrator, source, room)
    return Branch(f"{title(narrator, source)}{ending}, {setter(source)}", tuple(rows))


def _arithmetic(narrator: Narrator, working: Working, sums: Sums, affordable: int) -> Page:
    result = working.asserted
    if not affordable:
        size = f"{counted(sums.entries, 'sum')} of {counted(sums.terms_each, 'product')}"
        yield Paragraph(f"The arithmetic is too long to show: {size}.")
        return
    listed = list(islice(sums, affordable))
    yield Paragraph("The arithmetic, less the products that are 0:")
    for each in listed:
        label = spelt_states(narrator.network, result.variables, result.value.shape, each.states) or "in all"
        yield Paragraph(f"{label}: {_sum(each)}", "      ", "  ")
    if len(listed) < sums.entries:
        yield Paragraph(f"and {counted(sums.entries - len(listed), 'more sum')}", "  ")
    largest = max(listed, key=lambda each: each.total)
    part = float(result.value[largest.states])
    if largest.total and part:
        is_all = sum(result.value[each.states] for each in listed) > 1 - 1e-12
        whole = "their total" if is_all else "the total of all the sums"
        yield Paragraph(f"α divides each by {whole}, {entry(largest.total / part)}.", "  ")
    if any(each.terms and not each.total for each in listed) or (part and not largest.total):
        yield Paragraph("Some of these numbers are too small to print; the rule took them in logs.", "  ")


def _sum(line: Sum) -> str:
    """No product is broken across lines."""
    products = " + ".join("×".join(map(entry, term)) or "1" for term in line.terms)
    is_bare = len(line.terms) < 2 and all(len(term) < 2 for term in line.terms)
    return entry(line.total) if is_bare else f"{products} = {entry(line.total)}"


def _notes(narrator: Narrator, working: Working) -> Iterator[str]:
    firing, stacked = working.firing, working.asserted.variables[:-1]
    if stacked and firing.sender in narrator.network.variables:
        yield f"This link is on a loop, so it holds a {SYMBOLS[firing.rule]} for each case of {listing(stacked)}."
    axes = (axis for each in (*working.inputs, working.asserted) for axis in each.variables)
    unnamed = [axis for axis in dict.fromkeys(axes) if axis not in narrator.network.variables]
    if steps := [axis for axis in unnamed if axis.rstrip("′") not in narrator.network.variables]:
        yield f"A wide gate or formula is taken a cause at a time: {steps[0]} is its result so far, in numbered states."
    if len(steps) < len(unnamed):
        yield "A name with a prime is the same known variable, as another table hears it."


def _ruling_page(working: Working, narrator: Narrator, *, everything: bool) -> Page:
    firing, network, (table, *facts) = working.firing, narrator.network, working.inputs
    yield Paragraph(f"Firing {firing.n}: the third rule ruled out {narrator.states_lost(firing)}.", style="bold")
    condition = "has no non-zero entry left for that, among the states that are still possible"
    yield from (Paragraph(f"It fired because {table_of(network, firing.sender)} {condition}."), Paragraph())
    lines = [Branch(f"{_possible(narrator, each)}, {_narrowed_by(each)}") for each in facts]
    if table.cut_short:
        lines.append(given_line(narrator, table, None))
    else:
        rows = list(islice(_zero_entries(narrator, working), (most := MAX_FACTORS if everything else _ROOM) + 1))
        rest = [Branch(f"and more; {_MORE}")] * bool(rows[most:])
        lines.append(Branch(f"{title(narrator, table)}, in the entries that were left for that", (*rows[:most], *rest)))
    yield from (Outline(Paragraph("The facts that matched:"), lines), Paragraph())
    yield Paragraph(f"Retracted: {_possible(narrator, working.retracted)}", "    ", "")
    yield Paragraph(f"Asserted: {_possible(narrator, working.asserted)}", "    ", "")


def _possible(narrator: Narrator, fact: Source) -> str:
    states = states_of(narrator.network, fact.origin, fact.value.size)
    verb = "can be" if np.count_nonzero(fact.value) > 1 else "must be"
    return f"{fact.origin} {verb} {listing((states[at] for at in np.flatnonzero(fact.value).tolist()), 'or')}"


def _narrowed_by(fact: Source) -> str:
    causes = [f"the finding {each}" for each in fact.findings] + [f"firing {fact.firing}"] * bool(fact.firing)
    return f"by {listing(causes)}"


def _zero_entries(narrator: Narrator, working: Working) -> Iterator[Branch]:
    table, *facts = working.inputs
    left = {each.origin: each.value > 0 for each in facts}
    left[working.asserted.origin] = (working.retracted.value > 0) & (working.asserted.value == 0)
    states = [np.flatnonzero(left.get(name, np.ones(size))) for name, size in zip(table.variables, table.value.shape)]
    for index in np.ndindex(*map(len, states)):
        at = tuple(int(each[place]) for each, place in zip(states, index))
        *given, own = (
            spelt_states(narrator.network, [name], [size], [state])
            for name, size, state in zip(table.variables, table.value.shape, at)
        )
        yield Branch(f"P({' | '.join(filter(None, [own, ', '.join(given)]))}) = {entry(float(table.value[at]))}")
