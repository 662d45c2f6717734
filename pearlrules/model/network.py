"""A Bayesian network, once it has been checked. `assembly.assemble` is what makes one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Number
from typing import TypeVar

import numpy as np

from pearlrules.errors import Fault, InputError, LimitExceeded
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, MAX_TABLE_PARENTS, Array, Distribution
from pearlrules.model.names import AFFIRMATIVE, NEGATIVE, counted, fold, resolve
from pearlrules.model.scale import Scale, by_names, number_in
from pearlrules.model.written import Written

_Name = TypeVar("_Name", str, int)


@dataclass(frozen=True, eq=False)
class Variable:
    """A chance variable, or a decision: its `states` are then its options, and its `parents` what it knows."""

    name: str
    states: tuple[str, ...]
    parents: tuple[str, ...]
    _distribution: Distribution = field(repr=False)
    description: str = ""
    cost: float | None = None
    observable: bool = True
    _position: int = field(default=0, repr=False)
    unit: str = ""
    _scale: Scale | None = field(default=None, repr=False)
    _written: Written = field(default=Written(), repr=False)

    @property
    def formula(self) -> str:
        """As written, if the variable has one."""
        return getattr(self._distribution, "text", "")

    @property
    def edges(self) -> tuple[float, ...]:
        """The bounds of its states' ranges, where the knowledge base declares them."""
        return self._scale.edges if self._scale else ()

    def table(self) -> Array:
        """P(variable | parents): one axis per parent, in order, then one for the variable's own states."""
        distribution = self._distribution
        if distribution.entries > MAX_TABLE_ENTRIES or len(self.parents) > MAX_TABLE_PARENTS:
            raise LimitExceeded(
                f"as a table, the {distribution.kind} of {self.name!r} would hold "
                f"{counted(distribution.entries, 'number')}; the limit is {MAX_TABLE_ENTRIES:,}"
            )
        return distribution.table()


def distribution_of(variable: Variable) -> Distribution:
    return variable._distribution


def written_of(variable: Variable | Utility) -> Written:
    return variable._written


def position_of(variable: Variable) -> int:
    """Its place among the variables as declared."""
    return variable._position


def scale_of(variable: Variable) -> Scale | None:
    return variable._scale or by_names(variable.states)


def state_index(variable: Variable, state: object) -> int:
    """A state by its name; failing that, by a number that it stands for, or by a truth value."""
    if isinstance(state, str) and state in variable.states:
        return variable.states.index(state)
    is_scalar = isinstance(state, Number | np.bool_)
    text = str(state) if is_scalar else state
    try:
        return variable.states.index(resolve(text, variable.states, f"a state of {variable.name!r}"))  # type: ignore[arg-type]
    except InputError:
        meant = (
            _meant(variable, text) if isinstance(text, str) and fold(text) not in map(fold, variable.states) else None
        )
        if meant is None:
            raise
        return meant


def _meant(variable: Variable, text: str) -> int | None:
    states, scale = variable.states, scale_of(variable)
    number = number_in(text.strip().removesuffix(variable.unit) if variable.unit else text)
    if number is not None:
        named = [index for index, state in enumerate(states) if number_in(state) == number]
        if len(named) == 1 or scale:
            return named[0] if len(named) == 1 or not scale else scale.state_of(number, variable.name)
    for value, words in ((1, AFFIRMATIVE), (0, NEGATIVE)):
        if number == value or fold(text) in words[:2]:
            found = [index for index, state in enumerate(states) if fold(state) in words]
            found = found or ([states.index(str(value))] if sorted(states) == ["0", "1"] else [])
            return found[0] if len(found) == 1 else None
    return None


@dataclass(frozen=True, eq=False)
class Utility:
    """What each combination of its parents' states is worth. A network's utilities are added together."""

    name: str
    parents: tuple[str, ...]
    _values: Array = field(repr=False)
    description: str = ""
    _written: Written = field(default=Written(), repr=False)

    def table(self) -> Array:
        """One axis per parent, in order."""
        return self._values


@dataclass(frozen=True)
class Scenario:
    """Named findings, and the beliefs that they should give. Expectations keep their digits, as text."""

    findings: tuple[str, ...]
    expect: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    description: str = ""
    _place: tuple[int, int] = field(default=(0, 0), compare=False, repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """`decisions` names some of the `variables`, in the order in which they are made. They know their parents."""

    name: str
    variables: Mapping[str, Variable]
    description: str = ""
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    warnings: tuple[Fault, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    decisions: tuple[str, ...] = ()
    utilities: Mapping[str, Utility] = field(default_factory=dict)
    # How each constant is spelt and on which line, and the file that lines are counted in.
    _definitions: Mapping[str, tuple[str, int]] = field(default_factory=dict)
    _file: str = ""
    _pinned: frozenset[tuple[int, int]] = frozenset()
    # Where policies have taken the place of some decisions, those decisions as they were.
    _followed: Mapping[str, Variable] = field(default_factory=dict)

    def variable(self, name: str) -> Variable:
        """Look a variable up, forgiving letter case and outer spaces."""
        if isinstance(name, str) and name in self.variables:
            return self.variables[name]
        if isinstance(name, str) and name in self.utilities:
            raise InputError(f"{name!r} is a utility, which has no states; `decide` gives its expected value")
        return self.variables[resolve(name, self.variables, f"a variable of {self.name}")]

    def __repr__(self) -> str:
        return f"<Network {self.name!r} of {counted(len(self.variables), 'variable')}>"


def followed(network: Network) -> Mapping[str, Variable]:
    """The decisions whose places policies have taken."""
    return network._followed


def exact_names(network: Network, names: Iterable[str]) -> tuple[str, ...]:
    """The variables that these names mean, each once."""
    return tuple(dict.fromkeys([network.variable(name).name for name in names]))


def split_names(network: Network, texts: Sequence[str]) -> list[str]:
    """Names from options such as A,B. A name that itself holds a comma is given in an option of its own."""
    names = []
    for text in texts:
        names += [text] if text in network.variables else [name for name in text.split(",") if name.strip()]
    return names


def children_of(network: Network) -> dict[str, list[str]]:
    children: dict[str, list[str]] = {name: [] for name in network.variables}
    for variable in network.variables.values():
        for parent in variable.parents:
            children[parent].append(variable.name)
    return children


def parents_first(parents: Mapping[_Name, tuple[_Name, ...]]) -> list[_Name]:
    """A topological order, as near to the declared one as may be. Names on or below a cycle are left out."""
    import heapq

    names = list(parents)
    waiting = [len(above) for above in parents.values()]
    below: dict[_Name, list[int]] = {name: [] for name in names}
    for index, above in enumerate(parents.values()):
        for parent in above:
            below[parent].append(index)
    ready = [index for index, count in enumerate(waiting) if not count]
    order = []
    while ready:
        order.append(names[heapq.heappop(ready)])
        for child in below[order[-1]]:
            waiting[child] -= 1
            if not waiting[child]:
                heapq.heappush(ready, child)
    return order
