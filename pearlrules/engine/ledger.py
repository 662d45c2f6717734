"""One run of numbers for the firings of many working memories, and the means to find a firing by its number."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from pearlrules.engine.firing import Firing
from pearlrules.engine.program import Case, Program
from pearlrules.engine.ruling import RuledOut, Ruling
from pearlrules.engine.trace import MAX_KEPT_ENTRIES, MAX_KEPT_FIRINGS, Changed, Fired, Journal, Tracer
from pearlrules.model.network import Network

# The ledger holds as much as this many full journals, and lets go of the oldest.
_MAX_JOURNALS = 4


class Recorded(NamedTuple):
    """A firing, with what the engine noted of it."""

    firing: Firing
    event: Fired | RuledOut
    network: Network
    program: Program
    cases: Sequence[Case]


def recorded(tracer: Tracer, events: Sequence[Fired | Changed | RuledOut]) -> Iterator[Recorded]:
    noted = (each for each in events if not isinstance(each, Changed))
    return (Recorded(each, next(noted), tracer.network, tracer.program, tracer.cases) for each in tracer.feed(events))


class Entry(Protocol):
    """Firings that are kept, or that can be fired again."""

    @property
    def dropped(self) -> int:
        """How many went unkept."""

    def numbers(self) -> range:
        """Its own are among these."""

    def records(self) -> Iterator[Recorded]: ...

    def size(self) -> float:
        """As a part of a full journal."""


class Update(NamedTuple):
    """What one working memory fired on its way from one fixed point to the next."""

    network: Network
    program: Program
    cases: Sequence[Case]
    ruling: Ruling
    journal: Journal

    @property
    def dropped(self) -> int:
        return self.journal.dropped

    def numbers(self) -> range:
        numbers = [each.n for each in self.journal.events if not isinstance(each, Changed)]
        return range(numbers[0], numbers[-1] + 1) if numbers else range(0)

    def records(self) -> Iterator[Recorded]:
        tracer = Tracer(self.network, self.program, self.cases, self.ruling, first=self.journal.first)
        return recorded(tracer, self.journal.events)

    def size(self) -> float:
        return max(len(self.journal.events) / MAX_KEPT_FIRINGS, self.journal.entries / MAX_KEPT_ENTRIES, 0.002)


class Ledger:
    """`count` is the number of the latest firing."""

    def __init__(self) -> None:
        self.count = 0
        self.entries: dict[object, Entry] = {}

    def keep(self, key: object, entry: Entry) -> None:
        is_new, self.entries[key] = key not in self.entries, entry
        while is_new and sum([each.size() for each in self.entries.values()]) > _MAX_JOURNALS:
            del self.entries[next(iter(self.entries))]

    def find(self, number: int) -> Recorded | None:
        holding = (each for each in self.entries.values() if number in each.numbers())
        return next((found for each in holding for found in each.records() if found.firing.n == number), None)
