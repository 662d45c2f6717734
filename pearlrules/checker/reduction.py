"""The reduced problem that a trace claims to have solved, rebuilt from the knowledge base alone."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.checker.tables import factors_of, fallen_apart
from pearlrules.checker.tree import require
from pearlrules.model.distribution import Array, Factor, repeated_inputs
from pearlrules.model.factors import Factors, Scope, Structure
from pearlrules.model.findings import Findings
from pearlrules.model.network import Network, distribution_of, position_of
from pearlrules.model.paths import Graph
from pearlrules.model.walks import reachable

Flags: TypeAlias = NDArray[np.bool_]
# A variable's name, with the number of one of its helpers, or with the child to which it is echoed.
_Key: TypeAlias = tuple[str, int | str | None]


def whole_problem(network: Network, findings: Findings, chained: Collection[str]) -> Factors:
    """What a trace of format 1 solves: every table, with the helpers of `chained` gates numbered last."""
    names, index = list(network.variables), {name: number for number, name in enumerate(network.variables)}
    parents, tables = dict[int, Scope](), dict[int, Array]()
    for number, variable in enumerate(network.variables.values()):
        factors = factors_of(variable, range(len(variable.parents)) if variable.name in chained else None)
        helpers = range(len(names), len(names) + len(factors) - 1)
        members = [*map(index.__getitem__, variable.parents), *helpers]
        names += [variable.name] * len(helpers)
        for own, (inputs, table) in zip([*helpers, number], factors):
            parents[own], tables[own] = tuple(members[each] for each in inputs), table
    for name, finding in findings.interventions.items():
        tables[index[name]] = np.broadcast_to(finding.likelihood, tables[index[name]].shape)
    every = range(len(names))
    sizes, links = tuple(tables[each].shape[-1] for each in every), tuple(parents[each] for each in every)
    structure = Structure(tuple(names), sizes, links, frozenset(every[len(index) :]))
    return Factors(structure, tuple(tables[each] for each in every), (), index)


def _consistent(factors: Sequence[Factor], flags: list[Flags], free: range) -> None:
    """Clear, among the `free` variables, each state that some factor has no non-zero entry for."""
    first, before = len(flags) - len(factors), -1
    while before != (before := sum(int(each.sum()) for each in flags)):
        for own in (*range(len(factors)), *reversed(range(len(factors)))):
            axes = (*factors[own].inputs, first + own)
            alive = factors[own].table[np.ix_(*[flags[each] for each in axes])] != 0
            for axis, each in enumerate(axes):
                if each in free:
                    flags[each][flags[each].copy()] = alive.any(axis=tuple(set(range(len(axes))) - {axis}))


def _varies(table: Array, axis: int) -> bool:
    """By more than rounding, which may differ between the machine that saved a trace and this one."""
    first = table.take([0], axis)
    return bool((np.abs(table - first) > 1e-14 * first).any())


class Claims:
    """The states that are still possible, and each table as the findings leave it."""

    def __init__(self, network: Network, findings: Findings) -> None:
        self.network, self.findings = network, findings
        self.forced = findings.interventions
        self.possible = {name: self.every(name) for name in network.variables}
        self.possible |= {name: np.array(each.likelihood) > 0 for name, each in findings.items()}
        self._checked: dict[tuple[str, Scope | None], list[Factor]] = {}

    def every(self, name: str) -> Flags:
        return np.ones(len(self.network.variables[name].states), bool)

    def parents(self, name: str) -> tuple[str, ...]:
        return () if name in self.forced else self.network.variables[name].parents

    def factors(self, name: str, order: Sequence[int] | None) -> list[Factor]:
        if name in self.forced:
            return [Factor((), np.array(self.findings[name].likelihood))]
        key = name, None if order is None else tuple(order)
        if key not in self._checked:
            self._checked[key] = factors_of(self.network.variables[name], order)
        return self._checked[key]

    def excludes(self, table: str, given: Mapping[str, Flags]) -> bool:
        """Whether a variable's table has no non-zero entry among these states."""
        parents = self.parents(table)
        is_wide = distribution_of(self.network.variables[table]).is_wide
        factors = self.factors(table, range(len(parents)) if is_wide else None)
        flags = [given.get(name, self.every(name)).copy() for name in (*parents, table)]
        flags[-1:-1] = [np.ones(each.table.shape[-1], bool) for each in factors[:-1]]
        _consistent(factors, flags, range(len(flags)))
        return not all(each.any() for each in flags)


class _Sliced(NamedTuple):
    """`live` says which of `inputs` the table varies with, and `kept` which of its own states are left."""

    inputs: list[_Key]
    live: list[_Key]
    table: Array
    kept: Flags


class Reduced:
    """`problem` is what the trace solves. The `rest` of the tables bear on P(e) alone."""

    def __init__(self, claims: Claims, stated: Mapping[str, Any]) -> None:
        self._claims, self._stated, network = claims, stated, claims.network
        self.targets: list[str] = list(network.variables) if stated["targets"] is None else stated["targets"]
        self.states = {
            name: np.array([state in kept for state in network.variables[name].states])
            for name, kept in stated["states"].items()
        }
        require(all(each.any() for each in self.states.values()), "the reduction leaves a variable with no state")
        listed = [(each["name"], each.get("helper", each.get("echo"))) for each in stated["variables"]]
        require(len(set(listed)) == len(listed), "the reduction lists a table twice")
        informed = [each.variable for each in claims.findings.observations]
        echoed = [child for _, child in listed if isinstance(child, str)]
        seeds = [*self.targets, *informed, *self.states, *(name for name, _ in listed), *echoed]
        self._tables: dict[_Key, _Sliced] = {}
        self._listed = set(listed)
        for name in sorted(Graph(network, claims.forced).ancestors(seeds)):
            self._slice(name)
        self.rest = self._numbered({key: self._tables[key].live for key in self._rest(informed)})
        self.problem = self._numbered(self._stated_parents(listed))

    def kept(self, name: str) -> Flags:
        return self.states.get(name, self._claims.every(name))

    def _slice(self, name: str) -> None:
        parents, own = self._claims.parents(name), self.kept(name)
        keys: list[_Key] = [(parent, None) for parent in parents]
        flags = [self.kept(parent) for parent in parents]
        chained = [parents.index(parent) for parent in self._stated["chained"].get(name, ())]
        require(sorted(chained) in ([], [*range(len(parents))]), f"the chain of {name} does not take each cause once")
        repeated = repeated_inputs(self._claims.factors(name, chained)) if chained else ()
        for at, parent in enumerate(parents):
            is_echoed = self._stated["echoes"] and (at not in repeated or (parent, name) in self._listed)
            if is_echoed and flags[at].sum() == 1 < len(flags[at]):
                keys[at], known, flags[at] = (parent, name), flags[at], self._claims.every(parent)
                self._tables[keys[at]] = _Sliced([], [], known.astype(float), flags[at])
        if name in self._stated["apart"]:
            apart = fallen_apart(self._claims.network.variables[name], int(own.argmax()))
            require(apart and own.sum() == 1 and parents, f"the table of {name} does not fall apart")
            assert apart
            factors = [Factor((at,), weights[:, None]) for at, weights in enumerate(apart.weights)]
            factors.append(Factor((), np.where(own, apart.constant, 0.0)))
        else:
            factors = self._claims.factors(name, chained or None)
        keys += [*((name, number) for number in range(len(factors) - 1)), (name, None)]
        flags += [*(np.ones(each.table.shape[-1], bool) for each in factors[:-1]), own]
        if len(factors) > 1:
            _consistent(factors, flags, range(len(parents), len(flags) - 1))
        for at, (inputs, whole) in enumerate(factors, len(parents)):
            table = whole[np.ix_(*[flags[each] for each in (*inputs, at)])]
            require(table.size, f"the reduction leaves no entry in the table of {name}")
            live = [keys[each] for axis, each in enumerate(inputs) if _varies(table, axis)]
            self._tables[keys[at]] = _Sliced([keys[each] for each in inputs], live, table, flags[at])

    def _rest(self, informed: Iterable[str]) -> list[_Key]:
        """The tables that were left out and are not barren. None may be joined to one that was kept."""
        tables, kept = self._tables, self._listed
        for name in self.targets:
            require((name, None) in kept or self.kept(name).sum() == 1, f"the reduction drops the table of {name}")
        weighted = [key for key, each in tables.items() if not each.kept.all() or len(each.kept) == 1]
        needed = reachable([*weighted, *((name, None) for name in informed)], lambda key: tables[key].live)
        rest = [key for key in needed if key not in kept]
        for key in rest:
            require(kept.isdisjoint(tables[key].live), f"the reduction drops the table of {key[0]}, which matters")
        return rest

    def _stated_parents(self, listed: Sequence[_Key]) -> dict[_Key, list[_Key]]:
        found = {}
        for key, entry in zip(listed, self._stated["variables"]):
            inputs, live, _, _ = self._tables[key]
            require(all(isinstance(each, int) and each >= 0 for each in entry["parents"]), "a parent is malformed")
            stated = found[key] = [listed[each] for each in entry["parents"]]
            require(stated == [each for each in inputs if each in stated], f"the parents of {key[0]} are misstated")
            for parent in live:
                require(parent in stated, f"the reduction drops the link from {parent[0]} to {key[0]}, which matters")
        return found

    def _numbered(self, parents: Mapping[_Key, list[_Key]]) -> Factors:
        number, tables, narrowed = {key: at for at, key in enumerate(parents)}, [], {}
        for key, stated in parents.items():
            inputs, _, table, kept = self._tables[key]
            tables.append(table[tuple(slice(None) if each in stated else 0 for each in inputs)])
            if not kept.all():
                narrowed[number[key]] = tuple(np.flatnonzero(kept).tolist()), len(kept)
        structure = Structure(
            names=tuple(name for name, _ in parents),
            sizes=tuple(table.shape[-1] for table in tables),
            parents=tuple(tuple(number[each] for each in stated) for stated in parents.values()),
            helpers=frozenset(at for (_, part), at in number.items() if isinstance(part, int)),
            echoes=frozenset(at for (_, part), at in number.items() if isinstance(part, str)),
        )
        index = {name: at for (name, part), at in number.items() if part is None}
        return Factors(structure, tuple(tables), (), index, narrowed)


def whole_evidence(network: Network, findings: Findings) -> Factors:
    """All that bears on P(e), reduced by the findings alone. Gates take in their causes in one shared order."""
    claims, states, apart, chained = Claims(network, findings), {}, [], {}
    for name in Graph(network, claims.forced).ancestors(each.variable for each in findings.observations):
        variable, possible, parents = network.variables[name], claims.possible[name], claims.parents(name)
        states[name] = {state for state, kept in zip(variable.states, possible) if kept}
        if parents and possible.sum() == 1 and fallen_apart(variable, int(possible.argmax())):
            apart.append(name)
        elif parents and distribution_of(variable).is_wide:
            chained[name] = sorted(parents, key=lambda each: position_of(network.variables[each]))
    stated = {"targets": [], "states": states, "echoes": False, "apart": apart, "chained": chained, "variables": []}
    return Reduced(claims, stated).rest


def support_of(problem: Factors) -> Factors:
    """A problem that is possible just when this one is: a table without zeros needs no links."""
    tables = tuple(np.ones(table.shape[-1]) if table.all() else table for table in problem.tables)
    parents = tuple(above if table.ndim > 1 else () for above, table in zip(problem.structure.parents, tables))
    return replace(problem, structure=replace(problem.structure, parents=parents), tables=tables)
