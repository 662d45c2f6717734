"""Why a finding adds nothing although a chain is open: the other findings settle a variable, or leave a link idle."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, pairwise
from typing import NamedTuple, TypeVar

from pearlrules.engine.ruling import Ruling
from pearlrules.explain.chains import Setting, intervenes
from pearlrules.model.changes import Change
from pearlrules.model.findings import Finding, Findings
from pearlrules.planning.families import Families, Family
from pearlrules.planning.states import Mask, Masks, is_single, mask_of, states_in

_Item = TypeVar("_Item")
# More reasons than this explain nothing to a reader.
_MAX_REASONS = 4


@dataclass(frozen=True)
class Settled:
    """The findings `by` which a variable is sure to be in one `state`, or by which its `parent` makes no difference.

    Both may be so. With no state, it may be only the chances of the states `within` that do not depend on the parent.
    With no parent either, the variable is sure to be in one of those or, with none, := holds its belief.
    A change whose old and new findings say the same is settled `by` those two.
    """

    variable: str
    state: str | None
    parent: str | None
    by: tuple[str, ...]
    within: tuple[str, ...] = ()


class _Fact(NamedTuple):
    """A variable `is_confined` to some `states`, or its table is constant there. Either may leave parents `idle`."""

    variable: str
    states: Mask
    idle: tuple[str, ...]
    is_confined: bool


def settled(families: Families, change: Change, target: str, others: Findings, setting: Setting) -> tuple[Settled, ...]:
    """What blocks the chains that the `setting` leaves open. Nothing, if ruling states out does not show it."""
    if change.old and change.new and _say_the_same(change.old, change.new):
        states = compress(families.network.variables[change.variable].states, change.new.likelihood)
        return (Settled(change.variable, None, None, (str(change.old), str(change.new)), tuple(states)),)
    if (own := others.get(target)) and own.belief:
        return (Settled(target, None, None, (str(own),)),)
    return _Search(families, change, target, others, setting).reasons()


def _say_the_same(old: Finding, new: Finding) -> bool:
    """As two readings in one range do."""
    if old.belief or new.belief or (old.kind == "intervention") != (new.kind == "intervention"):
        return False
    before, after = ([weight / max(each.likelihood) for weight in each.likelihood] for each in (old, new))
    return before == after


def _fewest(items: Sequence[_Item], suffice: Callable[[list[_Item]], bool], most: int) -> list[_Item] | None:
    """Of items that suffice, some from which none can be spared. The earlier are preferred. None past `most`."""
    kept: list[_Item] = []
    while not suffice(kept):
        if len(kept) == most:
            return None
        last = bisect_left(range(len(items) - 1), True, key=lambda at: suffice([*items[: at + 1], *kept]))
        kept.insert(0, items[last])
        items = items[:last]
    return kept


def _masks(family: Family, possible: Mapping[str, Mask], own: Mask) -> Masks:
    return *(possible.get(name, full) for name, full in zip(family.parents, family.full)), own


def _allowed(family: Family, possible: Mapping[str, Mask]) -> Mask:
    """The states that its parents leave to a variable."""
    return family.supported(_masks(family, possible, family.full[-1]))[-1]


def _idle(family: Family, possible: Mapping[str, Mask], own: Mask) -> tuple[str, ...]:
    return family.sliced(_masks(family, possible, own), family.declared, "pruned").idle


def _set_freely(variable: str, size: int) -> Finding:
    return Finding(variable, "intervention", (1 / size,) * size)


class _Search:
    def __init__(self, families: Families, change: Change, target: str, others: Findings, setting: Setting) -> None:
        self._change, self._target, self._setting = change, target, setting
        self._own = [each for each in (change.old, change.new) if each]
        self._others = [each for each in others.values() if not all(each.likelihood)]
        # An intervention's state is taken as a finding on a free root, so that it is named only where it is needed.
        roots = [*others.interventions.values(), *self._own[:1] * intervenes(change)]
        free = others.adding(_set_freely(each.variable, len(each.likelihood)) for each in roots)
        self._families = families.relevant(free, [target, change.variable])
        self._rulings: dict[frozenset[Finding], Mapping[str, Mask]] = {}
        self._possible = self._ruling(self._others)

    def _ruling(self, findings: Sequence[Finding]) -> Mapping[str, Mask]:
        if (key := frozenset(findings)) not in self._rulings:
            ruling = Ruling(self._families, Findings(findings))
            ruling.run()
            self._rulings[key] = ruling.possible
        return self._rulings[key]

    def _left(self, name: str) -> Mask:
        return self._possible.get(name, self._families[name].full[-1])

    def reasons(self) -> tuple[Settled, ...]:
        name = self._change.variable
        # What is known below an intervention bears on its causes once it is lifted, by an idle link too.
        if intervenes(self._change) and name in self._possible:
            return ()
        if self._is_foregone():
            return (self._described(self._confined(name), []),)
        facts = sorted(self._facts(), key=lambda each: (not each.is_confined, each.variable != self._target))
        if not facts or self._route(facts):
            return ()
        needed = _fewest(facts, lambda some: not self._route(some), _MAX_REASONS) or []
        return tuple(self._described(each, [other for other in needed if other != each]) for each in needed)

    def _is_foregone(self) -> bool:
        """Whether the finding, old and new, says the same of each state that is left to its variable."""
        name, left = self._change.variable, self._left(self._change.variable)
        is_flat = all(
            not each.belief and len({each.likelihood[at] for at in states_in(left)}) == 1 for each in self._own
        )
        return is_single(left) or (is_flat and name in self._possible)

    def _confined(self, name: str) -> _Fact:
        family, left = self._families[name], self._left(name)
        is_forced = is_single(left) and _allowed(family, self._possible) == left
        return _Fact(name, left, family.parents if is_forced else (), is_confined=True)

    def _facts(self) -> Iterator[_Fact]:
        for name, family in self._families.items():
            if is_single(self._left(name)) and name not in self._setting.known:
                yield self._confined(name)
            is_forced = is_single(_allowed(family, self._possible))
            anywhere = family.parents if is_forced else _idle(family, self._possible, family.full[-1])
            yield from (_Fact(name, family.full[-1], (parent,), is_confined=False) for parent in anywhere)
            if not is_forced and (states := self._states_that_count(name)) != family.full[-1]:
                there = [parent for parent in _idle(family, self._possible, states) if parent not in anywhere]
                yield from (_Fact(name, states, (parent,), is_confined=False) for parent in there)

    def _states_that_count(self, name: str) -> Mask:
        """Without the finding, the other states of its own variable still count if anything below it does."""
        graph, observed = self._setting.graph, self._setting.observed
        if name != self._change.variable or name in graph.ancestors([self._target, *observed]):
            return self._left(name)
        return self._left(name) & mask_of(map(max, zip(*(each.likelihood for each in self._own))))

    def _route(self, facts: Sequence[_Fact]) -> tuple[str, ...]:
        """A variable that has lost states which its parents allow is evidence on them, as a finding is."""
        graph, known, observed = self._setting
        pruned = graph.without((parent, each.variable) for each in facts for parent in each.idle)
        known = known | {each.variable for each in facts if each.is_confined}
        return Setting(pruned, known, observed | self._weighted).route(self._change, self._target).path

    @cached_property
    def _weighted(self) -> set[str]:
        return {name for name, left in self._possible.items() if left != _allowed(self._families[name], self._possible)}

    def _holds(self, fact: _Fact, findings: Sequence[Finding]) -> bool:
        family, possible = self._families[fact.variable], self._ruling(findings)
        if not fact.is_confined:
            return is_single(_allowed(family, possible)) or fact.idle[0] in _idle(family, possible, fact.states)
        return fact.states == (_allowed(family, possible) if fact.idle else possible.get(family.name, family.full[-1]))

    def _described(self, fact: _Fact, rest: Sequence[_Fact]) -> Settled:
        family = self._families[fact.variable]
        findings = _fewest(self._others, lambda some: self._holds(fact, some), len(self._others)) or []
        by, possible = tuple(map(str, findings)), self._ruling(findings)
        # That a variable is forced is plainer than that its table is constant.
        if not fact.is_confined and is_single(forced := _allowed(family, possible)) and fact.idle[0] not in possible:
            return Settled(family.name, family.variable.states[forced.bit_length() - 1], fact.idle[0], by)
        states = tuple(family.variable.states[at] for at in states_in(fact.states))
        if not fact.is_confined:
            return Settled(family.name, None, fact.idle[0], by, () if fact.states == family.full[-1] else states)
        if states[1:]:
            return Settled(family.name, None, None, by, states)
        # The parent worth naming is the one by which the chain would have gone on.
        beside = [b if a == family.name else a for a, b in pairwise(self._route(rest)) if family.name in (a, b)]
        free = (name for name in reversed(beside) if name in fact.idle and name not in possible)
        return Settled(family.name, states[0], next(free, None), by)
