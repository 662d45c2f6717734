"""Expanding groups and copies: one member for each variable that they stand for, and numbers in its constants."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from itertools import islice
from typing import NamedTuple

from yaml import Node, ScalarNode

from pearlrules.errors import InputError
from pearlrules.formats.yaml.entries import DISTRIBUTIONS, Entries, Entry, Group, Pairs
from pearlrules.formats.yaml.tree import NULL, end_of, place_of
from pearlrules.model.copies import Copy
from pearlrules.model.drafts import Outline
from pearlrules.model.formula.meaning import worked_out
from pearlrules.model.formula.syntax import FormulaError, parse
from pearlrules.model.names import suggestion
from pearlrules.model.numbers import parse_number
from pearlrules.model.written import Definition, Place

MAX_NAMES = 100


@dataclass(eq=False)
class Scope:
    """One copy of a group, whose members' full names start with `prefix`. A file sees no `outer` scope.

    `names` has the full name of each constant that it can see, and `constants` its value. `source` is the nearest.
    """

    prefix: str = ""
    outer: Scope | None = None
    own_constants: set[str] = field(default_factory=set)
    names: dict[str, str] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    source: str = ""

    def inner(self, prefix: str) -> Scope:
        return Scope(prefix, self, set(), dict(self.names), dict(self.constants), self.source)

    def outwards(self) -> Iterator[Scope]:
        yield self
        yield from self.outer.outwards() if self.outer else ()


# A name that a `with` puts in a variable's place, and the scope in which it is written.
_Replacement = tuple[Node, Scope]


class Member(NamedTuple):
    """One copy of an entry, of which there are `total`. A `with` may have `replaced` it by a name in an outer scope.

    `was` has its earlier names, by its own `was` and by those of the groups round it.
    """

    entry: Entry
    copy: Copy
    scope: Scope
    total: int
    each_step: bool | None
    replaced: _Replacement | None
    was: tuple[Copy, ...]


class Groups(Entries):
    """`settings` are the texts that replace constants, by name. `set_at` has those that were used, by their keys."""

    outline: Outline
    # The group that is being read.
    scope: Scope
    settings: Mapping[str, str] = {}

    def members(self, top: Group) -> list[Member]:
        self.set_at: dict[Node | None, str] = {}
        self._as_written = set[Node]()
        self._unused, self._values = dict(self.settings), dict[Place, float]()
        self.top = Scope(source=top.source)
        self._define(top.constants, self.top, Copy(()), {}, self.top)
        members = list(self._members(top, [Copy(())], self.top, 1, None, {}))
        if self._as_written & self.set_at.keys():
            self.set_at[None] = ""
        for name in self._unused:
            known = dict.fromkeys(each.title for each in self.outline.definitions.values())
            hint = suggestion(name, known) if known else ", which has none"
            raise InputError(f"{name!r} is not a constant of {self.outline.name or 'this knowledge base'}{hint}")
        return members

    def _members(
        self,
        group: Group,
        at: Sequence[Copy],
        scope: Scope,
        count: int,
        stepped: bool | None,
        replaced: dict[str, _Replacement],
    ) -> Iterator[Member]:
        """The group is `at` its present name, and then at any earlier ones."""
        for entry in group.entries:
            marked = entry.fields.get("each_step")
            steps = stepped if marked is None else self.truth(marked, f"`each_step` in {entry.name!r}")
            earlier = self.one_or_more(entry.fields.get("was"), f"`was` in {entry.name!r}")
            names = dict.fromkeys([entry.name, *(name for name, _ in earlier)])
            if len(at) * len(names) > MAX_NAMES:
                problem = f"with those of its groups, {entry.name!r} has more than the limit of {MAX_NAMES} names"
                self.faults.limit(place_of(entry.key), problem)
            for label, given in entry.copies.items():
                copy, *was = (Copy((*each.parts, (name, label))) for each in at for name in names)
                total, inner = count * len(entry.copies), scope
                if entry.group or given:
                    prefix = f"{copy.name}." if entry.group else scope.prefix
                    inner = Scope(prefix) if entry.group and entry.group.root else scope.inner(prefix)
                    own_source = self.prose(entry.fields, "source", repr(entry.name))
                    inner.source = (entry.group.source if entry.group else "") or own_source or scope.source
                    constants, roots = self._sorted(entry, given, inner)
                    self._define(entry.group.constants if entry.group else {}, inner, copy, constants, scope)
                if entry.group:
                    inner_replaced = {name: (value, scope) for name, value in roots.items()}
                    yield from self._members(entry.group, [copy, *was], inner, total, steps, inner_replaced)
                else:
                    yield Member(entry, copy, inner, total, steps, replaced.get(entry.name), tuple(was))

    def _sorted(self, entry: Entry, given: Pairs, scope: Scope) -> tuple[Pairs, dict[str, Node]]:
        """What a `with` replaces: constants, and variables."""
        group, constants, roots = entry.group or Group({}, [], 0, 0), {}, {}
        members, what = {each.name: each for each in group.entries}, f"in the `with` of {entry.name!r}"
        for name, (key, value) in given.items():
            if member := members.get(name):
                roots[name] = value
                has_parents = member.fields.keys() & {"parents", "first", *DISTRIBUTIONS[1:]}
                if member.kind != "chance" or member.group or has_parents:
                    rule = "only a constant or a variable without parents can be replaced"
                    self.faults.stop(place_of(key), f"{what}, {rule}, and {name!r} is neither")
                continue
            constants[name] = key, value
            if name in group.constants:
                continue
            if name not in scope.names:
                hint = suggestion(name, [*group.constants, *scope.names, *members])
                self.faults.stop(place_of(key), f"{what}, {name!r} is no constant or variable of it{hint}")
            for user, full in scope.names.items():
                text, *_, names, _ = self.outline.definitions[full]
                if user not in group.constants and scope.names[name] in map(names.get, _names_in(text)):
                    problem = f"{user!r} would not follow {name!r}; put it among the group's own `constants`"
                    self.faults.stop(place_of(key), f"{what}, {problem}")
        return constants, roots

    def _define(self, own: Pairs, scope: Scope, at: Copy, replaced: Pairs, outer: Scope) -> None:
        """Constants may use each other, in any order. Those that a `with` has `replaced` are read in `outer`."""
        pairs, copies = own | replaced, {name: Copy((*at.parts, (name, ""))) for name in own | replaced}
        scope.own_constants = set(pairs)
        scope.names.update({name: copy.name for name, copy in copies.items()})
        nodes, uses = {}, {}
        for name, (key, written) in pairs.items():
            nodes[name] = self._setting(copies[name], key, name in replaced) or written
            uses[name] = set() if name in replaced else _names_in(str(nodes[name].value)) & pairs.keys()
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1]
            problem = f"the constants form a cycle: {' -> '.join(cycle)}; give one a number"
            self.faults.stop(place_of(pairs[cycle[0]][0]), problem)
        for name in order:
            self.scope = outer if name in replaced else scope
            if (number := self.number(nodes[name], f"the constant {name!r}")) is None:
                self.faults.stop_if_any()
            self.outline.constants[copies[name].name] = scope.constants[name] = number or 0.0
        for name, (key, written) in pairs.items():
            # Copies share a constant for as long as it comes to the same number in each.
            end, value = end_of(written), scope.constants[name]
            end = end if nodes[name] is written else Place(0, end.column, f"{end.file} {end.line}")
            is_shared = self._values.setdefault(end, value) == value
            is_general = name not in replaced and (nodes[name] is written or copies[name].stem in self.settings)
            title = copies[name].stem if is_shared and is_general else copies[name].name
            end, home = end if is_shared else Place(0, 1, title), outer if name in replaced else scope
            source = home.source if nodes[name] is written else ""
            definition = Definition(nodes[name].value, place_of(key), end, title, home.names, source)
            self.outline.definitions[copies[name].name] = definition

    def _setting(self, copy: Copy, key: Node, is_replaced: bool) -> Node | None:
        """A name with no labels changes the group's own constant, as an edit of its file would."""
        for spelling in (each for each in copy.spellings() if each in self.settings):
            if spelling != copy.stem or not is_replaced or copy.stem == copy.name:
                self._unused.pop(spelling, None)
                self.set_at[key if spelling == copy.stem else None] = self.settings[spelling]
                return ScalarNode("", self.settings[spelling])
        self._as_written.add(key)
        return None

    def number(self, node: Node, what: str) -> float | None:
        if node.tag == NULL:
            self.misshapen(node, f"a value in {what}", "a number")
            return None
        text = self.text(node, f"a number in {what}")
        if text is None:
            return None
        try:
            return parse_number(text)
        except InputError as error:
            if "is not a number" not in str(error) or not text.strip():
                self.error(node, f"in {what}, {error}")
                return None
        with self.reporting(node, what):
            return worked_out(text, self.scope.constants)
        return None

    @contextmanager
    def reporting(self, node: Node, what: str) -> Iterator[None]:
        """A fault in a formula, at its own line and column."""
        try:
            yield
        except FormulaError as error:
            report = self.faults.limit if error.is_limit else self.faults.error
            report(self._place_in(node, error.offset), f"in {what}, {error}")

    def _place_in(self, node: Node, offset: int) -> Place:
        """Folding changes only white space, so the other characters are counted off in the file."""
        line, column, file = place = place_of(node)
        style, wanted = getattr(node, "style", "") or "", len("".join(node.value[:offset].split()))
        start = (line + 1, 1) if style in (">", "|") else (line, column + len(style))
        signs = (
            Place(number, sign.start() + 1, file)
            for number, text in enumerate(self.lines[file][start[0] - 1 : start[0] + offset + 1], start[0])
            for sign in re.finditer(r"\S", text)
            if (number, sign.start() + 1) >= start
        )
        is_end = wanted and not node.value[offset:].strip()
        return next(islice(signs, wanted - bool(is_end), None), place) if line else place


def _names_in(text: str) -> set[str]:
    try:
        return {each.text for each in parse(text).names()}
    except InputError:
        return set()
