"""Checks the twin network of a trace with `--had` against what a copy is meant to be."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from pearlrules.checker.tables import factors_of
from pearlrules.checker.tree import TOLERANCE, require
from pearlrules.model.distribution import Array, Table, is_certain
from pearlrules.model.findings import Findings
from pearlrules.model.gate import Gate
from pearlrules.model.network import Network, Variable, distribution_of
from pearlrules.model.twin import twin_network


def checked_twin(network: Network, had: Findings, forced: Collection[str]) -> Network:
    twin = twin_network(network, had, forced)
    assert twin._twin
    variables, copies = twin.variables, twin._twin.copies
    for name, variable in network.variables.items():
        holds, copy = variables[name] is variable, variables[copies[name]] if name in copies else None
        if name in had:
            holds = holds and copy is not None and _has_table(copy, (), np.array(had[name].likelihood))
        elif name in forced or copies.keys().isdisjoint(variable.parents):
            holds = holds and copy is None
        elif holds and copy:
            holds = _is_copy(copy, variable, copies)
        else:
            holds = copy is not None and _is_split_gate(variables, variable, copy, copies)
        require(holds, f"the tables made for what {name} would have been do not follow from its own")
    return twin


def _close(one: Array, other: Array | float) -> bool:
    return np.allclose(one, other, rtol=TOLERANCE, atol=1e-300)


def _has_table(variable: Variable, parents: tuple[str, ...], table: Array) -> bool:
    own = distribution_of(variable)
    return variable.parents == parents and isinstance(own, Table) and np.array_equal(own.array, table)


def _has_gate(variable: Variable, parents: tuple[str, ...], gate: Gate) -> bool:
    own = distribution_of(variable)
    is_alike = variable.parents == parents and isinstance(own, Gate) and own.order == gate.order
    return is_alike and all(map(np.array_equal, own.numbers(), gate.numbers()))


def _is_copy(copy: Variable, variable: Variable, copies: Mapping[str, str]) -> bool:
    """What follows from its parents does so again. Anything else changes as little as its table allows."""
    would = tuple(copies.get(each, each) for each in variable.parents)
    if distribution_of(copy) is distribution_of(variable):
        return copy.parents == would and is_certain(distribution_of(variable))
    above = (*variable.parents, *(each for each in would if each not in variable.parents))
    if copy.parents != (*above, variable.name) or isinstance(distribution_of(variable), Gate):
        return False
    table, moves = factors_of(variable, None)[0].table, factors_of(copy, None)[0].table
    states: dict[str, Any] = dict(zip(above, np.indices(moves.shape[:-2], sparse=True)))
    p, q = (table[tuple(states[each] for each in parents)] for parents in (variable.parents, would))
    joint = p[..., None] * moves
    moved = joint * (1 - np.eye(table.shape[-1]))
    left, reached = moved.sum(axis=-1, keepdims=True), moved.sum(axis=-2, keepdims=True)
    return (
        _close(moves.sum(axis=-1), 1.0)
        and _close(joint.sum(axis=-2), q)
        and _close(joint.diagonal(0, -2, -1), np.minimum(p, q))
        # Where it goes does not depend on the state that it leaves.
        and _close(moved * left.sum(axis=-2, keepdims=True), left * reached)
    )


def _is_split_gate(
    variables: Mapping[str, Variable], variable: Variable, copy: Variable, copies: Mapping[str, str]
) -> bool:
    """In both worlds it is the strongest of its parts: one for each changed cause, and a shared one for the rest."""
    gate, split = distribution_of(variable), variables[variable.name]
    if not isinstance(gate, Gate):
        return False
    effects, same = dict(zip(variable.parents, gate.effects)), np.eye(len(gate.order))
    changed, others = [each for each in effects if each in copies], tuple(e for e in effects if e not in copies)
    strongest = Gate(gate.order, same[gate.order[0]], (same,) * (1 + len(changed)))
    (shared, *parts), rest = (variables[each] for each in split.parents), tuple(effects[each] for each in others)
    return (
        len(parts) == len(changed) == len(copy.parents) - 1
        and _has_gate(split, split.parents, strongest)
        and _has_gate(copy, (shared.name, *copy.parents[1:]), strongest)
        and (_has_gate(shared, others, Gate(gate.order, gate.leak, rest)) or _has_table(shared, others, gate.leak))
        and all(
            _has_table(part, (cause,), effects[cause]) and _is_copy(variables[would], part, copies)
            for cause, part, would in zip(changed, parts, copy.parents[1:])
        )
    )
