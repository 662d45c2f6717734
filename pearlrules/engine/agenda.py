"""Schedules: in what order the constraints whose inputs have changed take their turn. All reach one fixed point."""

from __future__ import annotations

import heapq
import random
from functools import partial
from typing import Any

from pearlrules.engine.compat import Strategy

SCHEDULES = ("ordered", "waves", "random")


class Schedule:
    """`waiting` holds constraint keys. Their natural order is case by case, towards the root and then away."""

    def __init__(self, name: str = "ordered", seed: int = 0) -> None:
        self.waiting: list[int] = []
        self.in_waves = name == "waves"
        self.add = self.waiting.append if name == "random" else partial(heapq.heappush, self.waiting)
        self.take = (
            partial(_take_any, self.waiting, random.Random(seed))
            if name == "random"
            else partial(heapq.heappop, self.waiting)
        )


def _take_any(waiting: list[int], chance: random.Random) -> int:
    index = chance.randrange(len(waiting))
    waiting[index], waiting[-1] = waiting[-1], waiting[index]
    return waiting.pop()


class InOrderGiven(Strategy):  # type: ignore[misc]
    """Conflict resolution: the matcher has already put the activations in the schedule's order."""

    def update_agenda(self, agenda: Any, added: list[Any], removed: list[Any]) -> None:
        if removed:
            gone = set(map(id, removed))
            agenda.activations[:] = [each for each in agenda.activations if id(each) not in gone]
        if added:
            agenda.activations += added[::-1]

    # experta's own wrapper would only log each activation, at a tenth of the cost of a firing.
    _update_agenda = update_agenda
