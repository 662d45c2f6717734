"""pearlrules' own format. docs/yaml.md describes it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from yaml import MappingNode, Node, ScalarNode

from pearlrules.formats.yaml.distributions import AT_AN_EDGE
from pearlrules.formats.yaml.gates import Gates
from pearlrules.formats.yaml.tables import Tables
from pearlrules.formats.yaml.tree import is_empty, parse, place_of
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import Draft, Faults, Kind, Outline, Place, declare, link, shape_of
from pearlrules.model.names import counted, listing, nearest, suggestion
from pearlrules.model.network import Scenario
from pearlrules.model.numbers import is_plain_number
from pearlrules.model.scale import by_edges, interval_names, number_in, shown
from pearlrules.model.written import Written

FORMAT_VERSION = 2
_SOLE_ROW = np.zeros(1, int)
DEFAULT_STATES = ("yes", "no")

_TOP_KEYS = ("format", "name", "description", "constants", "variables", "decisions", "utilities", "scenarios")
_NOT_PROBABILITIES = ("constants", "decisions", "utilities", "scenarios")
_DISTRIBUTIONS = ("prior", "table", "noisy_or", "noisy_max", "formula")
_VARIABLE_KEYS = ("description", "states", "edges", "unit", "parents", *_DISTRIBUTIONS, "cost", "observable")
_SECTIONS: dict[str, tuple[Kind, tuple[str, ...]]] = {
    "decisions": ("decision", ("description", "options", "knows", "edges", "unit")),
    "utilities": ("utility", ("description", "parents", "table")),
}


def read(text: str, faults: Faults) -> Outline:
    return Reader(faults, text).outline(parse(text, faults))


def _ends(node: Node) -> Iterator[Place]:
    if isinstance(node, ScalarNode):
        yield from [(node.end_mark.line + 1, node.end_mark.column)] if node.end_mark else ()
    else:
        for each in node.value:
            yield from _ends(each[1] if isinstance(node, MappingNode) else each)


def _has_its_shape(node: Node, fields: Mapping[str, Node], draft: Draft) -> bool:
    """False if a slip, already reported, may have cost a variable its states, parents or distribution."""
    strays = [str(key.value) for key, _ in node.value if str(key.value) not in (*_VARIABLE_KEYS, "<<")]
    meant = {(nearest(stray, _VARIABLE_KEYS) or [""])[0] for stray in strays}
    if meant & {"states", "edges", "parents", *_DISTRIBUTIONS} or (strays and fields.keys().isdisjoint(_DISTRIBUTIONS)):
        return False
    return ("states" not in fields or draft.states is not DEFAULT_STATES) and ("edges" in fields) == bool(draft.scale)


class Reader(Tables, Gates):
    # Where this is given, a variable may lack its distribution, and is noted here with its place.
    unfinished: dict[str, Place] | None = None

    def outline(self, root: Node) -> Outline:
        self._check_version(root)
        top = self.fields(root, "the knowledge base", _TOP_KEYS, spare="x-") if isinstance(root, MappingNode) else None
        if top is None or "variables" not in top:
            self.faults.stop(
                place_of(root), "a knowledge base is a mapping with the key `variables`, and this has none"
            )
        strays = {str(key.value) for key, _ in root.value} - {*_TOP_KEYS}
        if any({*nearest(stray, _TOP_KEYS, 0.8)} & {"constants", "decisions"} for stray in strays):
            # Every use of what that section declares would be one more error.
            self.faults.stop_if_any()
        outline = Outline(name=self._prose(top, "name", "the knowledge base"))
        outline.description = self._prose(top, "description", "the knowledge base")
        if "constants" in top and not is_empty(top["constants"]):
            self.read_constants(top["constants"], outline)
        bodies = []
        for name, (key, node) in (self.pairs(top["variables"], "`variables`") or {}).items():
            fields = {} if is_empty(node) else self.fields(node, f"the variable {name!r}", _VARIABLE_KEYS)
            outline.drafts.append(self._declaration(name, key, fields or {}))
            bodies.append((fields or {}, fields is not None and _has_its_shape(node, fields, outline.drafts[-1])))
        others, outline.states_its_order = list(self._decisions_and_utilities(top)), True
        outline.drafts += [draft for draft, _ in others]
        self._utility_names = {draft.name for draft, _ in others if draft.kind == "utility"}
        declared = declare(outline.drafts, self.faults)
        for name in declared.keys() & outline.constants.keys():
            self.faults.error(declared[name].place, f"{name!r} is both a variable and a constant; rename one")
        for draft, (fields, sound) in zip(outline.drafts, bodies):
            self._distribution(draft, fields, declared, sound)
        for draft, body in others:
            if body is not None:
                self._link_other(draft, body, declared)
        if "scenarios" in top and not is_empty(top["scenarios"]):
            for name, (key, node) in (self.pairs(top["scenarios"], "`scenarios`") or {}).items():
                outline.scenarios[name] = self._scenario(name, key, node, declared)
        outline.pinned = {end for key in _NOT_PROBABILITIES if key in top for end in _ends(top[key])}
        outline.pinned |= {
            end
            for fields, _ in bodies
            for key in ("cost", "edges", "states", "formula")
            if key in fields
            for end in _ends(fields[key])
        }
        return outline

    def _decisions_and_utilities(self, top: Mapping[str, Node]) -> Iterator[tuple[Draft, Mapping[str, Node] | None]]:
        """Each with its fields, unless a slip among them has been reported."""
        for section, (kind, keys) in _SECTIONS.items():
            named = self.pairs(top[section], f"`{section}`") if section in top and not is_empty(top[section]) else {}
            for name, (key, node) in (named or {}).items():
                before = self.faults.errors
                fields = ({} if is_empty(node) else self.fields(node, f"the {kind} {name!r}", keys)) or {}
                draft = replace(self._declaration(name, key, fields), kind=kind)
                yield draft, fields if self.faults.errors == before else None

    def _link_other(self, draft: Draft, fields: Mapping[str, Node], declared: Mapping[str, Draft]) -> None:
        key = "knows" if draft.kind == "decision" else "parents"
        listed = self.names(fields[key], f"`{key}` in {draft.name!r}") if key in fields else []
        parents = link(draft, [(parent, place_of(node)) for parent, node in listed or ()], declared, self.faults)
        if draft.kind == "decision" or listed is None or parents is None:
            return
        if "table" not in fields or key not in fields:
            self.faults.error(draft.place, f"the utility {draft.name!r} needs `parents` and a `table`")
        else:
            draft.distribution = self.table(fields["table"], draft, parents)

    def _check_version(self, root: Node) -> None:
        """First of all, since a later version's keys would otherwise be reported as misspellings."""
        for key, value in root.value if isinstance(root, MappingNode) else ():
            if key.value == "format" and value.value not in ("1", str(FORMAT_VERSION)):
                version = str(value.value) if isinstance(value, ScalarNode) else ""
                if version.isascii() and version.isdigit() and float(version) > FORMAT_VERSION:
                    problem = f"this file is in format {version}, which is later than this pearlrules reads; upgrade it"
                else:
                    problem = f"`format` should be 1 or {FORMAT_VERSION}"
                self.faults.stop(place_of(value), problem)

    def _prose(self, fields: Mapping[str, Node], key: str, owner: str) -> str:
        return (self.words(fields[key], f"the {key} of {owner}") or "").strip() if key in fields else ""

    def _declaration(self, name: str, key: Node, fields: Mapping[str, Node]) -> Draft:
        draft = Draft(name, DEFAULT_STATES, place_of(key), description=self._prose(fields, "description", repr(name)))
        word = "options" if "options" in fields else "states"
        if word in fields and (states := self.names(fields[word], f"the {word} of {name!r}")) is not None:
            draft.states = tuple(state for state, _ in states)
        draft.unit = self._prose(fields, "unit", repr(name))
        if "edges" in fields:
            self._edges(fields["edges"], draft, named=word in fields)
        if "cost" in fields:
            draft.cost = self.number(fields["cost"], f"the cost of {name!r}")
            if draft.cost is not None and draft.cost <= 0:
                self.error(fields["cost"], f"the cost of {name!r} should be above 0")
        if "observable" in fields:
            answer = (self.text(fields["observable"], f"`observable` in {name!r}") or "").lower()
            draft.observable = answer not in ("no", "false")
            if answer not in ("yes", "true", "no", "false"):
                self.error(fields["observable"], f"`observable` in {name!r} should be yes or no")
        return draft

    def _edges(self, node: Node, draft: Draft, *, named: bool) -> None:
        what = f"the edges of {draft.name!r}"
        items = self.names(node, what, "[0, 60, 90, inf]")
        read = [number_in(text.replace(".i", "i").replace(".I", "i")) for text, _ in items or ()]
        read = [self.number(item, what) if edge is None else edge for edge, (_, item) in zip(read, items or ())]
        edges = [edge for edge in read if edge is not None]
        if items is None or len(edges) < len(items):
            return
        if named and len(edges) != len(draft.states) + 1:
            problem = f"{counted(len(draft.states), 'state')} need {len(draft.states) + 1} edges, not {len(edges)}"
            self.error(node, f"in {draft.name!r}, {problem}; the outer ones may be -inf and inf")
        elif (scale := by_edges(edges)) is None:
            self.error(node, f"{what} should be two or more numbers, in order")
        else:
            draft.scale, draft.states = scale, draft.states if named else interval_names(list(map(shown, edges)))

    def _formula(self, node: Node, draft: Draft, declared: Mapping[str, Draft]) -> None:
        from pearlrules.model.formula import syntax
        from pearlrules.model.formula.meaning import formula_for

        what = f"the formula of {draft.name!r}"
        if (text := self.text(node, what)) is not None and all(
            each.states for each in declared.values() if self.faults.errors
        ):
            with self.reporting(node, what):
                named = {each.text for each in syntax.parse(text).names()} if self._utility_names else set()
                if utilities := named & self._utility_names:
                    link(draft, [(each, place_of(node)) for each in sorted(utilities)], declared, self.faults)
                    return
                draft.distribution, draft.parents = formula_for(draft, text, declared, self.constants)
                draft.written = Written(lines=place_of(node)[0])
                for name in (each for each in draft.parents if declared[each].scale):
                    if re.search(rf"(?<!\w){re.escape(name)}`?\s*(?:<=|>(?!=))", text):
                        self.faults.liberty(place_of(node), draft.name, AT_AN_EDGE)
                if draft.name in draft.parents:
                    self.error(node, f"{what} names {draft.name!r} itself, which is a cycle; leave it out")
                    draft.parents = ()

    def _distribution(
        self, draft: Draft, fields: Mapping[str, Node], declared: Mapping[str, Draft], sound: bool
    ) -> None:
        """What is not `sound` is not read further, so that one slip makes one message."""
        name = draft.name
        listed = self.names(fields["parents"], f"the parents of {name!r}") if "parents" in fields else []
        parents = link(draft, [(parent, place_of(node)) for parent, node in listed or ()], declared, self.faults)
        kinds = [kind for kind in _DISTRIBUTIONS if kind in fields]
        if not sound or listed is None or parents is None:
            return
        if not kinds and self.unfinished is not None:
            self.unfinished[name], shape = draft.place, shape_of(draft, parents)
            self.faults.reserve(draft.place, name, shape)
            draft.distribution = Table(np.full(shape, 1 / shape[-1]))
        elif not kinds:
            self.faults.error(
                draft.place, f"{name!r} needs {'a `table` or a noisy gate' if listed else 'a `prior` or a `formula`'}"
            )
        elif len(kinds) > 1:
            self.error(fields[kinds[1]], f"{name!r} has {listing(f'`{kind}`' for kind in kinds)}; keep one")
        elif kinds == ["prior"] and parents:
            self.error(fields["prior"], f"{name!r} has parents, so it needs a `table` in place of `prior`")
        elif kinds == ["prior"]:
            entered = self.weights(fields["prior"], draft, f"the prior of {name!r}")
            if entered and (prior := self.scaled(entered, f"the prior of {name!r}")) is not None:
                draft.distribution, draft.written = Table(prior), Written(_SOLE_ROW, [self.row({}, entered)])
        elif kinds == ["table"] and not parents:
            self.error(fields["table"], f"{name!r} has a `table` but no `parents`; list them, or give a `prior`")
        elif kinds == ["table"]:
            draft.distribution = self.table(fields["table"], draft, parents)
        else:
            if kinds == ["formula"]:
                self._formula(fields["formula"], draft, declared)
            else:
                draft.distribution = self.gate(kinds[0], fields[kinds[0]], draft, declared)
            if draft.distribution and listed and {parent for parent, _ in listed} != set(draft.parents):
                source = "those that its formula names" if kinds == ["formula"] else "its gate's causes"
                self.error(fields["parents"], f"the parents of {name!r} are {source}; leave `parents` out")

    def _scenario(self, name: str, key: Node, node: Node, declared: Mapping[str, Draft]) -> Scenario:
        what = f"the scenario {name!r}"
        fields = self.fields(node, what, ("description", "findings", "expect")) or {}
        findings = (
            self.names(fields["findings"], f"the findings of {what}", "[VAR=STATE, VAR!=STATE]")
            if "findings" in fields
            else []
        )
        expect: dict[str, dict[str, str]] = {}
        expected = self.pairs(fields["expect"], f"`expect` in {what}") if "expect" in fields else {}
        for variable, (label, belief) in (expected or {}).items():
            if variable in self._utility_names:
                self.error(label, f"in {what}, {variable!r} is a utility; only beliefs and decisions can be expected")
            elif variable not in declared:
                self.error(label, f"in {what}, {variable!r} is not a variable{suggestion(variable, declared)}")
            elif not self.has_decimal_commas(belief, len(belief.value), what):
                expect[variable] = self._expected(
                    belief, declared[variable], f"the belief in {variable!r} that {what} expects"
                )
        texts = tuple(text for text, _ in findings or ())
        return Scenario(texts, expect, self._prose(fields, "description", what), place_of(key))

    def _expected(self, node: Node, draft: Draft, what: str) -> dict[str, str]:
        """The digits as written, since they say how near is near enough. Arithmetic is worked out in full."""
        entries: dict[int, Node] = {}
        if isinstance(node, ScalarNode) and node.value in draft.states:
            return {node.value: "1"}
        if not isinstance(node, ScalarNode) or not self.is_number(node, draft):
            numbers = self.by_state(node, draft, what, entries) or {}
        elif (yes := self.yes_of(node, draft, what)) is not None and (number := self.number(node, what)) is not None:
            numbers, entries = {yes: number}, {yes: node}
        else:
            return {}
        texts = {state: entries[state].value for state in numbers}
        return {draft.states[k]: text if is_plain_number(text) else f"{numbers[k]:.9g}" for k, text in texts.items()}
