"""Numbers that stand in more than one row: constants, and those that a YAML anchor shares."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pearlrules.errors import InputError
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import Draft
from pearlrules.model.edits import Rows, moved, with_variables
from pearlrules.model.formula.meaning import formula_for, worked_out
from pearlrules.model.formula.syntax import parse
from pearlrules.model.network import Network, Variable, written_of
from pearlrules.model.numbers import is_plain_number, parse_number
from pearlrules.model.written import Row


class Entry(NamedTuple):
    variable: str
    row: int
    state: int


class Knob(NamedTuple):
    """`turned` gives the network with another value, or None if it is then no network. It bears on some `variables`."""

    constant: str | None
    value: float
    entries: list[Entry]
    turned: Callable[[float], Network | None]
    variables: set[str]


def knobs(network: Network) -> Iterator[Knob]:
    using, sharing = defaultdict[str, list[Entry]](list), defaultdict[object, list[Entry]](list)
    behind: dict[str, set[str]] = {}
    for name in network.constants:
        behind[name] = {name}.union(*(behind[each] for each in _names_in(network._definitions[name][0])))
    formulas = defaultdict[str, list[str]](list)
    for name, variable in network.variables.items():
        for constant in (
            {each for word in _names_in(variable.formula or "0") for each in behind.get(word, ())} if behind else ()
        ):
            formulas[constant].append(name)
        for number, row in enumerate(written_of(variable).rows):
            for state, text in row.texts.items():
                constants = set[str]().union(*(behind[each] for each in _names_in(text))) if behind else ()
                for constant in constants:
                    using[constant].append(Entry(name, number, state))
                if state in row.ends and not constants:
                    sharing[row.ends[state]].append(Entry(name, number, state))
    for name, value in network.constants.items():
        turned = partial(_with_constant, network, name, using[name], formulas[name])
        yield Knob(name, value, using[name], turned, {*formulas[name], *(each.variable for each in using[name])})
    for entries in (each for each in sharing.values() if each[1:]):
        value = max(Rows(network.variables[name]).values.item(row, state) for name, row, state in entries)
        yield Knob(None, value, entries, partial(_with_entries, network, entries), {each.variable for each in entries})


def _names_in(text: str) -> set[str]:
    return set() if is_plain_number(text) else {each.text for each in parse(text).names()}


def _number(text: str, constants: Mapping[str, float]) -> float:
    return parse_number(text) if is_plain_number(text) else worked_out(text, constants)


def _edited(network: Network, entries: Sequence[Entry], edit: Callable[[Array, Row, int], Array]) -> Network | None:
    by_variable, changed = defaultdict[str, list[Entry]](list), []
    for entry in entries:
        by_variable[entry.variable].append(entry)
    for name, own in by_variable.items():
        rows = Rows(network.variables[name])
        values = rows.values.copy()
        for _, row, state in own:
            values[row] = edit(values[row], rows.written.rows[row], state)
            if not (values[row].min() >= 0 and abs(values[row].sum() - 1) < 1e-9):
                return None
        changed.append(rows.changed(values))
    return with_variables(network, changed)


def _with_entries(network: Network, entries: Sequence[Entry], value: float) -> Network | None:
    return _edited(network, entries, lambda old, _, state: moved(old, state, value))


def _reread(network: Network, name: str, constants: Mapping[str, float]) -> Variable:
    variable = network.variables[name]
    members = [network.variables[each] for each in (name, *variable.parents)]
    drafts = {each.name: Draft(each.name, each.states, scale=each._scale) for each in members}
    distribution, parents = formula_for(drafts[name], variable.formula, drafts, constants)
    return replace(variable, parents=parents, _distribution=distribution)


def _with_constant(
    network: Network, constant: str, entries: Sequence[Entry], formulas: Sequence[str], value: float
) -> Network | None:
    constants: dict[str, float] = {}

    def worked(old: Array, row: Row, _: int) -> Array:
        new = np.zeros(len(old))
        new[list(row.texts)] = [_number(text, constants) for text in row.texts.values()]
        if row.rest is not None:
            new[row.rest] = 1 - new.sum()
        return np.asarray(new / new.sum()) if 0 < new.max() <= 1 else -np.ones(len(old))

    try:
        for name in network.constants:
            constants[name] = value if name == constant else _number(network._definitions[name][0], constants)
        reread = with_variables(network, (_reread(network, name, constants) for name in formulas))
        return _edited(replace(reread, constants=constants), entries, worked)
    except InputError:
        return None
