"""The state of propagation: where each fact is, and which constraints have had an input change."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence, Set
from typing import Any, ClassVar

from pearlrules.engine.agenda import Schedule
from pearlrules.engine.facts import Given, Lambda, Neighbourhood, Parameter, Pi
from pearlrules.engine.matcher import Join
from pearlrules.engine.values import ONE, Value
from pearlrules.planning.wiring import Constraint, Wiring

_AT_ITS_SENDER = Join(Neighbourhood, frozenset([("sender", "node"), ("case", "case")]))


class PropagationState:
    """A constraint's key is `case * constraints + number`, and a node's site is `case * nodes + node`."""

    joins: ClassVar[Mapping[type, Join]] = {Pi: _AT_ITS_SENDER, Lambda: _AT_ITS_SENDER}

    def __init__(self, wiring: Wiring, schedule: Schedule) -> None:
        self._wiring, self._schedule = wiring, schedule
        # Of the constraints that lead away from the roots, those that are to be relaxed, and those that were put off.
        self._focus: Set[int] | None = None
        self._deferred: set[int] = set()
        self._constraints, self._nodes = len(wiring.constraints), len(wiring.nodes)
        self._forgets = wiring.plan.forgets_products
        self.in_waves, self.rounds = schedule.in_waves, 0
        self._stored: dict[int, Parameter] = {}
        self._around: dict[int, Neighbourhood] = {}
        # For each site, its constraints that are not waiting: all that a change there has to wake.
        self._resting: dict[int, list[int]] = {}
        self._last: Neighbourhood | None = None

    def clear(self) -> None:
        self._stored.clear()
        self._around.clear()
        self._last = None

    @property
    def waiting(self) -> int:
        return len(self._schedule.waiting)

    def stored(self, case: int, constraint: Constraint) -> Parameter:
        return self._stored[case * self._constraints + constraint.number]

    def take(self) -> tuple[Parameter, Neighbourhood] | None:
        schedule, focus = self._schedule, self._focus
        while schedule.waiting:
            key = schedule.take()
            if (
                focus is not None
                and (number := key % self._constraints) >= self._wiring.collected
                and number not in focus
            ):
                self._deferred.add(key)
                continue
            stored = self._stored[key]
            site = stored["case"] * self._nodes + stored["sender"]
            self._resting[site].append(key)
            return stored, self._visit(site) if self._forgets else self._around[site]
        return None

    def refocus(self, focus: Set[int] | None) -> None:
        """Relax all the constraints towards the roots, and of the others only these, or (with None) all."""
        self._focus, due = focus, set(self._deferred if focus is None else ())
        for first in range(0, len(self._stored), self._constraints) if focus and self._deferred else ():
            due.update([first + number for number in focus or () if first + number in self._deferred])
        self._deferred -= due
        for key in due:
            self._schedule.add(key)

    def due(self) -> Iterator[tuple[Parameter, Neighbourhood]]:
        """What `take` has still to hand out."""
        for key in sorted(self._schedule.waiting):
            stored = self._stored[key]
            yield stored, self._visit(stored["case"] * self._nodes + stored["sender"])

    def _visit(self, site: int) -> Neighbourhood:
        around = self._around[site]
        if self._forgets and self._last is not None and self._last is not around:
            self._last["inputs"].forget_large()
        self._last = around
        return around

    def note(self, adding: Sequence[Any], deleting: Sequence[Any]) -> None:
        for fact in deleting:
            if isinstance(fact, Given):
                self._hear(fact["case"], fact["node"], fact["port"], ONE, -1)
        for fact in adding:
            if isinstance(fact, Parameter):
                constraint, case = fact["constraint"], fact["case"]
                first = case * self._constraints
                self._stored[first + constraint.number] = fact
                if fact["firing"]:
                    back = self._wiring.nodes[constraint.receiver].outgoing[constraint.inlet]
                    self._hear(case, constraint.receiver, constraint.inlet, fact["value"], first + back)
                else:
                    self._schedule.add(first + constraint.number)
            elif isinstance(fact, Given):
                self._hear(fact["case"], fact["node"], fact["port"], fact["value"], -1)
            elif isinstance(fact, Neighbourhood):
                site = fact["case"] * self._nodes + fact["node"]
                self._around[site], self._resting[site] = fact, []

    def _hear(self, case: int, node: int, port: int, value: Value, back: int) -> None:
        """Wake the node's constraints, but for the one going `back`: π and λ on one link never affect each other."""
        site = case * self._nodes + node
        self._around[site]["inputs"].hear(port, value)
        if resting := self._resting[site]:
            self._resting[site] = []
            for key in resting:
                if key == back:
                    self._resting[site].append(key)
                else:
                    self._schedule.add(key)

    def wake(self, fact: Parameter) -> None:
        key = fact["case"] * self._constraints + fact["constraint"].number
        if key in (resting := self._resting[fact["case"] * self._nodes + fact["sender"]]):
            resting.remove(key)
            self._schedule.add(key)

    def wake_all(self) -> None:
        for resting in self._resting.values():
            while resting:
                self._schedule.add(resting.pop())
