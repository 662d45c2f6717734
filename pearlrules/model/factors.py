"""A network as numbered variables and tables: what plans and rules work on."""

from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from pearlrules.model.copies import split_steps
from pearlrules.model.distribution import Array

Scope: TypeAlias = tuple[int, ...]

# Up to this many entries, Python's own arithmetic is quicker than a call to numpy.
SHORT = 32


@dataclass(frozen=True)
class Structure:
    """The graph alone. The author's variables come first; then come the `helpers` of gates, and echoes.

    A helper bears the name of its gate. So does an echo: a root that repeats a known variable to one of its children.
    """

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    parents: tuple[Scope, ...]
    helpers: frozenset[int]
    echoes: frozenset[int] = frozenset()

    def family(self, variable: int) -> Scope:
        return (*self.parents[variable], variable)

    def is_helper(self, variable: int) -> bool:
        return variable in self.helpers

    def is_authors(self, variable: int) -> bool:
        """Whether its name is its own, so that a case or a finding can speak of it."""
        return variable not in self.helpers and variable not in self.echoes

    def layers(self) -> list[int]:
        """For each variable, when a sweep through the network would meet it: by its step, and the timeless ones last.

        It is only a suggestion for a plan, so names are enough to go by.
        """
        steps = [split_steps(name, 1)[1] for name in self.names]
        last = 1 + max((each.start for each in steps if each), default=0)
        return [each.start if each else last for each in steps]

    def links(self) -> list[tuple[int, int]]:
        return [(parent, child) for child, parents in enumerate(self.parents) for parent in parents]


@dataclass(frozen=True, eq=False)
class Factors:
    """Each table has an axis for each of a variable's parents, and a floor: its least entry that is not 0.

    In a reduced problem, `kept` holds the states left to some variables and how many they had, and `cut_by` names
    the variables whose lost states shaped a table.
    """

    structure: Structure
    tables: tuple[Array, ...]
    floors: tuple[float, ...]
    index: dict[str, int]
    kept: dict[int, tuple[tuple[int, ...], int]] = field(default_factory=dict)
    cut_by: dict[int, tuple[str, ...]] = field(default_factory=dict)

    def is_echo(self, variable: int) -> bool:
        return variable in self.structure.echoes

    def declared_state(self, variable: int, state: int) -> int:
        return self.kept[variable][0][state] if variable in self.kept else state

    def narrowed(self, array: Array, variable: int) -> Array:
        """The rows for the states that are left."""
        return array.take(self.kept[variable][0], 0) if variable in self.kept else array

    def widened(self, array: Array, scope: Scope) -> Array:
        """With zeros for the states that were sliced out."""
        for axis, variable in enumerate(scope if self.kept else ()):
            if variable in self.kept:
                states, size = self.kept[variable]
                narrow, array = array, np.zeros((*array.shape[:axis], size, *array.shape[axis + 1 :]))
                array.swapaxes(0, axis)[list(states)] = narrow.swapaxes(0, axis)
        return array


def aligned(array: Array, scope: Scope, wanted: Scope) -> Array:
    """A view with an axis for each wanted variable, in that order; of length 1 where the array has none."""
    if scope == wanted:
        return array
    moved = array.transpose([scope.index(variable) for variable in wanted if variable in scope])
    return moved[tuple([slice(None) if variable in scope else None for variable in wanted])]


def least_entry(array: Array) -> float:
    """The least that is not 0, or 1 if there is none."""
    if array.size <= SHORT:
        return float(min(filter(None, array.ravel().tolist()), default=1.0))
    # Positive floats sort as their bits do, and taking 1 from the bits sends 0 to the far end.
    bits = int((array.view(np.uint64) - np.uint64(1)).min()) + 1
    return float(np.uint64(bits).view(np.float64)) if bits < 1 << 63 else 1.0
