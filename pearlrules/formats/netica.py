"""Netica's DNET language: .dne and .dnet files."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from pearlrules.formats.rows import interval_names, set_function
from pearlrules.formats.scanner import C_COMMENT, C_OPENER, Dialect, Field, Scanner, numbers_in
from pearlrules.model.drafts import (
    Draft,
    Faults,
    Outline,
    Place,
    add_to_saved,
    declare,
    link,
    refuse_node,
    save_finding,
    set_table,
    shape_of,
)

_DIALECT = Dialect(C_COMMENT, C_OPENER, "{}()=;,")
_MAX_UNNAMED_STATES = 10_000


@dataclass
class _Block:
    """`node Cancer {...}` has the heading ["node", "Cancer"]. Any further names are definitions that it extends."""

    heading: list[str]
    place: Place
    fields: dict[str, Field] = field(default_factory=dict)
    blocks: list[_Block] = field(default_factory=list)

    def items(self, key: str) -> list[str]:
        return self.fields[key].items if key in self.fields else []

    def text(self, key: str) -> str:
        # A continued line starts with \| where its leading spaces count.
        return "".join(self.items(key)).replace("\\|", "").strip()


def _body(scanner: Scanner, block: _Block, depth: int) -> _Block:
    scanner.check_depth(depth)
    while True:
        token = scanner.take()
        if token.is_sign("}") if depth else token.kind == "end":
            return block
        if token.is_sign(";"):
            continue
        if token.kind != "word":
            scanner.unexpected(token, "a field, a block or '}'")
        if scanner.skip("="):
            if token.text.lower() in ("probs", "states", "parents") and token.text.lower() in block.fields:
                scanner.faults.error(scanner.place(token.offset), f"{token} is given twice")
            block.fields[token.text.lower()] = scanner.field()
            continue
        heading = [token.text.lower()]
        while not scanner.skip("{"):
            if not scanner.skip("(),"):
                heading.append(scanner.name("a name or '{'").text)
        block.blocks.append(_body(scanner, _Block(heading, scanner.place(token.offset)), depth + 1))


def read(text: str, faults: Faults) -> Outline:
    scanner = Scanner(text, _DIALECT, faults)
    file = _body(scanner, _Block([], (1, 1)), 0)
    nets = [block for block in file.blocks if block.heading[0] == "bnet"]
    if len(nets) != 1:
        faults.stop(file.place, f"the file should hold one bnet, and holds {len(nets)}")
    (net,) = nets
    nodes = _nodes(file.blocks + net.blocks, faults)
    outline = Outline([_draft(node, faults) for node in nodes], net.text("title") or "".join(net.heading[1:2]))
    outline.description = net.text("comment")
    faults.stop_if_any()
    declared = declare(outline.drafts, faults)
    for node, draft in zip(nodes, outline.drafts):
        _table(scanner, node, draft, declared)
        if node.text("evidence"):
            save_finding(outline, draft, _state(node.text("evidence"), node, draft), faults)
        elif len(node.items("likelihood")) == len(draft.states) > 0:
            add_to_saved(outline, f"{draft.name}~{':'.join(node.items('likelihood'))}")
    return outline


def _nodes(blocks: Sequence[_Block], faults: Faults) -> list[_Block]:
    defined: dict[str, _Block] = {}
    nodes = []
    for block in blocks:
        is_definition = block.heading[0] == "define"
        heading = block.heading[is_definition:]
        if not heading or heading[0] not in ("node", "param"):
            continue
        kind, name, *bases = heading if heading[1:] else [*heading, ""]
        for base in reversed(bases):
            if base not in defined:
                faults.stop(block.place, f"{name!r} extends {base!r}, which is not defined before it")
            block.fields = defined[base].fields | block.fields
        defined[name], block.heading = block, [kind, name]
        if not is_definition and block.text("kind").upper() not in ("CONSTANT", "ASSUME"):
            nodes.append(block)
    return nodes


def _draft(node: _Block, faults: Faults) -> Draft:
    name, kind, levels = node.heading[1], node.text("kind").lower(), node.items("levels")
    continuous = node.text("discrete").upper() == "FALSE"
    count = int(node.text("numstates")) if re.fullmatch("[0-9]{1,9}", node.text("numstates")) else 0
    states = (
        node.items("states")
        or (node.items("statetitles") if all(node.items("statetitles")) else [])
        or (interval_names(levels) if continuous else levels)
        or [str(state) for state in range(count if count <= _MAX_UNNAMED_STATES else 0)]
    )
    if kind not in ("", "nature"):
        refuse_node(node.place, name, kind, faults)
    elif any(re.search("[1-9]", delay) for delay in node.items("delays")):
        refuse_node(node.place, name, "dynamic", faults)
    elif continuous and not states:
        refuse_node(node.place, name, "continuous", faults)
    title = " ".join(node.text("title").split())
    return Draft(name, tuple(states), node.place, description=(title != name and title) or node.text("comment"))


def _state(word: str, node: _Block, draft: Draft) -> str:
    """A state is given by its name, by #index, or by a value among the levels."""
    if word in draft.states:
        return word
    if re.fullmatch("#[0-9]{1,9}", word) and int(word[1:]) < len(draft.states):
        return draft.states[int(word[1:])]
    try:
        value, levels = float(word), [float(level) for level in node.items("levels")]
    except ValueError:
        return word
    if len(levels) == len(draft.states):
        return draft.states[levels.index(value)] if value in levels else word
    # An interval holds its lower edge, and the highest holds its upper edge too.
    spans = [(sorted(edges), state) for edges, state in zip(zip(levels, levels[1:]), draft.states)]
    inside = [state for (low, high), state in spans if low <= value < high or low == value == high]
    return next(iter(inside + [state for (_, high), state in spans if value == high]), word)


def _table(scanner: Scanner, node: _Block, draft: Draft, declared: Mapping[str, Draft]) -> None:
    faults = scanner.faults
    parents = link(draft, [(name, node.place) for name in node.items("parents")], declared, faults)
    if parents is None:
        return
    if "probs" in node.fields:
        place, shape = scanner.place(node.fields["probs"].start), shape_of(draft, parents)
        values = numbers_in(node.items("probs"), place, draft.name, faults)
        if values is None:
            return
        if shape[-1] > 1 and values.size == np.prod(shape[:-1], dtype=float) * (shape[-1] - 1):
            # Old files leave out each row's last entry.
            rows = values.reshape(-1, shape[-1] - 1)
            with np.errstate(all="ignore"):
                values = np.column_stack([rows, np.maximum(0, (1 - rows.sum(axis=1)).round(15))]).ravel()
        set_table(draft, parents, values, place, faults)
    elif "functable" in node.fields:
        results = {word: _state(word, node, draft) for word in set(node.items("functable"))}
        place = scanner.place(node.fields["functable"].start)
        set_function(draft, parents, [results[word] for word in node.items("functable")], place, faults)
    else:
        remedy = "; have Netica turn its equation into one" if "equation" in node.fields else ""
        faults.error(node.place, f"{draft.name!r} has no table{remedy}")
