"""The rows of a distribution as its author wrote them, and the same network with other numbers in them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from pearlrules.model.distribution import Array
from pearlrules.model.gate import Gate
from pearlrules.model.network import Network, Variable, copy_of, distribution_of, written_of
from pearlrules.model.written import Given, Place


class Rows:
    """`values` has a row for each written one. A row that never matches is all 0."""

    def __init__(self, variable: Variable) -> None:
        self.variable, self.written = variable, written_of(variable)
        self._blocks = distribution_of(variable).numbers()
        self._flat = self._flattened(self._blocks)
        self._owners: Any = self.written.owners

    def _flattened(self, blocks: Iterable[Array]) -> Array:
        size = len(self.variable.states)
        flat = [block.reshape(-1, size) for block in blocks]
        return flat[0] if len(flat) == 1 else np.concatenate([np.empty((0, size)), *flat])

    @cached_property
    def values(self) -> Array:
        if self._owners is None:
            return self._flat
        values = np.zeros((len(self.written.rows) + 1, self._flat.shape[1]))
        values[self._owners] = self._flat
        return values[:-1]

    def gathered(self, blocks: Iterable[Array]) -> Array:
        """From a number for each of the distribution's, their sums over each written row."""
        if self._owners is None:
            return self._flattened(blocks)
        sums = np.zeros((len(self.written.rows) + 1, self._flat.shape[1]))
        np.add.at(sums, self._owners, self._flattened(blocks))
        return sums[:-1]

    def changed(self, values: Array, *, respell: bool = True) -> Variable:
        flat = values if self._owners is None else np.where(self._owners[:, None] < 0, self._flat, values[self._owners])
        bounds = np.cumsum([block.size for block in self._blocks[:-1]], dtype=int)
        blocks = [part.reshape(block.shape) for part, block in zip(np.split(flat.ravel(), bounds), self._blocks)]
        rows = list(self.written.rows)
        for row in np.flatnonzero((values != self.values).any(axis=1)).tolist() if rows and respell else ():
            rows[row] = rows[row]._replace(texts={state: repr(values.item(row, state)) for state in rows[row].texts})
        distribution = distribution_of(self.variable).with_numbers(blocks)
        return replace(self.variable, _distribution=distribution, _written=self.written._replace(rows=rows))

    def owner(self, index: int) -> int | None:
        """The written row behind one row of the distribution's numbers, if the author gave one."""
        row = index if self._owners is None else int(self._owners[index])
        return None if row < 0 else row

    def strength(self, cause: int, state: int) -> int | None:
        """In a gate, the written row for one state of the cause at this position. The leak's row comes before all."""
        return self.owner(1 + sum(distribution_of(self.variable).shape[:cause]) + state)

    def place(self, row: int) -> Place:
        lines: Any = self.written.lines
        if self.written.rows:
            return self.written.rows[row].place
        return Place(int(lines[row] if np.ndim(lines) else lines))

    def given(self, network: Network, row: int) -> Given:
        if self.written.rows:
            return dict(self.written.rows[row].given)
        parents = [network.variables[name] for name in self.variable.parents]
        if isinstance(distribution_of(self.variable), Gate):
            return [{}, *({parent.name: state} for parent in parents for state in parent.states)][row]
        states = np.unravel_index(row, [len(parent.states) for parent in parents]) if parents else ()
        return {parent.name: parent.states[state] for parent, state in zip(parents, states)}

    def kind(self, given: Given) -> str:
        if isinstance(distribution_of(self.variable), Gate):
            return "strength" if given else "leak"
        return "row" if self.variable.parents else "prior"


def moved(row: Array, states: Sequence[int], value: float) -> Array:
    """Some entries are set, and the others keep their proportions, or share alike if they have none."""
    is_set = np.isin(np.arange(len(row)), states)
    others = np.where(is_set, 0.0, row if row[~is_set].any() else 1.0)
    return np.where(is_set, value, others * (1 - value * is_set.sum()) / (others.sum() or 1.0))


def with_variables(network: Network, variables: Iterable[Variable]) -> Network:
    return replace(network, variables={**network.variables, **{each.name: each for each in variables}})


def written_parents(network: Network, variable: Variable) -> tuple[str, ...]:
    """As they would be named for all its copies and steps: `previous(rack.power)`, where one has `rack.2.power@4`."""
    copy, template, names = copy_of(variable), network._template, variable.parents
    if template and (form := template.form(copy.name, copy.step or 0)):
        names = form.parents
    for own in (copy, *reversed(copy.groups())) if copy.name != copy.stem else ():
        whole_name = rf"(?<![^(]){re.escape(own.name)}(?![^.)@])"
        names = tuple(re.sub(whole_name, own.stem.replace("\\", r"\\"), each) for each in names)
    return names


def written_name(network: Network, variable: Variable) -> str:
    """The name for all the copies that have this variable's rows. What stands in at first keeps its step."""
    copy, template = copy_of(variable), network._template
    is_first = template and copy.step is not None and copy.step < len(template.drafts[copy.name].first)
    return f"{copy.stem}@{copy.step}" if is_first else copy.stem
