"""What a name means: it is looked for in its own group and then outwards, and may be many copies or another step."""

import re
from collections.abc import Iterable
from contextlib import suppress

from yaml import Node

from pearlrules.errors import InputError
from pearlrules.formats.yaml.groups import Groups, Scope
from pearlrules.formats.yaml.tree import place_of
from pearlrules.model.copies import MAX_LINKS, MAX_VARIABLES, Copy
from pearlrules.model.drafts import LAST, Draft, Outline, Reference, link
from pearlrules.model.formula.syntax import FormulaError
from pearlrules.model.names import listing, suggestion

_PREVIOUS = re.compile(r"previous\s*\(\s*(.*?)\s*\)", re.DOTALL)
_STEP = re.compile(r"(.+)@([0-9]{1,9}|last)", re.DOTALL)
_RUN = re.compile(r"(.+)@([0-9]{1,99}|last)\.\.([0-9]{1,99}|last)", re.DOTALL)


class Directory:
    """Every variable, by each way to spell it. `declared` gains a stand-in for each parent in another step.

    A run such as rain@0..2 must lie within the number of `steps`.
    """

    def __init__(self, outline: Outline, declared: dict[str, Draft], steps: int | None) -> None:
        self._outline, self.declared, self.steps = outline, declared, steps
        # By full name, the variables that a `with` has replaced, each by what it names in some scope.
        self.replaced: dict[str, tuple[str, Scope]] = {}
        self._spelt: dict[str, list[Copy]] = {}
        self._groups: dict[str, str] = {}

    def add(self, copy: Copy) -> None:
        for spelling in copy.spellings():
            self._spelt.setdefault(spelling, []).append(copy)
        for group in copy.groups()[-1:]:
            self._groups |= dict.fromkeys(group.spellings(), copy.parts[-1][0])

    def meant(self, text: str, scope: Scope) -> list[str]:
        """The full names that it means: none if it is no variable. Raises `InputError` if that is in doubt."""
        found = dict.fromkeys(self._references(text, scope, ()))
        return [ref.name if ref == Reference(ref.name) else self._outline.refer(ref, self.declared) for ref in found]

    def offered(self, scope: Scope) -> list[str]:
        """The names that could be written there."""
        variables = [each.name for each in self._outline.drafts if each.kind != "utility"]
        spellings = dict.fromkeys([*self._spelt, *variables])
        prefixes = [each.prefix for each in scope.outwards()]
        return [each.removeprefix(start) for start in prefixes for each in spellings if each.startswith(start)]

    def _references(self, text: str, scope: Scope, behind: tuple[str, ...]) -> list[Reference]:
        for each in scope.outwards():
            if names := self._named(each.prefix + text, text):
                return [found for name in names for found in self._in_place_of(name, behind)]
            if text in each.own_constants:
                return []
        if earlier := _PREVIOUS.fullmatch(text):
            return [each._replace(lag=each.lag + 1) for each in self._references(earlier[1], scope, behind)]
        if step := _STEP.fullmatch(text):
            at, found = LAST if step[2] == "last" else int(step[2]), self._references(step[1], scope, behind)
            return [each._replace(at=at) for each in found if each.at is None]
        if run := _RUN.fullmatch(text):
            found = [each for each in self._references(run[1], scope, behind) if each.at is None]
            steps = self._steps_in(run, len(found)) if found else ()
            return [each._replace(at=at) for each in found for at in steps]
        for each in scope.outwards():
            if member := self._groups.get(each.prefix + text):
                raise InputError(f"{text!r} is a group; name one of its variables, as in {text}.{member}")
        return []

    def _steps_in(self, run: re.Match[str], copies: int) -> range:
        """They are checked before they are spelt out, so that a slip of the pen costs no time."""
        text, name, first, last = run[0], run[1], run[2], run[3]
        if "last" in (first, last):
            so_far = f"ever: {{formula: {name} or previous(ever), first: {{formula: {name}}}}}"
            advice = f"give both steps as numbers, or gather them step by step, as in `{so_far}`"
            raise InputError(f"{text!r} would change with the length of a history; {advice}")
        if int(first) > int(last):
            raise InputError(f"{text!r} runs backwards; write {name}@{last}..{first}")
        if self.steps is None:
            raise InputError(f"{text!r} names steps, but nothing says how many there are; add `steps`, or give --steps")
        if int(last) >= self.steps:
            problem = f"{text!r} is not among the steps, which run from 0 to {self.steps - 1}"
            raise InputError(f"{problem}; end it sooner, or raise `steps` or --steps")
        if (int(last) - int(first) + 1) * copies > MAX_VARIABLES:
            raise FormulaError(f"{text!r} means more than the limit of {MAX_VARIABLES:,} variables", 0, is_limit=True)
        return range(int(first), int(last) + 1)

    def _named(self, full: str, text: str) -> list[str]:
        copies = self._spelt.get(full, [])
        if len(kinds := {each.stem: each for each in copies}) > 1:
            choices = listing((each.name for each in kinds.values()), "or")
            raise InputError(f"{text!r} could mean {choices}; rename one, so that no label is also a member's name")
        is_own = full in self.declared and full not in self._outline.references
        return [full] if is_own else [each.name for each in copies]

    def _in_place_of(self, name: str, behind: tuple[str, ...]) -> list[Reference]:
        if name in behind:
            raise InputError(f"{name!r} is replaced by itself, in the end; name a variable outside its group")
        return self._references(*self.replaced[name], (*behind, name)) if name in self.replaced else [Reference(name)]


class Links(Groups):
    """`count` is how many copies there are of what is being read."""

    directory: Directory
    count = 1
    _links = 0

    def meant(self, text: str) -> list[str]:
        """Raises `InputError`. The links of all the copies are counted as soon as the first is read."""
        found = self.directory.meant(text, self.scope)
        self._links += len(found) - 1 if found else 0
        if max(self._links, (len(found) - 1) * self.count) > MAX_LINKS:
            problem = f"all the copies of {text!r} make more than the limit of {MAX_LINKS:,} links"
            raise FormulaError(problem, 0, is_limit=True)
        return found

    def named(self, text: str, node: Node, what: str) -> list[str] | None:
        """None after an error."""
        try:
            return self.meant(text)
        except InputError as error:
            report = self.faults.limit if getattr(error, "is_limit", False) else self.faults.error
            report(place_of(node), f"in {what}, {error}")
            return None

    def local(self, full: str) -> str:
        """Without the labels that every copy of this group has its own of."""
        prefix = next((each.prefix for each in self.scope.outwards() if each.prefix in full), "")
        return full.replace(prefix, "", 1)

    def replacements(self, texts: Iterable[str]) -> dict[str, str]:
        """For those that a `with` has replaced, what it put in their place."""
        replaced = self.directory.replaced
        spelt = ((text, scope.prefix + text) for text in texts for scope in self.scope.outwards()) if replaced else ()
        return {text: replaced[full][0] for text, full in spelt if full in replaced and replaced[full][0] != text}

    def as_written(self, texts: Iterable[str]) -> dict[str, str]:
        """By full name, the text that means it. One that is in doubt has been reported by `link`."""
        found: dict[str, str] = {}
        for text in texts:
            with suppress(InputError):
                found |= dict.fromkeys(self.directory.meant(text, self.scope), text)
        return found

    def link(self, draft: Draft, named: Iterable[tuple[str, Node]]) -> list[Draft] | None:
        """Give a draft its parents. None means that a fault, now reported, leaves the table's shape unknown."""
        before, parents = self.faults.errors, []
        for text, node in named:
            if (found := self.named(text, node, f"the parents of {draft.name!r}")) == []:
                offered = [each for each in self.directory.offered(self.scope) if each != draft.name or "(" in text]
                hint = suggestion(re.sub(r"^(previous\()+|\)+$", "", text), offered)
                self.error(node, f"the parent {text!r} of {draft.name!r} is not a variable{hint}")
            parents += [(name, place_of(node)) for name in found or ()]
        linked = link(draft, parents, self.directory.declared, self.faults)
        return linked if self.faults.errors == before else None
