"""Ruling states out: the working memory in which the third rule fires."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pearlrules.engine.facts import Possible, Zeros
from pearlrules.engine.matcher import Join
from pearlrules.engine.rules import RulingOut
from pearlrules.model.distribution import Array
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.families import Family
from pearlrules.planning.states import Mask, mask_of, states_in

if TYPE_CHECKING:
    # Only a trace needs them, and to make a class takes a plain query a millisecond.
    from pearlrules.engine.firing import Cause, Firing


class RulingState:
    """Hands out each member of each table in which some member has lost a state."""

    joins: ClassVar[Mapping[type, Join]] = {Possible: Join(Zeros)}
    in_waves, rounds = False, 0

    def __init__(self) -> None:
        self.masks: dict[str, Mask] = {}
        self.stored: dict[str, Possible] = {}
        self.due: deque[Zeros] = deque()
        self.members: list[str] = []
        self._tables: dict[str, list[Zeros]] = {}
        self._table: Zeros | None = None
        self._queued: set[Zeros] = set()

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
                    self.due.append(fact)
                    self._queued.add(fact)

    def wake(self, fact: Possible) -> None:
        for table in self._tables.get(fact["variable"], ()):
            # What a table has just ruled out changes nothing in that table.
            if table not in self._queued and table is not fact["by"]:
                self.due.append(table)
                self._queued.add(table)

    def take(self) -> tuple[Possible, Zeros | None] | None:
        if not self.members:
            if not self.due:
                return None
            self._table = self.due.popleft()
            self._queued.remove(self._table)
            self.members = list(self._table["family"].members[::-1])
        return self.stored[self.members.pop()], self._table


class Ruling:
    """`possible` holds the states left to each variable that has lost some. A variable with none left is a `clash`."""

    def __init__(self, families: Mapping[str, Family], findings: Findings, *, by_tables: bool = True) -> None:
        self._families = families
        self.findings = {name: each for name, each in findings.items() if name in families}
        self.possible: dict[str, Mask] = {
            name: mask_of(each.likelihood) for name, each in self.findings.items() if not all(each.likelihood)
        }
        self.clash = not all(self.possible.values())
        self.state = RulingState()
        self._engine: RulingOut | None = None
        self._events: list[tuple[Possible, Possible]] = []
        if tables := [family for family in families.values() if by_tables and family.has_zeros]:
            masks = {name: full for family in tables for name, full in zip(family.members, family.full)}
            self._engine = RulingOut(self.state)
            self._engine.witness = self._witness
            self._engine.exchange(
                (),
                [
                    *[
                        Possible(variable=name, states=self.possible.get(name, full), firing=0, by=None)
                        for name, full in masks.items()
                    ],
                    *[Zeros(family=family, masks=self.state.masks) for family in tables],
                ],
            )

    def _witness(self, old: Possible, new: Possible) -> None:
        self.possible[new["variable"]] = new["states"]
        self._events[:] = [(old, new)]
        if not new["states"] and self._engine:
            self.clash = True
            self._engine.halt()

    @property
    def waiting(self) -> int:
        return 0 if self.clash else len(self.state.due) + len(self.state.members)

    def run(self) -> int:
        """Fire to the fixed point, say how many rules fired, and free the working memory."""
        engine = self._engine
        if engine is None:
            return 0
        if not self.clash:
            engine.run()
        engine.witness = self._engine = None
        return engine.firings

    def extend(self, findings: Iterable[Finding]) -> None:
        """Take in observations of variables that had no finding."""
        for finding in findings:
            name = finding.variable
            self.findings[name] = finding
            old = self.possible.get(name, self._families[name].full[-1])
            if (new := old & mask_of(finding.likelihood)) != old:
                self.possible[name], self.clash = new, self.clash or not new
                if self._engine and (stored := self.state.stored.get(name)):
                    self._engine.exchange(
                        [stored], [Possible(variable=name, states=new, firing=stored["firing"], by=None)]
                    )

    def step(self, number: int) -> Firing | None:
        """Fire once, if anything is left to rule out, and give the firing this number."""
        from pearlrules.engine.firing import Cause, Firing

        if not (self._engine and self.waiting):
            return None
        self._engine.firings = number - 1
        if not self._engine.step(1):
            return None
        ((old, new),) = self._events
        name, family = new["variable"], new["by"]["family"]
        size = self._families[name].full[-1].bit_length()
        premises = self._premises(family, name, old["states"] & ~new["states"])
        return Firing(
            n=number,
            rule="rule out",
            sender=family.name,
            receiver=name,
            case={},
            variables=(name,),
            old=_evenly(old["states"], size),
            new=_evenly(new["states"], size),
            because=(
                *[cause for each in premises for cause in self.causes(each)],
                Cause("table" if family.parents else "prior", family.name),
            ),
            round=None,
            link=None,
            involves=frozenset([family.name, name, *premises]),
        )

    def _premises(self, family: Family, name: str, lost: Mask) -> list[str]:
        """The other members whose lost states were needed. None can be left out."""
        own = family.members.index(name)
        masks = [lost if member == name else self.state.masks[member] for member in family.members]
        for at, full in enumerate(family.full):
            if at != own and masks[at] != full and not family.supported((*masks[:at], full, *masks[at + 1 :]))[own]:
                masks[at] = full
        return [
            member for member, mask, full in zip(family.members, masks, family.full) if mask != full and member != name
        ]

    def causes(self, name: str) -> list[Cause]:
        """Why a variable has lost the states that it has."""
        from pearlrules.engine.firing import Cause

        stored, finding = self.state.stored.get(name), self.findings.get(name)
        if finding and mask_of(finding.likelihood) == self.possible.get(name):
            return [Cause("finding", str(finding))]
        causes = [Cause("finding", str(finding))] if finding and not all(finding.likelihood) else []
        return causes + ([Cause("firing", stored["firing"])] if stored and stored["firing"] else [])

    def pending(self) -> list[tuple[str, str, tuple[int, ...]]]:
        """What each table could rule out now: its name, a variable, and that variable's states."""
        found = []
        for name, family in self._families.items() if self.waiting else ():
            if family.has_zeros:
                masks = tuple([self.state.masks[member] for member in family.members])
                lost = [
                    (member, old & ~new) for member, old, new in zip(family.members, masks, family.supported(masks))
                ]
                found += [(name, member, states_in(mask)) for member, mask in lost if mask]
        return found


def _evenly(mask: Mask, size: int) -> Array:
    return np.array([(mask >> state & 1) / max(1, mask.bit_count()) for state in range(size)])
