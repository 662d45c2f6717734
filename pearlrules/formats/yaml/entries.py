"""A knowledge base as it is written: variables, groups, their copies, and the files that they take in."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeAlias

from yaml import MappingNode, Node, SequenceNode

from pearlrules.formats.yaml.tree import is_empty, is_left_out, parse, place_of
from pearlrules.formats.yaml.walker import Walker, keys_of, strays_among, whole_number
from pearlrules.model.copies import MAX_VARIABLES
from pearlrules.model.drafts import Faults, Kind
from pearlrules.model.names import counted, nearest
from pearlrules.model.written import Place
from pearlrules.system.files import Decoded, read_text

FORMAT_VERSION = 3
SECTIONS: dict[Kind, str] = {"chance": "variables", "decision": "decisions", "utility": "utilities"}
# What a file or a group declares.
CONTENTS = ("constants", *SECTIONS.values())
TOP_KEYS = ("format", "name", "description", "source", "causal", "steps", *CONTENTS, "scenarios", "$schema")
DISTRIBUTIONS = ("prior", "table", "noisy_or", "noisy_max", "formula")
CLAIMS = ("rises_with", "falls_with")
_ABOUT = ("description", "source", "was")
_MARKS = ("cost", "observable", "fault", "seen", *CLAIMS)
_REPEATING = ("copies", "each_step")
KEYS: dict[Kind, tuple[str, ...]] = {
    "chance": (*_ABOUT, "states", "edges", "unit", "parents", *DISTRIBUTIONS, *_MARKS, "first", *_REPEATING),
    "decision": ("description", "was", "options", "knows", "edges", "unit", *_REPEATING),
    "utility": (*_ABOUT, "parents", "table", "formula", "first", *_REPEATING),
}
_GROUP_KEYS = (*_ABOUT, *CONTENTS, "from", "with", *_REPEATING)
MAX_COPY_DEPTH, MAX_FILE_DEPTH = 5, 20
_WHOLE = "the knowledge base"

# By name, the key's node and the value's.
Pairs: TypeAlias = dict[str, tuple[Node, Node]]


class Entry(NamedTuple):
    """`copies` has what `with` replaces for each label, or for "" alone. An entry with a slip in it is not `sound`."""

    name: str
    key: Node
    kind: Kind
    fields: dict[str, Node]
    sound: bool
    copies: dict[str, Pairs]
    group: Group | None


class Group(NamedTuple):
    """It expands to `size` variables, with labels that nest to this `depth`. A file's `root` is its whole document.

    `source` is where a file says that its numbers came from.
    """

    constants: Pairs
    entries: list[Entry]
    size: int
    depth: int
    root: Node | None = None
    source: str = ""


class Included(NamedTuple):
    """A file that `from` names. The places in it bear its `path`."""

    path: Path
    content: Decoded
    group: Group


class Entries(Walker):
    # By real path, texts that are read as if they were already in those files.
    unwritten: Mapping[str, Decoded] = {}

    def __init__(self, faults: Faults, source: str = "", path: Path | None = None) -> None:
        """`from` is read beside the `path`."""
        super().__init__(faults, source)
        self._open = [path] if path else []
        # By real path, each after those that it takes in; and the real path that each `from` leads to.
        self.included: dict[str, Included] = {}
        self.from_nodes: dict[Node, str] = {}

    def document(self, root: Node) -> tuple[dict[str, Node], Group]:
        """The top of a file, and all that it declares."""
        self._check_version(root)
        top = self.fields(root, _WHOLE, TOP_KEYS) if isinstance(root, MappingNode) else None
        if top is None or "variables" not in keys_of(root):
            problem = "a knowledge base is a mapping with the key `variables`, and this has none"
            self.faults.stop(place_of(root), problem)
        strays = strays_among(keys_of(root), TOP_KEYS)
        if any({*nearest(stray, TOP_KEYS, 0.8)} & {"constants", "decisions"} for stray in strays):
            # Every use of what that section declares would be one more error.
            self.faults.stop_if_any()
        return top, self._group(top)._replace(root=root, source=self.prose(top, "source", _WHOLE))

    def _check_version(self, root: Node) -> None:
        """First of all, since a later version's keys would otherwise be reported as misspellings."""
        if "format" not in keys_of(root):
            return
        _, value = (self.pairs(root, _WHOLE) or {})["format"]
        version = whole_number(value)
        if not is_left_out("format", value) and not 1 <= version <= FORMAT_VERSION:
            problem = f"`format` should be 1, 2 or {FORMAT_VERSION}"
            if version > FORMAT_VERSION:
                problem = f"this file is in format {version}, which is later than this pearlrules reads; upgrade it"
            self.faults.stop(place_of(value), problem)

    def optional(self, fields: Mapping[str, Node], key: str, example: str = "") -> Pairs:
        is_given = key in fields and not is_empty(fields[key])
        return (self.pairs(fields[key], f"`{key}`", example) or {}) if is_given else {}

    def _group(self, fields: Mapping[str, Node]) -> Group:
        entries, size, depth = [], 0, 0
        for kind, section in SECTIONS.items():
            for name, (key, node) in self.optional(fields, section).items():
                entries.append(entry := self._entry(name, key, node, kind))
                inner, has_copies = entry.group or Group({}, [], 1, 0), "" not in entry.copies
                size, depth = size + len(entry.copies) * max(1, inner.size), max(depth, inner.depth + has_copies)
                if has_copies or entry.group:
                    self._check_size(key, name, size, depth)
        return Group(self.optional(fields, "constants", "{rate: 2e-5}"), entries, size, depth)

    def _check_size(self, node: Node, name: str, size: int, depth: int = 0) -> None:
        place = place_of(node)
        if size > MAX_VARIABLES:
            problem = f"with {name!r} there are {counted(size, 'variable')}"
            self.faults.limit(place, f"{problem}; the limit is {MAX_VARIABLES:,}")
        if depth > MAX_COPY_DEPTH:
            self.faults.limit(place, f"in {name!r}, copies of copies nest deeper than the limit of {MAX_COPY_DEPTH}")

    def _entry(self, name: str, key: Node, node: Node, kind: Kind) -> Entry:
        before, keys = self.faults.errors, keys_of(node)
        is_group = kind == "chance" and bool(keys & {"variables", "from"})
        what = f"the {'group' if is_group else kind.replace('chance', 'variable')} {name!r}"
        fields = {} if is_empty(node) else self.fields(node, what, _GROUP_KEYS if is_group else KEYS[kind])
        sound = fields is not None and (self.faults.errors == before or (kind == "chance" and _has_its_shape(keys)))
        fields, group = fields or {}, None
        if "from" in fields:
            group = self._file(fields["from"])
            for extra in (each for each in CONTENTS if each in fields):
                problem = f"{what} is another file, so it has no `{extra}` of its own"
                self.error(fields[extra], f"{problem}; `with` changes what it takes in")
            if self.faults.errors > before:
                self.faults.stop_if_any()
        elif is_group:
            group = self._group(fields)
        shared = self.optional(fields, "with", "{rate: 1e-4}")
        copies = self._copies(fields["copies"], name) if "copies" in fields else {"": {}}
        copies = {label: shared | own for label, own in copies.items()}
        return Entry(name, key, kind, fields, sound, copies, group)

    def _copies(self, node: Node, name: str) -> dict[str, Pairs]:
        what, before = f"the copies of {name!r}", self.faults.errors
        copies: dict[str, Pairs] = {}
        if isinstance(node, MappingNode):
            for label, (_, own) in (self.pairs(node, what) or {}).items():
                where = f"the copy {label!r} of {name!r}"
                pairs = {} if is_empty(own) else self.pairs(own, where, "{rate: 1e-4}") or {}
                is_wrapped = strays_among(pairs, ()) == {"with"}
                copies[label] = self.optional({"with": pairs["with"][1]}, "with") if is_wrapped else pairs
        elif isinstance(node, SequenceNode):
            for label, item in self.names(node, what) or ():
                if label in copies:
                    self.error(item, f"{what} have the label {label!r} twice")
                copies[label] = {}
        elif count := whole_number(node):
            self._check_size(node, name, count)
            copies = {str(label): {} for label in range(1, count + 1)}
        if self.faults.errors == before and not (copies and all(map(str.strip, copies))):
            wanted = "a count such as 4, labels such as [a, b], or a mapping from labels to what each replaces"
            self.error(node, f"{what} should be {wanted}")
        if self.faults.errors > before:
            self.faults.stop_if_any()
        return copies

    def _file(self, node: Node) -> Group:
        name, place = self.text(node, "`from`") or "", place_of(node)
        if not self._open:
            self.faults.stop(place, "`from` needs a file to start from; give the group's `variables` here")
        path = Path(os.path.normpath(self._open[-1].parent / name.replace("\0", "")))
        real = Path(os.path.realpath(self._open[-1].parent / name.replace("\0", "")))
        if not real.is_relative_to(os.path.realpath(self._open[-1].parent)):
            remedy = "put it, or a copy, in that folder or below"
            self.faults.stop(place, f"{name!r} lies outside this file's folder; {remedy}")
        if str(real) in map(os.path.realpath, self._open):
            circle = " -> ".join(each.name for each in (*self._open, path))
            remedy = "put the part that repeats in a file of its own"
            self.faults.stop(place, f"a file cannot take itself in ({circle}); {remedy}")
        if len(self._open) > MAX_FILE_DEPTH:
            self.faults.limit(place, f"files take each other in deeper than the limit of {MAX_FILE_DEPTH}")
        if str(real) not in self.unwritten and not os.path.isfile(real):
            self.faults.stop(place, f"there is no file {path}")
        if str(real) not in self.included:
            self.included[str(real)] = self._included(path, real)
        self.from_nodes[node] = str(real)
        return self.included[str(real)].group

    def _included(self, path: Path, real: Path) -> Included:
        content = self.unwritten.get(str(real)) or read_text(real)
        if content.guessed:
            self.faults.warn(Place(file=str(path)), "the file is not UTF-8, and was read as Windows-1252")
        self.lines[str(path)] = content.text.split("\n")
        self._open.append(path)
        _, group = self.document(parse(content.text, Faults(str(path)), str(path)))
        self._open.pop()
        return Included(path, content, group)


def _has_its_shape(keys: set[str]) -> bool:
    """False if a misspelt key may have cost a variable its states, parents or distribution."""
    strays = strays_among(keys, KEYS["chance"])
    meant = {(nearest(stray, KEYS["chance"]) or [""])[0] for stray in strays}
    return not (meant & {"states", "edges", "parents", *DISTRIBUTIONS} or (strays and keys.isdisjoint(DISTRIBUTIONS)))
