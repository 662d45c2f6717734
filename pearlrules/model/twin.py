"""What might have been, as a twin network: a second copy of each variable below one that is changed.

The findings stay on the originals, and the question is put to the copies.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pearlrules.errors import LimitExceeded
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, ROUNDING, Array, Distribution, Table, is_certain
from pearlrules.model.factors import aligned
from pearlrules.model.findings import Findings
from pearlrules.model.gate import Gate
from pearlrules.model.names import counted
from pearlrules.model.network import Network, Variable, distribution_of, written_of
from pearlrules.model.paths import Graph
from pearlrules.model.walks import parents_first

_MAX_ENTRIES = MAX_TABLE_ENTRIES // 5


class Twin(NamedTuple):
    """`copies` has the name of each variable's copy. Those of the `assumed` variables rest on `least_change`."""

    actual: Network
    had: Findings
    copies: Mapping[str, str]
    assumed: tuple[str, ...]


def _change(was: Array, would: Array) -> Array:
    """The likeliest state loses what the others gain: its own difference would be lost beside 1, as with 1 - 1e-20."""
    is_likeliest = (was + would).argmax(axis=-1)[..., None] == np.arange(was.shape[-1])
    others = np.where(is_likeliest, 0.0, would - was)
    gained = others.sum(axis=-1, keepdims=True)
    is_real = np.abs(gained) > ROUNDING * np.abs(others).sum(axis=-1, keepdims=True)
    return np.where(is_likeliest & is_real, -gained, others)


def least_change(table: Array, changed: Sequence[int]) -> Array:
    """P(copy | parents, the copies of the changed parents, the actual state).

    If its row was p and would have been q, it keeps its state y with chance min(p, q)[y] / p[y], and otherwise moves to
    the states where q exceeds p, in proportion to the excess.
    """
    parents = tuple(range(table.ndim - 1))
    axes = (*parents, *(table.ndim + at for at in changed), -1)
    was = aligned(table, (*parents, -1), axes)
    would = aligned(table, (*(table.ndim + at if at in changed else at for at in parents), -1), axes)
    change = _change(was, would)
    excess = np.maximum(change, 0.0)
    total = excess.sum(axis=-1, keepdims=True)
    lost = np.maximum(-change, 0.0) / np.where(was > 0, was, 1.0) * (total > 0)
    kept = np.where((was > 0) & (total > 0), np.minimum(was, would) / np.where(was > 0, was, 1.0), 1.0)
    moves = lost[..., None] * (excess / np.where(total > 0, total, 1.0))[..., None, :]
    return np.asarray(kept[..., None] * np.eye(table.shape[-1]) + moves)


class _Builder:
    def __init__(self, network: Network) -> None:
        self.variables, self.copies, self.assumed = dict(network.variables), dict[str, str](), list[str]()
        self._taken = {*network.variables, *network.utilities}

    def add(self, like: Variable, name: str, parents: Iterable[str], distribution: Distribution) -> str:
        while name in self._taken:
            name += "*"
        self._taken.add(name)
        plain = replace(like, name=name, _position=len(self.variables), _copy=None, fault=())
        written = written_of(like)._replace(owners=None, rows=(), source="", claims=(), was=())
        self.variables[name] = replace(plain, parents=tuple(parents), _distribution=distribution, _written=written)
        return name

    def copy(self, variable: Variable) -> str:
        """For a table or a formula, some of whose parents have copies."""
        distribution, name = distribution_of(variable), f"{variable.name}*"
        if is_certain(distribution):
            return self.add(variable, name, (self.copies.get(each, each) for each in variable.parents), distribution)
        table, changed = variable.table(), [at for at, each in enumerate(variable.parents) if each in self.copies]
        entries = table.size * table.shape[-1] * math.prod(table.shape[at] for at in changed)
        if entries > _MAX_ENTRIES:
            problem = f"what {variable.name!r} would have been takes a table of {counted(entries, 'number')}"
            raise LimitExceeded(f"{problem}; the limit is {_MAX_ENTRIES:,}")
        parents = (*variable.parents, *(self.copies[variable.parents[at]] for at in changed), variable.name)
        return self.add(variable, name, parents, Table(least_change(table, changed)))

    def copy_gate(self, variable: Variable, gate: Gate) -> str:
        """The strongest of what each changed cause brings about, and of what the others do, which stays as it was."""
        name, part = variable.name, replace(variable, description="")
        effects = dict(zip(variable.parents, gate.effects))
        changed = [each for each in effects if each in self.copies]
        others = [each for each in effects if each not in self.copies]
        rest = Gate(gate.order, gate.leak, tuple(effects[each] for each in others)) if others else Table(gate.leak)
        shared = self.add(part, f"{name}[others]", others, rest)
        actual = [self.add(part, f"{name}[{each}]", [each], Table(effects[each])) for each in changed]
        same = np.eye(len(gate.order))
        strongest = Gate(gate.order, same[gate.order[0]], (same,) * (len(actual) + 1))
        self.variables[name] = replace(variable, parents=(shared, *actual), _distribution=strongest)
        # A certain row leaves no choice, so it takes two uncertain ones to need the assumption.
        if any((np.count_nonzero(effects[each], axis=1) > 1).sum() > 1 for each in changed):
            self.assumed.append(name)
        copies = [self.copy(self.variables[each]) for each in actual]
        return self.add(variable, f"{name}*", [shared, *copies], strongest)


def twin_network(network: Network, had: Findings, forced: Collection[str]) -> Network:
    """What an intervention has `forced` is the same in both worlds, unless it is among what `had` been otherwise."""
    builder = _Builder(network)
    for name in parents_first({name: each.parents for name, each in network.variables.items()}):
        variable = network.variables[name]
        if name in had:
            builder.copies[name] = builder.add(variable, f"{name}*", (), Table(np.array(had[name].likelihood)))
        elif name not in forced and not builder.copies.keys().isdisjoint(variable.parents):
            if isinstance(gate := distribution_of(variable), Gate) and not is_certain(gate):
                builder.copies[name] = builder.copy_gate(variable, gate)
            else:
                builder.copies[name] = builder.copy(variable)
                builder.assumed += [name] * (not is_certain(gate))
    twin = Twin(network, had, builder.copies, tuple(builder.assumed))
    return replace(network, variables=builder.variables, _twin=twin)


def would_be(network: Network, name: str) -> str:
    """The variable that stands for this one in the world that might have been: its copy, if it has one."""
    name = network.variable(name).name
    return network._twin.copies.get(name, name) if network._twin else name


def assumed_for(network: Network, names: Iterable[str]) -> tuple[str, ...]:
    """The tables whose copies these beliefs rest on."""
    assert network._twin
    above = Graph(network).ancestors(would_be(network, name) for name in names)
    return tuple(name for name in network._twin.assumed if network._twin.copies[name] in above)
