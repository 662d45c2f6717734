"""One variable's distribution as tables, sliced to the states that are still possible. Gates are expanded here."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from pearlrules.model.distribution import Array, Factor, Table, repeated_inputs
from pearlrules.model.factors import least_entry
from pearlrules.model.findings import Finding, Findings
from pearlrules.model.network import Network, Variable, distribution_of, position_of
from pearlrules.model.walks import reachable
from pearlrules.planning.states import Mask, Masks, Support, every, is_single, restricted, states_in

# A variable's name; a helper, as its variable's name and a number; or an echo, as the names of a parent and its child.
Key: TypeAlias = str | tuple[str, int] | tuple[str, str]
# The order in which a distribution takes in its parents, or None for a plain table.
Order: TypeAlias = tuple[int, ...] | None
# "pruned" drops whatever makes no difference. With "echoes" too, a parent that has one state left is not sliced out,
# but sends that state from a node of its own. "every number" keeps even zeros, since their derivatives matter.
Slicing: TypeAlias = Literal["pruned", "echoes", "every number"]

_MAX_CACHED = 64
_MAX_CACHED_ENTRIES = 1 << 16


@dataclass(eq=False, slots=True)
class SlicedTable:
    """`array` has an axis for each of `inputs`, and then one for the states that are left to `key`.

    It was cut from a table of this `shape`, keeping these `states` along each axis. `cut_by` names the variables whose
    lost states shaped it.
    """

    key: Key
    inputs: tuple[Key, ...]
    array: Array
    shape: tuple[int, ...]
    states: Masks
    cut_by: tuple[str, ...]
    floor: float = field(init=False)
    has_zeros: bool = field(init=False)
    # Whether slicing has left rows that do not sum to 1, so that the table acts as a finding does.
    weighted: bool = field(init=False)

    def __post_init__(self) -> None:
        self.floor, self.has_zeros = least_entry(self.array), not self.array.all()
        self.weighted = self.shape[-1] == 1 or self.states[-1] != every(self.shape[-1])

    def widened(self, entries: Array) -> Array:
        """From a number for each entry of `array`, one for each of the whole table: 0 where it was sliced out."""
        if entries.size == math.prod(self.shape):
            return entries.reshape(self.shape)
        whole = np.zeros(self.shape)
        whole[np.ix_(*map(states_in, self.states))] = entries.reshape([mask.bit_count() for mask in self.states])
        return whole


class SlicedFamily(NamedTuple):
    """`idle` names the parents along which the sliced table is constant. Tables of one entry go into `log_constant`."""

    tables: list[SlicedTable]
    log_constant: float
    idle: tuple[str, ...]
    order: Order
    fell_apart: bool


class Family:
    """A variable and its parents, which are its `members` in the order of its table's axes."""

    def __init__(self, variable: Variable, sizes: Sequence[int], forced: Finding | None = None) -> None:
        self.variable, self.name, self.position = variable, variable.name, position_of(variable)
        self.distribution = Table(np.array(forced.likelihood)) if forced else distribution_of(variable)
        self.parents = () if forced else variable.parents
        self.members, self.is_forced = (*self.parents, self.name), forced is not None
        self.full = tuple(map(every, sizes))
        self.can_chain = self.distribution.can_chain and len(self.parents) > 2
        self.declared: Order = tuple(range(len(self.parents))) if self.distribution.is_wide else None
        self._latest: tuple[Masks, Masks] = (), ()
        self._cached: dict[tuple[Masks, Order, Slicing], SlicedFamily] = {}

    def _factors(self, order: Order) -> list[Factor]:
        if order is None:
            return [Factor(tuple(range(len(self.parents))), self._table)]
        return self.distribution.factors(order)

    @cached_property
    def _table(self) -> Array:
        return self.variable.table() if self.parents else self.distribution.table()

    @cached_property
    def has_zeros(self) -> bool:
        return self.declared is not None or not self._table.all()

    @cached_property
    def _supports(self) -> list[Support]:
        return _supports_of(self._factors(self.declared), len(self.parents))

    @cached_property
    def rules_out_unprompted(self) -> bool:
        """Whether it has a state that cannot occur, whatever its parents are."""
        return self.supported(self.full) != self.full

    def supported(self, masks: Masks) -> Masks:
        """For each member, the states that still have a non-zero entry."""
        if self.declared is None:
            return self._supports[0].narrowed(masks)
        if masks != self._latest[0]:
            found = _consistent(self._supports, masks, helpers_only=False)
            self._latest = masks, (*found[: len(self.parents)], found[-1])
        return self._latest[1]

    def sliced(self, masks: Masks, order: Order, slicing: Slicing) -> SlicedFamily:
        """`masks` has the possible states of each member."""
        found = self._cached.get((masks, order, slicing))
        if found is None:
            found = self._slice(masks, order, slicing)
            if len(self._cached) >= _MAX_CACHED:
                self._cached.clear()
            if masks == self.full or sum([table.array.size for table in found.tables]) <= _MAX_CACHED_ENTRIES:
                self._cached[masks, order, slicing] = found
        return found

    def _expanded(self, masks: Masks, order: Order, *, prunes: bool) -> tuple[list[Factor], list[Mask], bool]:
        """The factors; the states left to the parents, each helper and the variable; and whether it fell apart."""
        if prunes and is_single(masks[-1]) and (apart := self.distribution.observed(masks[-1].bit_length() - 1)):
            factors = [Factor((at,), weights[:, None]) for at, weights in enumerate(apart.weights)]
            factors.append(Factor((), np.full(self.full[-1].bit_length(), apart.constant)))
            return factors, [*masks[:-1], *[1] * len(apart.weights), masks[-1]], True
        factors = pattern = self._factors(order)
        if order is None or len(factors) == 1:
            return factors, list(masks), False
        if not prunes:
            # A helper then loses only the states that it could not have whatever the numbers were.
            halves = [np.full(each.shape, 0.5) for each in self.distribution.numbers()]
            pattern = self.distribution.with_numbers(halves).factors(order)
        states = _consistent(_supports_of(pattern, len(self.parents)), masks, helpers_only=True)
        return factors, states if prunes else [mask or 1 for mask in states], False

    def _slice(self, masks: Masks, order: Order, slicing: Slicing) -> SlicedFamily:
        keys, given, tables, prunes = list[Key](self.parents), list(masks), [], slicing != "every number"
        # One echo to two tables would close a loop.
        repeated = repeated_inputs(self._factors(order)) if slicing == "echoes" and order else ()
        for at, (parent, mask, full) in enumerate(zip(self.parents, masks, self.full) if slicing == "echoes" else ()):
            if is_single(mask) and mask != full and at not in repeated:
                keys[at], given[at] = (parent, self.name), full
                sure = np.eye(1, full.bit_length(), mask.bit_length() - 1)[0]
                tables.append(SlicedTable(keys[at], (), sure, sure.shape, (full,), (parent,)))
        factors, states, fell_apart = self._expanded(tuple(given), order, prunes=prunes)
        keys += [*[(self.name, number) for number in range(len(factors) - 1)], self.name]
        narrowed = {at: self.members[at] for at, mask in enumerate(given[:-1]) if mask != self.full[at]}
        log_constant, used = 0.0, set[Key]()
        for own, (inputs, whole) in enumerate(factors, len(self.parents)):
            kept = tuple([states[at] for at in (*inputs, own)])
            array, live = without_idle_axes(restricted(whole, kept), constant_too=prunes)
            if prunes and array.size <= 1:
                log_constant += math.log(array.item()) if array.any() else -math.inf
                continue
            heard, cut_by = [keys[inputs[axis]] for axis in live], [narrowed[at] for at in inputs if at in narrowed]
            tables.append(table := SlicedTable(keys[own], tuple(heard), array, whole.shape, kept, tuple(cut_by)))
            table.cut_by += (self.name,) * (table.weighted and masks[-1] != self.full[-1])
            used.update(heard)
        idle = [name for name, key, mask in zip(self.parents, keys, masks) if key not in used and not is_single(mask)]
        tables = [table for table in tables if not is_echo(table.key) or table.key in used]
        return SlicedFamily(tables, log_constant, tuple(idle), None if fell_apart else order, fell_apart)


def is_echo(key: Key) -> bool:
    return not isinstance(key, str) and isinstance(key[1], str)


def name_of(key: Key) -> str:
    return key if isinstance(key, str) else key[0]


def _supports_of(factors: Sequence[Factor], parents: int) -> list[Support]:
    return [Support((*each.inputs, own), each.table != 0) for own, each in enumerate(factors, parents)]


def _consistent(supports: Sequence[Support], masks: Masks, *, helpers_only: bool) -> list[Mask]:
    """The states of parents, helpers and the variable that every factor supports."""
    states = [*masks[:-1], *[every(each.pattern.shape[-1]) for each in supports[:-1]], masks[-1]]
    free = range(len(masks) - 1, len(states) - 1) if helpers_only else range(len(states))
    changed = True
    while changed:
        changed = False
        for support in (*supports, *reversed(supports)):
            for axis, mask in zip(support.axes, support.narrowed(tuple([states[axis] for axis in support.axes]))):
                if mask != states[axis] and axis in free:
                    states[axis], changed = mask, True
    return states


def without_idle_axes(table: Array, *, constant_too: bool = True) -> tuple[Array, list[int]]:
    """The table without the parents' axes that have one state or along which it is constant, and the axes that stay."""
    if not table.size:
        return table, []
    live, stride, first, last = [], table.size, table.item(0), table.item(-1)
    for axis, size in enumerate(table.shape[:-1]):
        stride //= size
        # Two pairs of entries nearly always settle it.
        if size > 1 and (
            not constant_too
            or table.item(stride) != first
            or table.item(-1 - stride) != last
            or (table != table.take([0], axis)).any()
        ):
            live.append(axis)
    if len(live) < table.ndim - 1:
        table = table[tuple([slice(None) if axis in live else 0 for axis in range(table.ndim - 1)])]
    return np.ascontiguousarray(table), live


class Families(dict[str, Family]):
    """Each variable's family, made when a question first reaches it."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._forced: dict[str, tuple[Finding, Family]] = {}

    def __missing__(self, name: str) -> Family:
        variables = self.network.variables
        variable = variables[name]
        family = self[name] = Family(variable, [len(variables[each].states) for each in (*variable.parents, name)])
        return family

    def relevant(self, findings: Findings, wanted: Iterable[str]) -> dict[str, Family]:
        """The wanted variables, the observed ones and their ancestors, as declared. Every other variable is barren."""
        forced = findings.interventions

        def family_of(name: str) -> Family:
            return self._under(forced[name]) if forced and name in forced else self[name]

        found = reachable([*wanted, *[each.variable for each in findings.observations]], lambda n: family_of(n).parents)
        return {family.name: family for family in sorted(map(family_of, found), key=attrgetter("position"))}

    def _under(self, finding: Finding) -> Family:
        """A root that is sure to be as the finding has it."""
        latest = self._forced.get(finding.variable)
        if latest is None or latest[0] != finding:
            family = Family(self.network.variables[finding.variable], [len(finding.likelihood)], finding)
            latest = self._forced[finding.variable] = finding, family
        return latest[1]
