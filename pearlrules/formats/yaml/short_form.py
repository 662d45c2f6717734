"""A knowledge base with groups or steps, kept as it was written, so that it can be saved without being expanded."""

import os
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import yaml
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.errors import InputError
from pearlrules.formats.yaml.entries import CONTENTS, FORMAT_VERSION, SECTIONS, Entry, Group, Pairs
from pearlrules.formats.yaml.groups import Groups
from pearlrules.formats.yaml.tree import NULL_WORDS, end_of
from pearlrules.model.drafts import Draft
from pearlrules.model.edits import written_name
from pearlrules.model.names import listing
from pearlrules.model.network import Network, written_of
from pearlrules.model.steps import with_every_form
from pearlrules.model.written import NOWHERE, Place

_WIDTH, _TAG = 110, "tag:yaml.org,2002:"
# What stands in the tree for a table that Python gave as an array.
AN_ARRAY = "an array"


class Leaf(NamedTuple):
    """A scalar. Those with one `end` are one number, however many places an anchor or a file takes it to."""

    text: str
    end: Place = NOWHERE
    is_quoted: bool = False


class _Seen(str):
    """Stands for the `seen` of the variable of this name, if it has any by the time that it is saved."""


class ShortForm(NamedTuple):
    """`data` is mappings and lists of leaves, included files and all. It `is_whole` unless one copy was set apart."""

    data: dict[str, Any]
    is_whole: bool


def short_form(reader: Groups, top: Mapping[str, Node], group: Group, drafts: Mapping[Node, Draft]) -> ShortForm:
    """`drafts` has one copy of each entry, by its key."""

    def plain(node: Node) -> Any:
        if isinstance(node, MappingNode):
            return of_pairs(reader.pairs(node, "") or {})
        if isinstance(node, SequenceNode):
            return list(map(plain, node.value))
        return Leaf(node.value, end_of(node), bool(getattr(node, "style", None)))

    def of_pairs(pairs: Pairs) -> dict[str, Any]:
        set_at = reader.set_at
        return {name: Leaf(set_at[key]) if key in set_at else plain(value) for name, (key, value) in pairs.items()}

    def of_group(group: Group) -> dict[str, Any]:
        found = {"constants": of_pairs(group.constants)} if group.constants else {}
        found["variables"] = {}
        for entry in group.entries:
            found.setdefault(SECTIONS[entry.kind], {})[entry.name] = of_entry(entry)
        return found

    def of_entry(entry: Entry) -> dict[str, Any]:
        found = {key: plain(node) for key, node in entry.fields.items() if key not in ("from", *CONTENTS)}
        if draft := drafts.get(entry.key):
            first, stem = found.get("first", []), draft.copy.stem if draft.copy else draft.name
            spellings = [found, *(first if isinstance(first, list) else [first])]
            for step, (fields, form) in enumerate(zip(spellings, [draft, *draft.first]), -1):
                fields["seen"] = _Seen(stem if step < 0 else f"{stem}@{step}")
                is_array = getattr(fields.get("table"), "text", "") == AN_ARRAY
                if form and form.written and (form.written.unfinished or is_array):
                    fields.update(_spelt(form))
        if entry.group and entry.group.source:
            found["source"] = Leaf(entry.group.source, is_quoted=True)
        return found | (of_group(entry.group) if entry.group else {})

    head = {key: plain(top[key]) for key in ("name", "description", "source", "causal") if key in top}
    tail = {"scenarios": plain(top["scenarios"])} if "scenarios" in top else {}
    return ShortForm(head | of_group(group) | tail, None not in reader.set_at)


def _spelt(draft: Draft) -> dict[str, Any]:
    """A table that the author did not write out."""
    assert draft.written
    written = draft.written.rows
    rows = [{draft.states[at]: Leaf(text, row.ends[at]) for at, text in row.texts.items()} for row in written]
    if draft.kind == "utility":
        return {"table": [row[""] for row in rows]}
    return {"table": rows} if draft.parents else {"prior": rows[0]}


def short_lines(network: Network, notes: list[str]) -> Iterator[str]:
    """With the numbers that the network has now."""
    data, is_whole = network._short_form
    if not is_whole:
        raise InputError("a constant that is set for just some copies cannot be saved; give them a `with` in the file")
    if network._included:
        notes.append(f"{listing(os.path.basename(each) for each in network._included)} became part of the file")
    variables = (whole := with_every_form(network)).variables.values()
    rows = [row for each in variables for row in written_of(each).rows]
    fitted = [each for each in variables if each.seen]
    seen = {written_name(whole, each): [Leaf(f"{count:.10g}") for count in each.seen] for each in fitted}
    texts, shared = {end: row.texts[state] for row in rows for state, end in row.ends.items()}, dict[Place, Node]()

    def node(data: Any) -> Node:
        if isinstance(data, Leaf):
            text = texts.get(data.end, data.text)
            is_bare = text.isprintable() and not (data.is_quoted and text in ("", *NULL_WORDS))
            made = ScalarNode(_TAG + "str", text, style=None if is_bare else '"')
            return shared.setdefault(data.end, made) if data.end in texts else made
        if isinstance(data, dict):
            kept = {key: each for key, each in data.items() if not isinstance(each, _Seen) or each in seen}
            data = {key: seen[each] if isinstance(each, _Seen) else each for key, each in kept.items()}
        values = list(map(node, data.values() if isinstance(data, dict) else data))
        is_flat = all(isinstance(each, ScalarNode) and each.value for each in values)
        is_brief = is_flat and sum(len(each.value) + 12 for each in values) < _WIDTH
        if isinstance(data, dict):
            keys = [ScalarNode(_TAG + "str", key, style='"' if key == "<<" else None) for key in data]
            return MappingNode(_TAG + "map", list(zip(keys, values)), flow_style=is_brief and "formula" not in data)
        return SequenceNode(_TAG + "seq", values, flow_style=is_brief)

    head = {"format": Leaf(str(FORMAT_VERSION)), "name": Leaf(network.name, is_quoted=True)}
    if network.steps:
        head["steps"] = Leaf(str(network.steps))
    text = yaml.serialize(node(head | data), Dumper=yaml.BaseDumper, allow_unicode=True, width=_WIDTH)
    return iter(text.removesuffix("\n").split("\n"))
