"""Ruling states out: the working memory in which the third rule fires."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pearlrules.engine.facts import Possible, Zeros
from pearlrules.engine.firing import Cause, Firing
from pearlrules.engine.matcher import Join
from pearlrules.engine.rules import RulingOut
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.families import Family
from pearlrules.planning.states import Mask, mask_of, states_in


class RuledOut(NamedTuple):
    """A firing of the third rule, with what was known as it fired: the facts of its table's members, and findings."""

    old: Possible
    new: Possible
    members: list[Possible]
    findings: Mapping[str, Finding]

    @property
    def n(self) -> int:
        return int(self.new["firing"])

    def described(self) -> Firing:
        name, family = self.new["variable"], self.new["by"]["family"]
        size, premises = family.full[family.members.index(name)].bit_length(), self._premises(family, name)
        causes = [cause for fact in premises for cause in _causes(self.findings.get(fact["variable"]), fact)]
        return Firing(
            n=self.n,
            rule="rule out",
            sender=family.name,
            receiver=name,
            case={},
            variables=(name,),
            old=_evenly(self.old["states"], size),
            new=_evenly(self.new["states"], size),
            because=(*causes, Cause("table" if family.parents else "prior", family.name)),
            round=None,
            link=None,
            involves=frozenset([family.name, name, *(fact["variable"] for fact in premises)]),
        )

    def _premises(self, family: Family, name: str) -> list[Possible]:
        """The other members whose lost states were needed. None can be left out."""
        own, masks = family.members.index(name), [fact["states"] for fact in self.members]
        masks[own] = self.old["states"] & ~self.new["states"]
        for at, full in enumerate(family.full):
            if at != own and masks[at] != full and not family.supported((*masks[:at], full, *masks[at + 1 :]))[own]:
                masks[at] = full
        return [fact for at, fact in enumerate(self.members) if at != own and masks[at] != family.full[at]]


def _causes(finding: Finding | None, fact: Possible | None) -> list[Cause]:
    causes = [Cause("finding", str(finding))] if finding and not all(finding.likelihood) else []
    is_enough = not fact or (finding and mask_of(finding.likelihood) == fact["states"])
    return causes + ([Cause("firing", fact["firing"])] if fact and fact["firing"] and not is_enough else [])


class RulingState:
    """Hands out each member of each table in which some member has lost a state."""

    joins: ClassVar[Mapping[type, Join]] = {Possible: Join(Zeros)}
    in_waves, rounds = False, 0

    def __init__(self) -> None:
        self.masks: dict[str, Mask] = {}
        self.stored: dict[str, Possible] = {}
        self.due: OrderedDict[Zeros, None] = OrderedDict()
        self.members: list[str] = []
        self._tables: dict[str, list[Zeros]] = {}
        self._table: Zeros | None = None

    def note(self, adding: Sequence[Any], deleting: Sequence[Any]) -> None:
        for fact in adding:
            if type(fact) is Possible:
                self.stored[fact["variable"]], self.masks[fact["variable"]] = fact, fact["states"]
                self.wake(fact)
            elif type(fact) is Zeros:
                family = fact["family"]
                for member in family.members:
                    self._tables.setdefault(member, []).append(fact)
                if family.rules_out_unprompted or tuple([self.masks[each] for each in family.members]) != family.full:
                    self.due[fact] = None

    def wake(self, fact: Possible) -> None:
        for table in self._tables.get(fact["variable"], ()):
            # What a table has just ruled out changes nothing in that table.
            if table is not fact["by"]:
                self.due[table] = None

    def take(self) -> tuple[Possible, Zeros | None] | None:
        if not self.members:
            if not self.due:
                return None
            self._table, _ = self.due.popitem(last=False)
            self.members = list(self._table["family"].members[::-1])
        return self.stored[self.members.pop()], self._table


class Ruling:
    """`possible` holds the states left to each variable that has lost some. A variable with none left is a `clash`."""

    def __init__(self, families: Mapping[str, Family], findings: Findings, *, by_tables: bool = True) -> None:
        self._families, self.by_tables = families, by_tables
        self.findings = {name: each for name, each in findings.items() if name in families}
        self.possible: dict[str, Mask] = {
            name: mask_of(each.likelihood) for name, each in self.findings.items() if not all(each.likelihood)
        }
        self.clash = not all(self.possible.values())
        self.state = RulingState()
        self._engine: RulingOut | None = None
        self.events: list[RuledOut] = []
        if tables := [family for family in families.values() if by_tables and family.has_zeros]:
            masks = {name: full for family in tables for name, full in zip(family.members, family.full)}
            masks |= {name: mask for name, mask in self.possible.items() if name in masks}
            self._engine = RulingOut(self.state)
            self._engine.witness = self._witness
            facts = [Possible(variable=name, states=mask, firing=0, by=None) for name, mask in masks.items()]
            self._engine.exchange((), facts + [Zeros(family=family, masks=self.state.masks) for family in tables])

    def _witness(self, old: Possible, new: Possible) -> None:
        self.possible[new["variable"]] = new["states"]
        members = [self.state.stored[name] for name in new["by"]["family"].members]
        self.events.append(RuledOut(old, new, members, self.findings))
        if not new["states"] and self._engine:
            self.clash = True
            self._engine.halt()

    @property
    def waiting(self) -> int:
        return 0 if self.clash else len(self.state.due) + len(self.state.members)

    def run(self) -> None:
        """Fire to the fixed point, and free the working memory."""
        if self._engine:
            if not self.clash:
                self._engine.run()
            self._engine.close()
            self._engine = None

    def extend(self, findings: Iterable[Finding]) -> None:
        """Take in observations of variables that had no finding."""
        for finding in findings:
            name = finding.variable
            self.findings = {**self.findings, name: finding}
            old = self.possible.get(name, self._families[name].full[-1])
            if (new := old & mask_of(finding.likelihood)) != old:
                self.possible[name], self.clash = new, self.clash or not new
                if self._engine and (stored := self.state.stored.get(name)):
                    narrowed = Possible(variable=name, states=new, firing=stored["firing"], by=None)
                    self._engine.exchange([stored], [narrowed])

    def step(self, number: int) -> RuledOut | None:
        """Fire once, if anything is left to rule out, and give the firing this number."""
        if not (self._engine and self.waiting):
            return None
        self._engine.firings = number - 1
        return self.events.pop() if self._engine.step(1) else None

    def number_after(self, last: int) -> None:
        """Number the firings that have been run on from another's `last`."""
        for number, event in enumerate(self.events, last + 1):
            # experta forbids changing a declared fact, but no rule reads this field.
            dict.__setitem__(event.new, "firing", number)

    def causes(self, name: str) -> list[Cause]:
        """Why a variable has lost the states that it has."""
        return _causes(self.findings.get(name), self.state.stored.get(name))

    def pending(self) -> list[tuple[str, str, tuple[int, ...]]]:
        """What each table could rule out now: its name, a variable, and that variable's states."""
        found = []
        for name, family in self._families.items() if self.waiting else ():
            if family.has_zeros:
                masks = tuple([self.state.masks[member] for member in family.members])
                for member, old, new in zip(family.members, masks, family.supported(masks)):
                    if old & ~new:
                        found.append((name, member, states_in(old & ~new)))
        return found


def _evenly(mask: Mask, size: int) -> Array:
    return np.array([(mask >> state & 1) / max(1, mask.bit_count()) for state in range(size)])
