"""Hugin's NET language, as Hugin, SamIam, UnBBayes, bnlearn and aGrUM write it."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pearlrules.formats import exporting
from pearlrules.formats.pairs import join_pairs
from pearlrules.formats.rows import Family, linked, numbers_in, set_uniform, state_names
from pearlrules.formats.scanner import Dialect, Field, Scanner, Token
from pearlrules.model import scale
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import WARNED_SLACK, Draft, Faults, Outline, kind_of, refuse_node, set_table, shape_of
from pearlrules.model.network import Network
from pearlrules.model.sources import sources_of
from pearlrules.model.written import Place
from pearlrules.system.files import printable

_DIALECT = Dialect("{}()=;|", r"%[^\n]*", "%")
# aGrUM leaves states unquoted, even those such as [0.5;1[.
_BARE_STATES = re.compile(r'[ \t]*\(([^"\n{}]*)\)\s*;(?=[ \t]*\n)')
# ASCII that needs no escape, which is all that pyAgrum reads.
_PLAIN_STATE = re.compile(r'[^"\\\n\t\x80-\U0010ffff]*')
_SINGLE_PRECISION = 1e-6
_REFUSED = ("continuous", "function", "instance")


def read(text: str, faults: Faults) -> Outline:
    scanner, outline = Scanner(text, _DIALECT, faults), Outline(forgets=True)
    about: dict[str, Field] = {}
    potentials, clones = [], dict[str, tuple[str, Place]]()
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
            potentials.append((_family(scanner), _fields(scanner)))
        elif token.text == "temporal":
            clones |= _clone(scanner, token)
        elif token.text in ("node", "discrete", "decision", "utility", *_REFUSED):
            _node(scanner, token, outline)
        elif not token.is_sign(";"):
            scanner.unexpected(token, "'net', 'node' or 'potential'")
    if in_class and (token.kind == "end" or scanner.peek().kind != "end"):
        scanner.unexpected(scanner.peek(), "one whole class and nothing more")
    faults.stop_if_any()
    outline.name = _text(about, "label") or _text(about, "name") or outline.name
    outline.description = _text(about, "hr_desc")
    masters = {each.name: each for each in outline.drafts}
    for name, (master, place) in clones.items():
        if master not in masters:
            problem = f"{name!r} is a clone of {master!r}, which is not a node of this class"
            faults.stop(place, f"{problem}; clones of clones are not read")
        outline.drafts.append(replace(masters[master], name=name, place=place))
    for draft, parents, fields in linked(outline, potentials, faults):
        _table(scanner, fields, draft, parents, by_agrum=_text(about, "software").startswith("aGrUM"))
    if clones:
        # Hugin counts the slices after the first, which holds the clones alone.
        slices = _text(about, "hr_dbn_num_slices")
        outline.steps = int(slices) + 1 if re.fullmatch("[0-9]{1,9}", slices) else None
        join_pairs(outline, {name: each[0] for name, each in clones.items()}, {name: name for name in masters}, faults)
    return outline


def _clone(scanner: Scanner, first: Token) -> dict[str, tuple[str, Place]]:
    """`temporal T_A : A`, where the colon may touch either name."""
    words = []
    while not scanner.peek().is_sign("{"):
        words.append(scanner.name("a clone and its node, as in `temporal T_A : A`").text)
    _fields(scanner)
    name, _, master = "".join(words).partition(":")
    return {name: (master, scanner.place(first.offset))}


def _text(fields: Mapping[str, Field], key: str) -> str:
    return "".join(fields[key].items).strip() if key in fields else ""


def _fields(scanner: Scanner) -> dict[str, Field]:
    scanner.expect("{")
    fields = {}
    while not scanner.skip("}"):
        key = scanner.name("an attribute or '}'")
        if not key.text.isprintable():
            scanner.unexpected(key, "an attribute or '}'")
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
        if kinds[0] == "instance":
            scanner.faults.stop_if_any()
    fields = _fields(scanner)
    states, values = (tuple(fields[key].items) if key in fields else () for key in ("states", "state_values"))
    if not all(states) or not states:
        states = state_names(states, values, are_edges=_text(fields, "subtype") == "interval")
    label = _text(fields, "label")
    description = (label != name and label) or _text(fields, "hr_desc")
    numbers, kind = scale.declared(values, len(states)), kind_of(words[-2].text)
    source = _text(fields, "source")
    outline.drafts.append(Draft(name, states, place, description=description, scale=numbers, kind=kind, source=source))


def _family(scanner: Scanner) -> Family:
    scanner.expect("(")
    child = scanner.name("a node's name")
    if scanner.skip("|"):
        return scanner.placed([child, *scanner.names(")", "a parent or ')'")])
    scanner.expect(")")
    return scanner.placed([child])


def _table(scanner: Scanner, fields: Mapping[str, Field], draft: Draft, parents: list[Draft], by_agrum: bool) -> None:
    faults, data = scanner.faults, fields.get("data")
    if data is None and _text(fields, "model_data"):
        faults.error(draft.place, f"{draft.name!r} has an expression (model_data) but no data; have Hugin generate it")
    elif data is None or not data.items:
        set_uniform(draft, parents, "Hugin", faults)
    elif (values := numbers_in(data.items, place := scanner.place(data.start), draft.name, faults)) is not None:
        flipped = by_agrum and _first_parent_is_fastest(scanner.text[data.start : data.end], parents)
        if draft.kind == "chance" and values.size == math.prod(shape_of(draft, parents)):
            values = _scaled(values.reshape(-1, len(draft.states)), place, draft.name, faults).ravel()
        set_table(draft, parents, values, place, faults, "first parent fastest" if flipped else "usual")
        if flipped and draft.distribution and not np.allclose(values, draft.distribution.table().ravel(), atol=1e-5):
            reading = "the rows' comments give an order that is not Hugin's, so they were read as commented"
            faults.warn_together(place, draft.name, reading)


def _scaled(rows: Array, place: Place, name: str, faults: Faults) -> Array:
    """Hugin takes counts and percentages, and divides each row by its sum."""
    if rows.min() < 0 <= rows.min() + _SINGLE_PRECISION:
        faults.warn_together(place, name, "a number a hair below 0 was read as 0")
        rows = np.maximum(rows, 0.0)
    with np.errstate(all="ignore"):
        sums = rows.sum(axis=1, keepdims=True)
        far = (np.abs(sums - 1) > WARNED_SLACK) & (sums > 0) & (sums < np.inf) & (rows.min() >= 0)
    if far.any():
        faults.warn_together(place, name, "rows do not sum to 1, so each was divided by its sum, as Hugin does")
    return rows / np.where(far, sums, 1.0)


def _first_parent_is_fastest(data: str, parents: Sequence[Draft]) -> bool:
    """Old aGrUM wrote rows in this order, and its comments say so."""
    varying, comments = [parent for parent in parents if len(parent.states) > 1], re.findall("%(.*)", data)
    return min(len(varying), len(comments)) > 1 and f"{varying[0].name}={varying[0].states[1]}" in comments[1].split()


def _node_name(name: str) -> str:
    keywords = ("net", "node", "potential", "class", "discrete", "data", "states", "experience", "decision", "utility")
    return f"{name}_" if name in (*keywords, "temporal", *_REFUSED) else exporting.identifier(name)


FITTERS = exporting.Fitters(_node_name, printable)


def write(network: Network, notes: list[str]) -> Iterator[str]:
    network = exporting.renamed(network, notes, FITTERS)
    exporting.warn_of_pyagrum(network, notes, bool, _PLAIN_STATE.fullmatch)
    yield from ("net", "{", f"    label = {exporting.remark(network.name)};")
    yield from (f"    HR_Desc = {exporting.remark(network.description)};", "}")
    for kind, variable in exporting.nodes_of(network):
        yield from ("", f"{kind.replace('chance', 'node')} {variable.name}", "{")
        yield f"    label = {exporting.remark(variable.description)};"
        if source := sources_of(variable):
            yield f"    source = {exporting.remark(source)};"
        if kind != "utility":
            yield f"    states = ({' '.join(map(exporting.quoted, variable.states))});"
        if edges := exporting.rising_edges(variable):
            yield "    subtype = interval;"
            yield f"    state_values = ({exporting.numbers(np.array(edges)).replace('inf', 'infinity')});"
        yield "}"
    for kind, variable in exporting.nodes_of(network):
        given = f" | {' '.join(variable.parents)}" if variable.parents else ""
        yield from ("", f"potential ({variable.name}{given})", "{")
        if kind == "decision":
            yield "}"
            continue
        yield "    data ="
        sizes = [len(network.variables[parent].states) for parent in variable.parents]
        spans = [math.prod(sizes[axis:]) for axis in range(len(sizes) + 1)]
        # A utility has no brackets for states of its own.
        spans = spans[:-1] if kind == "utility" and sizes else spans
        for number, (_, row) in enumerate(exporting.labelled_rows(network, variable)):
            opening, closing = (sum(edge % span == 0 for span in spans) for edge in (number, number + 1))
            end = ";" if number + 1 == spans[0] else ""
            yield f"    {('(' * opening).rjust(len(spans))} {exporting.numbers(row)} {')' * closing}{end}"
        yield "}"
