"""A network as numbered variables and tables: what plans and rules work on."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from pearlrules.model.distribution import Array
from pearlrules.model.network import Network, distribution_of

Scope: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Structure:
    """The graph alone. The author's variables come first; those after them are the helpers of noisy gates.

    `owner` maps a helper to its gate's variable and any other variable to itself. A helper bears its owner's name.
    """

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    parents: tuple[Scope, ...]
    owner: tuple[int, ...]

    def family(self, variable: int) -> Scope:
        return (*self.parents[variable], variable)

    def is_helper(self, variable: int) -> bool:
        return self.owner[variable] != variable

    def links(self) -> list[tuple[int, int]]:
        return [(parent, child) for child, parents in enumerate(self.parents) for parent in parents]


@dataclass(frozen=True, eq=False)
class Factors:
    structure: Structure
    tables: tuple[Array, ...]
    index: dict[str, int]


def factorise(network: Network, chained: Collection[str] | None = None) -> Factors:
    """Number the variables. Gates that are `chained`, by default the wide ones, take in one cause at a time."""
    variables = list(network.variables.values())
    index = {variable.name: number for number, variable in enumerate(variables)}
    parents = [tuple(index[parent] for parent in variable.parents) for variable in variables]
    tables: list[Array] = [np.empty(0)] * len(variables)
    owner = list(range(len(variables)))
    for number, variable in enumerate(variables):
        distribution = distribution_of(variable)
        if not (distribution.is_wide if chained is None else variable.name in chained):
            tables[number] = variable.table()
            continue
        *steps, last = distribution.factors(range(len(variable.parents)))
        inputs = [*parents[number], *range(len(owner), len(owner) + len(steps))]
        parents += [tuple(inputs[each] for each in step.inputs) for step in steps]
        tables += [step.table for step in steps]
        owner += [number] * len(steps)
        parents[number], tables[number] = tuple(inputs[each] for each in last.inputs), last.table
    names = tuple(variables[number].name for number in owner)
    sizes = tuple(table.shape[-1] for table in tables)
    return Factors(Structure(names, sizes, tuple(parents), tuple(owner)), tuple(tables), index)
