"""A Bayesian network, once it has been checked. `assembly.assemble` is what makes one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Number
from typing import TYPE_CHECKING, Any

import numpy as np

from pearlrules.errors import Fault, InputError, LimitExceeded
from pearlrules.model.copies import Copy, split_steps
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, MAX_TABLE_PARENTS, Array, Distribution, Table
from pearlrules.model.names import AFFIRMATIVE, NEGATIVE, affirmative, counted, fold, resolve
from pearlrules.model.numbers import is_float
from pearlrules.model.scale import Scale, bound_in, by_names, number_in, range_in, reading_in
from pearlrules.model.written import NOWHERE, Definition, Place, Written
from pearlrules.system import notes

if TYPE_CHECKING:
    from pearlrules.model.steps import Template
    from pearlrules.model.twin import Twin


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
    _titles: tuple[str, ...] = field(default=(), repr=False)
    fault: tuple[str, ...] = ()
    _copy: Copy | None = field(default=None, repr=False)

    @property
    def formula(self) -> str:
        """As written, if the variable has one."""
        return getattr(self._distribution, "text", "")

    @property
    def seen(self) -> tuple[float, ...]:
        """How many records stand behind each of its rows, where that is known."""
        return self._written.seen

    @property
    def edges(self) -> tuple[float, ...]:
        """The bounds of its states' ranges, where the knowledge base declares them."""
        return self._scale.edges if self._scale else ()

    def table(self) -> Array:
        """P(variable | parents): one axis per parent, in order, then one for the variable's own states."""
        distribution = self._distribution
        if distribution.entries > MAX_TABLE_ENTRIES or len(self.parents) > MAX_TABLE_PARENTS:
            size = f"would hold {counted(distribution.entries, 'number')}; the limit is {MAX_TABLE_ENTRIES:,}"
            raise LimitExceeded(f"as a table, the {distribution.kind} of {self.name!r} {size}")
        return distribution.table()


def distribution_of(variable: Variable) -> Distribution:
    return variable._distribution


def written_of(variable: Variable | Utility) -> Written:
    return variable._written


def position_of(variable: Variable) -> int:
    """Its place among the variables as declared."""
    return variable._position


def copy_of(variable: Variable | Utility) -> Copy:
    return variable._copy or Copy(((variable.name, ""),))


def scale_of(variable: Variable) -> Scale | None:
    return variable._scale or by_names(variable.states)


def is_name(variable: Variable, state: object) -> bool:
    """Whether it spells one of the states, letter case aside. A float never does."""
    return not is_float(state) and fold(str(state)) in map(fold, variable.states)


def state_index(variable: Variable, state: object) -> int:
    """A state by its name; failing that, by a number that it stands for, or by a truth value.

    Where the states are declared to stand for numbers, a float is never a name, and nor is "3.0" the name 3.
    """
    if isinstance(state, str) and state in variable.states:
        return variable.states.index(state)
    is_scalar = isinstance(state, Number | np.bool_)
    text = str(state) if is_scalar else state
    number = reading_in(text, variable.unit) if variable._scale and isinstance(text, str) else None
    if variable._scale and number is not None and not is_name(variable, state):
        return variable._scale.state_of(number, variable.name)
    try:
        return variable.states.index(resolve(text, variable.states, f"a state of {variable.name!r}"))  # type: ignore[arg-type]
    except InputError as error:
        is_unknown = isinstance(text, str) and not is_name(variable, text)
        if is_unknown and (meant := _meant(variable, str(text))) is not None:
            return meant
        raise InputError(f"{str(error).rstrip('?')}, or give a plain number") if variable.edges else error from None


def _meant(variable: Variable, text: str) -> int | None:
    states, scale = variable.states, scale_of(variable)
    number = reading_in(text, variable.unit)
    if number is not None:
        named = [index for index, state in enumerate(states) if number_in(state) == number]
        if len(named) == 1:
            return named[0]
        if scale:
            return scale.state_of(number, variable.name)
    elif scale and not bound_in(text) and (span := range_in(text)) and span.low < span.high:
        within = scale.overlapping(span, variable.name)
        return None if within[1:] else within[0]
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
    _copy: Copy | None = field(default=None, repr=False)

    def table(self) -> Array:
        """One axis per parent, in order."""
        return self._values


def as_variable(utility: Utility) -> Variable:
    """With a single state, whose table holds the values."""
    table, written = Table(utility.table()[..., None]), written_of(utility)
    return Variable(
        utility.name, ("0",), utility.parents, table, utility.description, _written=written, _copy=utility._copy
    )


@dataclass(frozen=True)
class Scenario:
    """Named findings, and the beliefs that they should give. Expectations keep their digits or bound, as text.

    `likeliest` has a state by variable. `raises` and `lowers` have variables, each with a state or with None.
    """

    findings: tuple[str, ...]
    expect: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    description: str = ""
    _place: Place = field(default=NOWHERE, compare=False, repr=False)
    likeliest: Mapping[str, str] = field(default_factory=dict)
    raises: tuple[tuple[str, str | None], ...] = ()
    lowers: tuple[tuple[str, str | None], ...] = ()


def has_claims(scenario: Scenario) -> bool:
    """Whether it expects anything but plain figures."""
    has_bounds = any(text[0] in "<>" for belief in scenario.expect.values() for text in belief.values())
    return bool(has_bounds or scenario.likeliest or scenario.raises or scenario.lowers)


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
    # How each constant is spelt and where, and the file that was opened.
    _definitions: Mapping[str, Definition] = field(default_factory=dict)
    _file: str = ""
    _pinned: frozenset[Place] = frozenset()
    # Where policies have taken the place of some decisions, those decisions as they were.
    _followed: Mapping[str, Variable] = field(default_factory=dict)
    causal: bool = True
    _template: Template | None = None
    # The step of the record that gave the findings, which may be blank there.
    _now: int | None = None
    # How many steps there were, where that record's history has added to them.
    _horizon: int | None = None
    _twin: Twin | None = None
    _short_form: Any = None
    _included: tuple[str, ...] = ()
    _draw: Callable[[Network], str | None] | None = None
    # The source that the file gives for all its numbers, and the format that it was read from.
    _source: str = ""
    _format: str = "yaml"

    def _repr_svg_(self) -> str | None:
        """What a notebook shows. Whoever hands a network to the user lends it the means to be drawn."""
        return self._draw(self) if self._draw else None

    @property
    def steps(self) -> int | None:
        """How many there are, if it runs through time."""
        return self._template.steps if self._template else None

    @cached_property
    def _copies(self) -> dict[str, list[str]]:
        """By each way to name some copies or their group, without its letter case, the variables that it means."""
        found: dict[str, list[str]] = {}
        for name, variable in self.variables.items():
            for each in (variable._copy, *variable._copy.groups()) if variable._copy else ():
                for spelling in each.spellings():
                    found.setdefault(fold(spelling), []).append(name)
        return found

    @cached_property
    def _renamed(self) -> dict[str, str]:
        """By each way to spell an earlier name, without its letter case, the same spelling of the present one."""
        found: dict[str, str] = {}
        for variable in self.variables.values():
            for earlier in variable._written.was:
                found |= {fold(old): new for old, new in zip(earlier.spellings(), copy_of(variable).spellings())}
        taken = {*map(fold, self.variables), *self._copies} if found else ()
        return {old: new for old, new in found.items() if old not in taken}

    def _meant(self, name: str) -> list[str]:
        """The copies that a name means, when it is not just one variable's present name."""
        stem, steps = split_steps(name.strip(), self.steps or 0) if self.steps else (name, None)
        if present := self._renamed.get(fold(stem)):
            note_renaming(stem, present)
            name = name.replace(stem, present, 1)
            return [name] if name in self.variables else self._meant(name)
        found = [copy_of(self.variables[each]) for each in self._copies.get(fold(stem), ())]
        found = [each for each in found if stem in each.spellings()] or found
        if steps is not None and found:
            if not (found := [each for each in found if each.step is not None]):
                raise InputError(f"{stem!r} is timeless, so it has no steps; write {stem}")
            first, last = min(each.step or 0 for each in found), (self.steps or 0) - 1
            if last >= steps.start >= steps.stop:
                raise InputError(f"{name!r} runs backwards; write {stem}@{steps.stop - 1}..{steps.start}")
            if not first <= steps.start < steps.stop <= last + 1:
                problem = f"{name!r} is not among the steps, which run from {first} to {last}"
                raise InputError(f"{problem}; --steps sets how many")
            found = [each for each in found if each.step in steps]
        return list(dict.fromkeys(each.name if each.step is None else f"{each.name}@{each.step}" for each in found))

    def variable(self, name: str) -> Variable:
        """Look a variable up, forgiving letter case and outer spaces."""
        if isinstance(name, str) and name in self.variables:
            return self.variables[name]
        if isinstance(name, str) and name in self.utilities:
            raise InputError(f"{name!r} is a utility, which has no states; `decide` gives its expected value")
        if isinstance(name, str) and (meant := self._meant(name)):
            if meant[1:]:
                last = copy_of(self.variables[meant[-1]])
                other = meant[-1] if last.step is None else f"{last.name}@last"
                advice = f"name one, as in {meant[0]} or {other}"
                raise InputError(f"{name!r} means {len(meant):,} variables where one is needed; {advice}")
            return self.variables[meant[0]]
        what = f"a variable of {self.name}"
        try:
            return self.variables[resolve(name, self.variables, what)]
        except InputError:
            if isinstance(name, str) and self._copies and "@" not in name:
                resolve(name, dict.fromkeys(copy_of(each).name for each in self.variables.values()), what)
            raise

    def __repr__(self) -> str:
        return f"<Network {self.name!r} of {counted(len(self.variables), 'variable')}>"


def note_renaming(earlier: str, present: str) -> None:
    notes.note(f"{earlier.strip()!r} is now called {present!r}")


def earlier_names(network: Network) -> Mapping[str, str]:
    """Without their letter case, each with the present name."""
    return network._renamed


def nodes_in(network: Network) -> dict[str, Variable]:
    """The variables, and the utilities as variables."""
    return {**network.variables, **{name: as_variable(each) for name, each in network.utilities.items()}}


def followed(network: Network) -> Mapping[str, Variable]:
    """The decisions whose places policies have taken."""
    return network._followed


def exact_names(network: Network, names: Iterable[str]) -> tuple[str, ...]:
    """The variables that these names mean, each once. A name with a label or its step left out means all copies."""
    found: list[str] = []
    for name in names:
        several = isinstance(name, str) and name not in network.variables and network._meant(name)
        found += several or [network.variable(name).name]
    return tuple(dict.fromkeys(found))


def copies_named(network: Network, name: str) -> list[Variable]:
    """The one variable that a name means, or those of its copies and steps. A group of different ones is refused."""
    found = [network.variables[each] for each in exact_names(network, [name])]
    if len({copy_of(each).stem for each in found}) > 1:
        start = f"{fold(split_steps(name.strip(), 0)[0])}."
        within = [each for each in copy_of(found[0]).spellings() if fold(each).startswith(start)]
        example = min(within, key=len, default=found[0].name)
        raise InputError(f"{name!r} is a group of different variables; name one of them, as in {example}")
    return found


def split_names(network: Network, texts: Sequence[str]) -> list[str]:
    """Names from options such as A,B. A name that itself holds a comma is given in an option of its own."""
    names = []
    for text in texts:
        names += [text] if text in network.variables else [name for name in text.split(",") if name.strip()]
    return names


def default_state(target: Variable, prior: Sequence[float], posterior: Sequence[float]) -> int:
    """A fall in cancer is easier to hear than a rise in no cancer."""
    affirmed = affirmative(target.states)
    return int(np.round(np.subtract(posterior, prior), 12).argmax()) if affirmed is None else affirmed
