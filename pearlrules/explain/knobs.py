"""Numbers that stand in more than one row: constants, and those that a YAML anchor shares."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pearlrules.errors import InputError
from pearlrules.model.curves import masses
from pearlrules.model.distribution import Array
from pearlrules.model.drafts import Draft
from pearlrules.model.edits import Rows, moved, with_variables
from pearlrules.model.formula.meaning import Names, formula_for, values_for, worked_out
from pearlrules.model.formula.syntax import Syntax, parse
from pearlrules.model.network import Network, Utility, Variable, scale_of, written_of
from pearlrules.model.numbers import is_plain_number, parse_number
from pearlrules.model.written import NOWHERE, Place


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
    """A number has one place in the file, however many rows, constants and utilities an anchor takes it to."""
    definitions, behind = network._definitions, dict[str, set[str]]()
    # Of the constants that share an anchor, the first stands for all.
    named = {each.end: name for name, each in reversed(list(definitions.items())) if each.end != NOWHERE}

    def constants_in(text: str | Syntax | None, names: Mapping[str, str], end: Place | None = None) -> set[str]:
        """Those that it is or names, and those that they are worked out from."""
        words = _names_in(text) if behind and text else ()
        found = {each for word in words for each in behind.get(names.get(word, ""), ())}
        return found | {named[end]} if end in named else found

    for name in network.constants:
        text, _, end, _, names, _ = definitions[name]
        behind[name] = {named.get(end, name)} | constants_in(text, names)
    using, sharing = defaultdict[str, list[Entry]](list), defaultdict[Place, list[Entry]](list)
    formulas = defaultdict[str, list[str]](list)
    for name, variable in network.variables.items():
        written = written_of(variable)
        for constant in constants_in(written.formula, written.names):
            formulas[constant].append(name)
        for number, row in enumerate(written.rows):
            for state, text in {0: row.curve}.items() if row.curve else row.texts.items():
                constants = constants_in(text, written.names, row.ends.get(state))
                for constant in constants:
                    using[constant].append(Entry(name, number, state))
                if state in row.ends and not constants:
                    sharing[row.ends[state]].append(Entry(name, number, state))
    for name, value in network.constants.items():
        if named.get(definitions[name].end, name) == name:
            turned = partial(_with_constant, network, name, using[name], formulas[name])
            yield Knob(name, value, using[name], turned, {*formulas[name], *(each.variable for each in using[name])})
    worths = {row.ends.get(0) for each in network.utilities.values() for row in written_of(each).rows}
    for end, entries in sharing.items():
        if entries[1:] or end in worths:
            value = max(Rows(network.variables[name]).values.item(row, state) for name, row, state in entries)
            turned = partial(_with_shared, network, end, entries)
            yield Knob(None, value, entries, turned, {each.variable for each in entries})


def _names_in(text: str | Syntax) -> set[str]:
    if isinstance(text, str) and is_plain_number(text):
        return set()
    return {each.text for each in (parse(text) if isinstance(text, str) else text).names()}


class _Numbers(NamedTuple):
    """Works texts out afresh, with one `value` in place of the text that ends at `end`."""

    constants: Mapping[str, float]
    end: Place
    value: float

    def seen_by(self, names: Mapping[str, str]) -> dict[str, float]:
        return {name: self.constants[full] for name, full in names.items() if full in self.constants}

    def of(self, text: str, end: Place | None, names: Mapping[str, str]) -> float:
        if end == self.end != NOWHERE:
            return self.value
        return parse_number(text) if is_plain_number(text) else worked_out(text, self.seen_by(names))

    def for_formula(self, network: Network, owner: Variable | Utility) -> Names:
        written, parents = written_of(owner), [network.variables[each] for each in owner.parents]
        drafts = {name: Draft(name, each.states, scale=each._scale) for name, each in zip(written.inputs, parents)}
        return Names(drafts, self.seen_by(written.names))

    def utilities(self, network: Network) -> dict[str, Utility]:
        found = dict(network.utilities)
        for name, utility in network.utilities.items():
            if (written := written_of(utility)).formula:
                values = values_for(written.formula, self.for_formula(network, utility), bool)[0]
                found[name] = replace(utility, _values=values)
            elif written.rows:
                values = np.array([self.of(row.texts[0], row.ends.get(0), written.names) for row in written.rows])
                found[name] = replace(utility, _values=values[written.owners].reshape(utility.table().shape))
        return found


def _edited(
    network: Network, entries: Sequence[Entry], edit: Callable[[Rows, int, list[int]], Array], numbers: _Numbers
) -> Network | None:
    """Each row is edited once, for all its entries together."""
    places, changed = defaultdict[str, dict[int, list[int]]](dict), []
    for name, row, state in entries:
        places[name].setdefault(row, []).append(state)
    for name, own in places.items():
        rows = Rows(network.variables[name])
        values = rows.values.copy()
        for row, states in own.items():
            values[row] = edit(rows, row, states)
            if not (values[row].min() >= 0 and abs(values[row].sum() - 1) < 1e-9):
                return None
        changed.append(rows.changed(values))
    return replace(with_variables(network, changed), utilities=numbers.utilities(network))


def _with_shared(network: Network, end: Place, entries: Sequence[Entry], value: float) -> Network | None:
    numbers = _Numbers(network.constants, end, value)
    return _edited(network, entries, lambda rows, row, states: moved(rows.values[row], states, value), numbers)


def _reread(network: Network, name: str, numbers: _Numbers) -> Variable:
    variable = network.variables[name]
    own, tree = Draft(name, variable.states, scale=variable._scale), written_of(variable).formula
    assert tree
    distribution = formula_for(own, variable.formula, tree, numbers.for_formula(network, variable))[0]
    return replace(variable, _distribution=distribution)


def _with_constant(
    network: Network, constant: str, entries: Sequence[Entry], formulas: Sequence[str], value: float
) -> Network | None:
    constants: dict[str, float] = {}
    numbers = _Numbers(constants, network._definitions[constant].end, value)

    def worked(rows: Rows, number: int, _: list[int]) -> Array:
        row, names, scale = rows.written.rows[number], rows.written.names, scale_of(rows.variable)
        new = np.zeros(len(rows.variable.states))
        if row.curve and scale:
            new = np.array(masses(row.curve, scale, numbers.seen_by(names)))
        new[list(row.texts)] = [numbers.of(text, row.ends.get(state), names) for state, text in row.texts.items()]
        if row.rest is not None:
            new[row.rest] = 1 - new.sum()
        return np.asarray(new / new.sum()) if 0 < new.max() <= 1 else -np.ones(len(new))

    try:
        for name in network.constants:
            text, _, end, _, names, _ = network._definitions[name]
            constants[name] = value if name == constant else numbers.of(text, end, names)
        reread = with_variables(network, (_reread(network, name, numbers) for name in formulas))
        return _edited(replace(reread, constants=constants), entries, worked, numbers)
    except InputError:
        return None
