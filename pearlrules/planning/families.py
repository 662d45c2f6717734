"""One variable's distribution, and what is left of it once states are ruled out. Each result is remembered."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from pearlrules.model.distribution import Array, Factor, Table
from pearlrules.model.factors import least_entry
from pearlrules.model.findings import Finding
from pearlrules.model.network import Network, Variable, distribution_of, position_of
from pearlrules.planning.states import Mask, Masks, Support, every, is_single, restricted, support_of

# A variable's name; a helper, as its variable's name and a number; or an echo, as the names of a parent and its child.
Key: TypeAlias = str | tuple[str, int] | tuple[str, str]
# The order in which a distribution takes in its parents, or None for a plain table.
Order: TypeAlias = tuple[int, ...] | None

_MAX_ROWS = 32
_MAX_CUTS = 64
_MAX_CUT_ENTRIES = 1 << 16


@dataclass(eq=False, slots=True)
class Part:
    """A table of a reduced problem: an axis for each of `inputs`, then one for the `states` left of its own `size`.

    It is `weighted` if its rows no longer sum to 1. `cut_by` names the variables whose lost states shaped it.
    """

    key: Key
    inputs: tuple[Key, ...]
    table: Array
    floor: float
    states: Mask
    size: int
    weighted: bool
    has_zeros: bool
    cut_by: tuple[str, ...]


class Cut(NamedTuple):
    """`idle` names the parents that no longer make a difference. Tables of one entry go into `log_constant`."""

    parts: list[Part]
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
        self.members = (*self.parents, self.name)
        self.full = tuple(map(every, sizes))
        self.can_chain = not isinstance(self.distribution, Table) and len(self.parents) > 2
        self.declared: Order = tuple(range(len(self.parents))) if self.distribution.is_wide else None
        self._latest: tuple[Masks, Masks] = (), ()
        self._rows: dict[int, list[list[int]]] = {}
        self._cuts: dict[tuple[Masks, Order, bool], Cut] = {}

    def _factors(self, order: Order) -> list[Factor]:
        return (
            [Factor(tuple(range(len(self.parents))), self._table)]
            if order is None
            else self.distribution.factors(order)
        )

    @cached_property
    def _table(self) -> Array:
        return self.variable.table() if self.parents else self.distribution.table()

    @cached_property
    def has_zeros(self) -> bool:
        return self.declared is not None or not self._table.all()

    @cached_property
    def _supports(self) -> list[tuple[tuple[int, ...], int, Support]]:
        return supports_of(self._factors(self.declared), len(self.parents))

    @cached_property
    def rules_out_unprompted(self) -> bool:
        """Whether it has a state that cannot occur, whatever its parents are."""
        return self.supported(self.full) != self.full

    def supported(self, masks: Masks) -> Masks:
        """For each member, the states that still have a non-zero entry."""
        if self.declared is None:
            return self._supports[0][2].narrowed(masks)
        if masks != self._latest[0]:
            found = consistent(self._supports, masks, helpers_only=False)
            self._latest = masks, (*found[: len(self.parents)], found[-1])
        return self._latest[1]

    def likeliest(self, row: Sequence[int]) -> int:
        """The likeliest state, given these states of the parents. Any will do for a wide distribution."""
        return int(self._table[tuple(row)].argmax()) if self.declared is None else 0

    def rows_allowing(self, state: int, usual: Sequence[int]) -> list[list[int]]:
        """Some of the parents' combinations under which a state can occur, those nearest the `usual` one first."""
        if state not in self._rows:
            self._rows[state] = []
            if self.declared is None:
                column = self._table[..., state]
                rows = np.argwhere(column)
                merit = (rows == usual).sum(axis=1) + column[column > 0]
                self._rows[state] = rows[np.argsort(-merit, kind="stable")[:_MAX_ROWS]].tolist()
        return self._rows[state]

    def cut(self, masks: Masks, order: Order, *, echoes: bool) -> Cut:
        """With `echoes`, a parent that has one state left is not sliced out, but sends that state from a node apart."""
        found = self._cuts.get((masks, order, echoes))
        if found is None:
            found = self._cut(masks, order, echoes)
            if len(self._cuts) >= _MAX_CUTS:
                self._cuts.clear()
            if masks == self.full or sum([part.table.size for part in found.parts]) <= _MAX_CUT_ENTRIES:
                self._cuts[masks, order, echoes] = found
        return found

    def _cut(self, masks: Masks, order: Order, echoes: bool) -> Cut:
        keys, given, parts = list[Key](self.parents), list(masks), []
        for at, (parent, mask, full) in enumerate(zip(self.parents, masks, self.full) if echoes else ()):
            if is_single(mask) and mask != full:
                keys[at], given[at] = (parent, self.name), full
                table = np.eye(1, full.bit_length(), mask.bit_length() - 1)[0]
                parts.append(Part(keys[at], (), table, 1.0, full, len(table), False, True, (parent,)))
        apart = self.distribution.observed(masks[-1].bit_length() - 1) if is_single(masks[-1]) else None
        if apart:
            factors = [Factor((at,), weights[:, None]) for at, weights in enumerate(apart.weights)]
            factors.append(Factor((), np.full(self.full[-1].bit_length(), apart.constant)))
            states = [*given[:-1], *[1] * len(apart.weights), given[-1]]
        else:
            factors = self._factors(order)
            states = given
            if len(factors) > 1:
                states = consistent(supports_of(factors, len(self.parents)), tuple(given), helpers_only=True)
        keys += [*[(self.name, number) for number in range(len(factors) - 1)], self.name]
        narrowed = {at: self.members[at] for at, mask in enumerate(given[:-1]) if mask != self.full[at]}
        log_constant, used = 0.0, set[Key]()
        for own, (inputs, whole) in enumerate(factors, len(self.parents)):
            table, live = _without_idle_axes(restricted(whole, [states[at] for at in (*inputs, own)]))
            if table.size <= 1:
                log_constant += math.log(table.item()) if table.any() else -math.inf
                continue
            size, heard = whole.shape[-1], tuple([keys[inputs[axis]] for axis in live])
            weighted = size == 1 or states[own] != every(size)
            cut_by = [narrowed[at] for at in inputs if at in narrowed] + [self.name] * (
                weighted and masks[-1] != self.full[-1]
            )
            parts.append(
                Part(
                    keys[own],
                    heard,
                    table,
                    least_entry(table),
                    states[own],
                    size,
                    weighted,
                    not table.all(),
                    tuple(cut_by),
                )
            )
            used.update(heard)
        idle = tuple(
            [name for name, key, mask in zip(self.parents, keys, masks) if key not in used and not is_single(mask)]
        )
        parts = [part for part in parts if not is_echo(part.key) or part.key in used]
        return Cut(parts, log_constant, idle, None if apart else order, bool(apart))


def is_echo(key: Key) -> bool:
    return not isinstance(key, str) and isinstance(key[1], str)


def name_of(key: Key) -> str:
    return key if isinstance(key, str) else key[0]


def supports_of(factors: Sequence[Factor], parents: int) -> list[tuple[tuple[int, ...], int, Support]]:
    return [
        ((*each.inputs, own), each.table.shape[-1], support_of(each.table)) for own, each in enumerate(factors, parents)
    ]


def consistent(
    supports: Sequence[tuple[tuple[int, ...], int, Support]], masks: Masks, *, helpers_only: bool
) -> list[Mask]:
    """The states of parents, helpers and the variable that every factor supports."""
    states = [*masks[:-1], *[every(size) for _, size, _ in supports[:-1]], masks[-1]]
    free = range(len(masks) - 1, len(states) - 1) if helpers_only else range(len(states))
    changed = True
    while changed:
        changed = False
        for axes, _, support in (*supports, *reversed(supports)):
            for axis, mask in zip(axes, support.narrowed(tuple([states[axis] for axis in axes]))):
                if mask != states[axis] and axis in free:
                    states[axis], changed = mask, True
    return states


def _without_idle_axes(table: Array) -> tuple[Array, list[int]]:
    """The table without the parents' axes along which it is constant, and the axes that stay."""
    if not table.size:
        return table, []
    live, stride, first, last = [], table.size, table.item(0), table.item(-1)
    for axis, size in enumerate(table.shape[:-1]):
        stride //= size
        # Two pairs of entries nearly always settle it.
        if size > 1 and (
            table.item(stride) != first or table.item(-1 - stride) != last or (table != table.take([0], axis)).any()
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
        self._usual: dict[str, int] = {}

    def __missing__(self, name: str) -> Family:
        variables = self.network.variables
        variable = variables[name]
        family = self[name] = Family(variable, [len(variables[each].states) for each in (*variable.parents, name)])
        return family

    def usual(self, names: Sequence[str]) -> list[int]:
        """The states that follow from taking the likeliest at every step down from the roots."""
        known = self._usual
        waiting = [name for name in names if name not in known]
        while waiting:
            family = self[waiting[-1]]
            if above := [parent for parent in family.parents if parent not in known]:
                waiting += above
            elif (name := waiting.pop()) not in known:
                known[name] = family.likeliest([known[parent] for parent in family.parents])
        return [known[name] for name in names]

    def under(self, finding: Finding) -> Family:
        """A root that is sure to be as the finding has it."""
        latest = self._forced.get(finding.variable)
        if latest is None or latest[0] != finding:
            family = Family(self.network.variables[finding.variable], [len(finding.likelihood)], finding)
            latest = self._forced[finding.variable] = finding, family
        return latest[1]
