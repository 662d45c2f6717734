"""pearlrules' own format. docs/yaml.md describes it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from pearlrules.errors import InputError
from pearlrules.formats.yaml.distributions import AT_AN_EDGE
from pearlrules.formats.yaml.entries import CLAIMS, DISTRIBUTIONS, KEYS, Group
from pearlrules.formats.yaml.groups import Member
from pearlrules.formats.yaml.links import Directory
from pearlrules.formats.yaml.scenarios import Scenarios
from pearlrules.formats.yaml.short_form import short_form
from pearlrules.formats.yaml.tables import Tables
from pearlrules.formats.yaml.tree import end_of, parse, place_of
from pearlrules.formats.yaml.walker import whole_number
from pearlrules.model.assembly import variable_of
from pearlrules.model.copies import Copy
from pearlrules.model.distribution import Table
from pearlrules.model.drafts import Draft, Faults, Outline, declare, link, shape_of
from pearlrules.model.edits import Rows
from pearlrules.model.formula import syntax
from pearlrules.model.formula.meaning import Names, formula_for, values_for
from pearlrules.model.formula.naming import with_full_names
from pearlrules.model.names import counted, listing, suggestion
from pearlrules.model.scale import by_edges, interval_names, number_in, shown
from pearlrules.model.sharing import spell_out
from pearlrules.model.written import Claim, Place, Written
from pearlrules.system.files import Decoded
from pearlrules.system.letters import marks_in

_SOLE_ROW = np.zeros(1, int)
DEFAULT_STATES = ("yes", "no")


def read(
    text: str,
    faults: Faults,
    path: Path,
    settings: Mapping[str, str],
    steps: int | None,
    *,
    unwritten: Mapping[str, Decoded],
    unfinished: bool = False,
) -> Outline:
    """`settings` replace constants, and `steps` the file's own number. `unwritten` texts stand in for included files.

    If variables may be `unfinished`, one with no distribution gets equal chances.
    """
    reader = Reader(faults, text, path)
    reader.settings, reader.steps = settings, steps
    reader.unwritten, reader.allows_unfinished = unwritten, unfinished
    return reader.read(parse(text, faults))


def _ends(node: Node) -> Iterator[Place]:
    if isinstance(node, ScalarNode):
        yield from [end_of(node)] if node.end_mark else ()
    else:
        for each in node.value:
            yield from _ends(each[1] if isinstance(node, MappingNode) else each)


def _pinned(group: Group) -> Iterator[Place]:
    """Where the numbers end that are no probabilities."""
    nodes = [value for _, value in group.constants.values()]
    for entry in group.entries:
        yield from _pinned(entry.group) if entry.group else ()
        others = ("seen", "cost", "edges", "states", "formula", "copies", "with")
        nodes += [node for key, node in entry.fields.items() if key in others or entry.kind != "chance"]
    yield from (end for node in nodes for end in _ends(node))


def _is_short(draft: Draft) -> bool:
    """Whether it was written in a way that its plain table does not show."""
    written = draft.written or Written()
    has_curve, is_worked_out = any(row.curve for row in written.rows), draft.kind == "utility" and written.formula
    return bool(draft.each_step or draft.first or has_curve or is_worked_out)


class Reader(Tables, Scenarios):
    allows_unfinished = False
    steps: int | None = None

    def read(self, root: Node) -> Outline:
        top, group = self.document(root)
        self.outline = outline = Outline(name=self.prose(top, "name", "the knowledge base"), states_its_order=True)
        outline.description = self.prose(top, "description", "the knowledge base")
        outline.source = group.source
        outline.causal = "causal" not in top or self.truth(top["causal"], "`causal`")
        if "steps" in top:
            outline.steps_place = place_of(top["steps"])
            outline.steps = whole_number(top["steps"]) or None
            if not outline.steps:
                self.error(top["steps"], "`steps` should be a whole number, 1 or more")
        members = sorted(self.members(group), key=lambda each: list(KEYS).index(each.entry.kind))
        has_groups = any(each.group or "" not in each.copies for each in group.entries)
        self.faults.stems = {each.copy.name: each.copy.stem for each in members if has_groups}
        drafts = [self._declaration(each, has_groups) for each in members]
        self._declare(members, drafts)
        self._earlier_names([(member, draft) for member, draft in zip(members, drafts) if not member.replaced])
        failed = set[Node]()
        for member, draft in zip(members, drafts):
            # What is wrong with one copy is wrong with the rest.
            if member.entry.key not in failed:
                before, self.scope, self.count = self.faults.errors, member.scope, member.total
                (self._replacement if member.replaced else self._body)(member, draft)
                failed.update([member.entry.key] * (self.faults.errors > before))
        self.scope, self.count = self.top, 1
        # A scenario is written for the file's own number of steps.
        self.directory.steps = outline.steps or self.steps
        for name, (key, node) in self.optional(top, "scenarios").items():
            outline.scenarios[name] = self.scenario(name, key, node)
        outline.pinned = {*_pinned(group), *(_ends(top["scenarios"]) if "scenarios" in top else ())}
        outline.included = tuple(self.included)
        if not self.faults.errors and (has_groups or any(map(_is_short, drafts)) or outline.references):
            for draft in outline.drafts:
                for number, form in enumerate([draft, *(each or draft for each in draft.first)]):
                    spell_out(form, [self.directory.declared[each] for each in form.parents], number)
            by_key = {member.entry.key: draft for member, draft in zip(members, drafts) if not member.replaced}
            outline.short_form = short_form(self, top, group, by_key)
        return outline

    def _declare(self, members: Sequence[Member], drafts: Sequence[Draft]) -> None:
        self.outline.drafts = [draft for member, draft in zip(members, drafts) if not member.replaced]
        declared = declare(self.outline.drafts, self.faults)
        self.directory = Directory(self.outline, declared, self.steps or self.outline.steps)
        for member, draft in zip(members, drafts):
            if draft.copy:
                self.directory.add(draft.copy)
            if member.replaced:
                self.directory.replaced[draft.name] = str(member.replaced[0].value), member.replaced[1]
        for name in declared.keys() & self.outline.constants.keys():
            self.faults.error(declared[name].place, f"{name!r} is both a variable and a constant; rename one")

    def _earlier_names(self, declared: Sequence[tuple[Member, Draft]]) -> None:
        taken = {name: name for name in self.directory.declared}
        for member, draft in declared:
            draft.was = member.was
            for earlier in member.was:
                if (owner := taken.setdefault(earlier.name, draft.name)) != draft.name:
                    reason = "is still a variable" if owner == earlier.name else f"is what {owner!r} was too"
                    problem = f"{draft.name!r} was {earlier.name!r}, which {reason}"
                    self.error(member.entry.key, f"{problem}, so a finding could mean either; leave that `was` out")
        # As any name is looked for outwards, one in a group may mean a variable that has been moved into it.
        outer = defaultdict[str, list[Draft]](list)
        for member, draft in (each for each in declared if "was" in each[0].entry.fields):
            for name, _ in self.one_or_more(member.entry.fields["was"], "`was`") if not self.faults.errors else ():
                outer[name] += [draft] * (member.copy.name == member.copy.stem and name not in taken)
        for name, (draft,) in ((name, each) for name, each in outer.items() if len(each) == 1):
            draft.was += (Copy(((name, ""),)),)

    def _replacement(self, member: Member, draft: Draft) -> None:
        assert member.replaced
        declared = self.directory.declared
        (node, self.scope), what = member.replaced, f"the `with` for {draft.name!r}"
        if (text := self.text(node, what)) is None or (found := self.named(text, node, what)) is None:
            self.faults.stop_if_any()
        elif not found:
            hint = suggestion(text, self.directory.offered(self.scope))
            self.faults.stop(place_of(node), f"in {what}, {text!r} is not a variable outside the group{hint}")
        elif found[1:]:
            problem = f"{text!r} means {len(found):,} copies where one is needed"
            self.faults.stop(place_of(node), f"in {what}, {problem}; name one, as in {found[0]}")
        elif (other := declared[found[0]]).states != draft.states or draft.scale not in (None, other.scale):
            wanted = f"{listing(draft.states)}, in that order{' and with the same edges' * bool(draft.scale)}"
            self.faults.stop(place_of(node), f"in {what}, {text!r} needs the same states: {wanted}")

    def _body(self, member: Member, draft: Draft) -> None:
        """If a reported slip may have cost it its states, no table is read: one slip, one message."""
        fields = member.entry.fields
        lost_states = fields.keys() & {"states", "options"} and draft.states is DEFAULT_STATES
        sound = member.entry.sound and not lost_states and ("edges" in fields) == bool(draft.scale)
        if draft.kind == "decision":
            known = self.names(fields["knows"], f"`knows` in {draft.name!r}") if "knows" in fields else []
            self.link(draft, known or ())
            return
        first, blank = fields.get("first"), replace(draft)
        self._distribution(draft, fields, sound)
        for node in first.value if isinstance(first, SequenceNode) else [first] if first else ():
            keys = ("parents", *(each for each in KEYS[draft.kind] if each in (*DISTRIBUTIONS, "seen", "source")))
            own = self.fields(node, f"`first` in {draft.name!r}", keys)
            draft.first = [*draft.first, stand_in := replace(blank, place=place_of(node), zero_rows={})]
            stand_in.source = self.prose(own or {}, "source", f"`first` in {draft.name!r}") or blank.source
            self._distribution(stand_in, own or {}, sound and own is not None)
        if all(form and form.distribution for form in (draft, *draft.first)):
            for key in CLAIMS:
                self._claims(key, fields.get(key), draft)
        if isinstance(first, MappingNode):
            references = [self.outline.references.get(each) for each in draft.parents]
            draft.first *= max([1, *(each.lag for each in references if each and each.at is None)])

    def _claims(self, key: str, node: Node | None, draft: Draft) -> None:
        """A claim is made of what stands in at first too, wherever that has the parent."""
        what, forms = f"`{key}` in {draft.name!r}", [form for form in (draft, *draft.first) if form]
        listed = self.one_or_more(node, what)
        axes = [{parent: axis for axis, parent in enumerate(form.parents)} for form in forms] if listed else []
        for text, item in listed:
            if (found := self.named_with_state(text, item, what)) is None:
                continue
            meant, state = found
            if not any(name in each for each in axes for name in meant):
                name, parents = text.partition("=")[0].strip(), [self.local(name) for each in axes for name in each]
                hint = suggestion(name, parents) if parents else ", which has none"
                self.error(item, f"in {what}, {name!r} is not among the parents of {draft.name!r}{hint}")
            for form, own in zip(forms, axes):
                form.claims += tuple(
                    Claim(own[name], state, key == "rises_with", text, place_of(item)) for name in meant if name in own
                )

    def _declaration(self, member: Member, has_groups: bool) -> Draft:
        name, fields, self.scope = member.copy.name, member.entry.fields, member.scope
        draft = Draft(name, DEFAULT_STATES, place_of(member.entry.key), kind=member.entry.kind)
        draft.each_step = member.each_step
        draft.description = self.prose(fields, "description", repr(name))
        draft.source = self.prose(fields, "source", repr(name)) or self.scope.source
        draft.copy = member.copy if has_groups else None
        word = "options" if "options" in fields else "states"
        if word in fields and (states := self.names(fields[word], f"the {word} of {name!r}")) is not None:
            draft.states = tuple(state for state, _ in states)
        draft.unit = self.prose(fields, "unit", repr(name))
        if "edges" in fields:
            self._edges(fields["edges"], draft, named=word in fields)
        if "cost" in fields:
            draft.cost = self.number(fields["cost"], f"the cost of {name!r}")
            if draft.cost is not None and draft.cost <= 0:
                self.error(fields["cost"], f"the cost of {name!r} should be above 0")
        if "observable" in fields:
            draft.observable = self.truth(fields["observable"], f"`observable` in {name!r}")
        if fault := fields.get("fault"):
            listed, what = fault.value if isinstance(fault, SequenceNode) else [fault], f"the `fault` of {name!r}"
            faulty = {state for item in listed for state in self.states(item, draft, what)}
            draft.fault = tuple(state for at, state in enumerate(draft.states) if at in faulty)
            if draft.fault == draft.states:
                self.error(fault, f"{what} lists every state; leave out those in which it works")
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

    def _formula(self, node: Node, draft: Draft) -> None:
        what, declared = f"the formula of {draft.name!r}", self.directory.declared
        text = self.text(node, what)
        if text is None or (self.faults.errors and not all(each.states for each in declared.values())):
            return
        with self.reporting(node, what):
            tree = with_full_names(syntax.parse(text), self._meant_in_a_formula)
            named = {each.meant: each.text for each in tree.names() if each.meant in declared}
            if utilities := [each for each in named if declared[each].kind == "utility"]:
                link(draft, [(each, place_of(node)) for each in utilities], declared, self.faults)
                return
            names = Names(declared, self.scope.constants, partial(self.directory.offered, self.scope))
            if draft.kind == "utility":
                reserve = partial(self.faults.reserve, place_of(node), draft.name)
                values, draft.parents = values_for(tree, names, reserve)
                draft.distribution = Table(values[..., None])
            else:
                draft.distribution, draft.parents = formula_for(draft, text, tree, names)
            draft.written = Written(lines=place_of(node)[0], formula=tree, inputs=draft.parents)
            for name in (named[each] for each in draft.parents if declared[each].scale):
                if re.search(rf"(?<![\w{marks_in(text)}]){re.escape(name)}`?\s*(?:<=|>(?!=))", text):
                    self.faults.warn_together(place_of(node), draft.name, AT_AN_EDGE)
            if draft.name in draft.parents:
                self.error(node, f"{what} names {draft.name!r} itself, which is a cycle; leave it out")
                draft.parents = ()

    def _meant_in_a_formula(self, text: str) -> list[str]:
        """A word that is some variable's state may well be meant as that, and not as a group."""
        try:
            return self.meant(text)
        except InputError:
            if any(text in each.states for each in self.outline.drafts):
                return []
            raise

    def _distribution(self, draft: Draft, fields: Mapping[str, Node], sound: bool) -> None:
        listed = self.names(fields["parents"], f"the parents of {draft.name!r}") if "parents" in fields else []
        parents = self.link(draft, listed or ())
        if not sound or listed is None or parents is None:
            return
        self._kind_of_distribution(draft, fields, parents)
        if draft.place.file and draft.written and draft.written.unfinished:
            self._share_missing_table(draft, parents, [text for text, _ in listed])
        if written := draft.written:
            texts = (name for row in written.rows for name in row.given)
            replaced = self.replacements((each.text for each in written.formula.names()) if written.formula else texts)
            draft.written = written._replace(names=self.scope.names, place=draft.place, replaced=replaced)
        if "seen" in fields and draft.written and draft.distribution:
            items = fields["seen"].value if isinstance(fields["seen"], SequenceNode) else [fields["seen"]]
            seen = [self.number(item, f"`seen` in {draft.name!r}") or 0.0 for item in items]
            if not (rows := len(Rows(variable_of(draft)).values)) or len(seen) not in (1, rows) or min(seen) < 0:
                wanted = f"one count of records, or one for each of its {counted(rows, 'row')}" if rows else "left out"
                self.error(fields["seen"], f"`seen` in {draft.name!r} should be {wanted}")
            elif self.faults.errors == 0:
                spelt = tuple((item.value, end_of(item)) for item in items)
                draft.written = draft.written._replace(seen=tuple(seen * (rows // len(seen))), seen_at=spelt)

    def _share_missing_table(self, draft: Draft, parents: Sequence[Draft], texts: Sequence[str]) -> None:
        """An included file has room for one table, however many groups take it in. It knows only its own names."""
        as_written = self.as_written(texts)
        uses = Counter(as_written.values())
        names = tuple(as_written[each] if uses[as_written[each]] == 1 else self.local(each) for each in draft.parents)
        spell_out(in_its_file := replace(draft, name=str(draft.place), copy=None, parents=names), parents)
        draft.written = in_its_file.written

    def _kind_of_distribution(self, draft: Draft, fields: Mapping[str, Node], parents: list[Draft]) -> None:
        name, kinds = draft.name, [kind for kind in DISTRIBUTIONS if kind in fields]
        if draft.kind == "utility" and "formula" not in kinds and not (kinds and "parents" in fields):
            self.faults.error(draft.place, f"the utility {name!r} needs `parents` and a `table`, or a `formula`")
        elif not kinds and self.allows_unfinished:
            self.faults.reserve(draft.place, name, shape := shape_of(draft, parents))
            draft.distribution = Table(np.full(shape, 1 / shape[-1]))
            draft.written = Written(lines=draft.place.line, unfinished=True)
        elif not kinds:
            wanted = "a `table` or a noisy gate" if parents else "a `prior` or a `formula`"
            self.faults.error(draft.place, f"{name!r} needs {wanted}")
        elif len(kinds) > 1:
            self.error(fields[kinds[1]], f"{name!r} has {listing(f'`{kind}`' for kind in kinds)}; keep one")
        elif kinds == ["prior"] and parents:
            self.error(fields["prior"], f"{name!r} has parents, so it needs a `table` in place of `prior`")
        elif kinds == ["prior"]:
            entered = self.weights(fields["prior"], draft, f"the prior of {name!r}")
            if entered and (prior := self.scaled(entered, f"the prior of {name!r}")) is not None:
                draft.distribution, draft.written = Table(prior), Written(_SOLE_ROW, [self.row({}, entered)])
        elif kinds == ["table"] and not parents and draft.kind != "utility":
            self.error(fields["table"], f"{name!r} has a `table` but no `parents`; list them, or give a `prior`")
        elif kinds == ["table"]:
            draft.distribution = self.table(fields["table"], draft, parents)
        else:
            if kinds == ["formula"]:
                self._formula(fields["formula"], draft)
            else:
                draft.distribution = self.gate(kinds[0], fields[kinds[0]], draft)
            if draft.distribution and parents and {parent.name for parent in parents} != set(draft.parents):
                source = "those that its formula names" if kinds == ["formula"] else "its gate's causes"
                self.error(fields["parents"], f"the parents of {name!r} are {source}; leave `parents` out")
