"""Hugin's NET language, as Hugin, SamIam, UnBBayes, bnlearn and aGrUM write it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pearlrules.formats.exporting import identifier, labelled_rows, numbers, quoted, remark, renamed
from pearlrules.formats.rows import interval_names
from pearlrules.formats.scanner import Dialect, Field, Scanner, Token, set_words
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import Draft, Faults, Outline, declare, link, refuse_node, shape_of, with_tables
from pearlrules.model.names import printable
from pearlrules.model.network import Network

_DIALECT = Dialect(r"%[^\n]*", "%", "{}()=;|")
# aGrUM leaves states unquoted, even those such as [0.5;1[.
_BARE_STATES = re.compile(r'[ \t]*\(([^"\n{}]*)\)\s*;(?=[ \t]*\n)')
_REFUSED = ("decision", "utility", "continuous", "function", "temporal", "instance")


class _Potential(NamedTuple):
    parents: list[Token]
    fields: dict[str, Field]


def read(text: str, faults: Faults) -> Outline:
    scanner, outline = Scanner(text, _DIALECT, faults), Outline()
    about: dict[str, Field] = {}
    potentials = []
    if in_class := scanner.peek().text == "class":
        scanner.take()
        outline.name = scanner.name("the name of the class").text
        scanner.expect("{")
    while (token := scanner.take()).kind != "end" and not (in_class and token.is_sign("}")):
        if scanner.skip("="):
            about[token.text.lower()] = scanner.field()
        elif token.text == "net":
            about |= _fields(scanner)
        elif token.text == "potential":
            child, potential = _potential(scanner)
            potentials.append((child.text, scanner.place(child.offset), potential))
        elif token.text in ("node", "discrete", *_REFUSED):
            _node(scanner, token, outline)
        elif not token.is_sign(";"):
            scanner.unexpected(token, "'net', 'node' or 'potential'")
    if in_class and (token.kind == "end" or scanner.peek().kind != "end"):
        scanner.unexpected(scanner.peek(), "one whole class and nothing more")
    faults.stop_if_any()
    outline.name = _text(about, "label") or _text(about, "name") or outline.name
    outline.description = _text(about, "hr_desc")
    declared = declare(outline.drafts, faults)
    for draft, potential in with_tables(potentials, declared, faults):
        _table(scanner, potential, draft, declared, by_agrum=_text(about, "software").startswith("aGrUM"))
    return outline


def _text(fields: Mapping[str, Field], key: str) -> str:
    return "".join(fields[key].items).strip() if key in fields else ""


def _fields(scanner: Scanner) -> dict[str, Field]:
    scanner.expect("{")
    fields = {}
    while not scanner.skip("}"):
        key = scanner.name("an attribute or '}'")
        scanner.expect("=")
        if key.text.lower() in ("data", "states") and key.text.lower() in fields:
            scanner.faults.error(scanner.place(key.offset), f"{key} is given twice")
        bare = scanner.raw(_BARE_STATES) if key.text == "states" else None
        fields[key.text.lower()] = Field(bare[1].split(), *bare.span()) if bare else scanner.field()
    return fields


def _node(scanner: Scanner, first: Token, outline: Outline) -> None:
    words = [first, scanner.name("a node's name")]
    if first.text in ("discrete", "continuous"):
        words.append(scanner.name("a node's name"))
    name, place = words[-1].text.rstrip(":"), scanner.place(first.offset)
    if kinds := [word.text for word in words[:-1] if word.text in _REFUSED]:
        refuse_node(place, name, kinds[0], scanner.faults)
        if kinds[0] in ("instance", "temporal"):
            scanner.faults.stop_if_any()
    fields = _fields(scanner)
    states, values = (tuple(fields[key].items) if key in fields else () for key in ("states", "state_values"))
    if not any(states):
        stand_ins = interval_names(values) if _text(fields, "subtype") == "interval" else values
        states = stand_ins if len(stand_ins) == len(states) or not states else tuple(map(str, range(len(states))))
    label = _text(fields, "label")
    outline.drafts.append(Draft(name, states, place, description=(label != name and label) or _text(fields, "hr_desc")))


def _potential(scanner: Scanner) -> tuple[Token, _Potential]:
    scanner.expect("(")
    child, parents = scanner.name("a node's name"), []
    if scanner.skip("|"):
        while not scanner.peek().is_sign(")"):
            parents.append(scanner.name("a parent or ')'"))
    scanner.expect(")")
    return child, _Potential(parents, _fields(scanner))


def _table(
    scanner: Scanner, potential: _Potential, draft: Draft, declared: Mapping[str, Draft], *, by_agrum: bool
) -> None:
    faults, data = scanner.faults, potential.fields.get("data")
    parents = link(draft, [(name.text, scanner.place(name.offset)) for name in potential.parents], declared, faults)
    if parents is None:
        return
    if data is None and "model_data" in potential.fields:
        faults.error(draft.place, f"{draft.name!r} has an expression (model_data) but no data; have Hugin generate it")
    elif data is None:
        faults.reserve(draft.place, draft.name, shape_of(draft, parents))
        faults.warn(draft.place, f"the potential of {draft.name!r} has no data, which in Hugin means equal chances")
        draft.distribution = Table(np.full(shape_of(draft, parents), 1 / len(draft.states)))
    else:
        flipped = by_agrum and _first_parent_is_fastest(scanner.text[data.start : data.end], parents)
        set_words(draft, parents[::-1] if flipped else parents, data.items, scanner.place(data.start), faults)
        if flipped and draft.distribution:
            table = draft.distribution.table()
            draft.distribution = Table(np.ascontiguousarray(np.moveaxis(table.T, 0, -1)))
            if not np.array_equal(table.ravel(), draft.distribution.table().ravel()):
                problem = f"the comments on the rows of {draft.name!r} give an order that is not Hugin's"
                faults.warn(scanner.place(data.start), f"{problem}; the rows were read as commented")


def _first_parent_is_fastest(data: str, parents: Sequence[Draft]) -> bool:
    """Old aGrUM wrote rows in this order, and its comments say so."""
    varying, comments = [parent for parent in parents if len(parent.states) > 1], re.findall("%(.*)", data)
    return min(len(varying), len(comments)) > 1 and f"{varying[0].name}={varying[0].states[1]}" in comments[1].split()


def _node_name(name: str) -> str:
    keywords = ("net", "node", "potential", "class", "discrete", "data", "states", *_REFUSED)
    return f"{name}_" if name in keywords else identifier(name)


def write(network: Network, notes: list[str]) -> Iterator[str]:
    network = renamed(network, notes, _node_name, printable)
    yield from ("net", "{", f"    label = {remark(network.name)};")
    yield from (f"    HR_Desc = {remark(network.description)};", "}")
    for variable in network.variables.values():
        yield from ("", f"node {variable.name}", "{", f"    label = {remark(variable.description)};")
        yield from (f"    states = ({' '.join(map(quoted, variable.states))});", "}")
    for variable in network.variables.values():
        given = f" | {' '.join(variable.parents)}" if variable.parents else ""
        yield from ("", f"potential ({variable.name}{given})", "{", "    data =")
        sizes = [len(network.variables[parent].states) for parent in variable.parents]
        spans = [math.prod(sizes[axis:]) for axis in range(len(sizes) + 1)]
        for number, (_, row) in enumerate(labelled_rows(network, variable)):
            opening, closing = (sum(edge % span == 0 for span in spans) for edge in (number, number + 1))
            end = ";" if number + 1 == spans[0] else ""
            yield f"    {('(' * opening).rjust(len(spans))} {numbers(row)} {')' * closing}{end}"
        yield "}"
