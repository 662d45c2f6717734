"""Values that Python gives by label: mappings, and pandas' Series and DataFrames. pandas is never imported."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from pearlrules.errors import InputError
from pearlrules.model.names import counted, fold, listing
from pearlrules.model.network import Variable, state_index
from pearlrules.model.numbers import as_plain, is_float
from pearlrules.model.scale import number_in

_BY_POSITION = "to go by position, pass .to_numpy()"


def is_pandas(value: object, *classes: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and any(isinstance(value, getattr(pandas, name)) for name in classes)


def _plain(labels: Iterable[object]) -> list[Any]:
    """An interval, as `pandas.cut` makes them, becomes its text."""
    return [str(label) if is_pandas(label, "Interval") else as_plain(label) for label in labels]


def _counts_from_zero(index: Any) -> bool:
    return is_pandas(index, "Index") and index.dtype.kind in "iu" and index.tolist() == list(range(len(index)))


def is_default(index: Any) -> bool:
    """Whether it is the index that pandas makes where none is given."""
    return is_pandas(index, "RangeIndex") and index.name is None and _counts_from_zero(index)


def as_mapping(value: Any, what: str) -> Any:
    """A Series as a dict. Anything else stays as it is."""
    if not is_pandas(value, "Series"):
        return value
    if value.index.has_duplicates:
        raise InputError(f"in {what}, the label {_plain(value.index[value.index.duplicated()])[0]!r} comes twice")
    return dict(zip(_plain(value.index), value.array))


def goes_by_position(variable: Variable, index: Any, what: str) -> bool:
    """The labels 0, 1 and so on are places. Where they may well mean the states in another order, they are refused."""
    if not _counts_from_zero(index):
        return False
    places, meant = list(range(len(index))), []
    if not is_default(index) or set(variable.states) == set(map(str, places)):
        with suppress(InputError):
            meant = [state_index(variable, label) for label in places]
    if sorted(meant) == places != meant:
        problem = f"the labels {listing(map(str, places))} could be places, or states of {variable.name!r}"
        raise InputError(f"in {what}, {problem}; to go by label, give the states' names as text, and {_BY_POSITION}")
    return True


def state_of_label(variable: Variable, label: object) -> int:
    """pandas turns whole numbers into floats beside a blank, so the label 3.0 is the name 3 before it is a reading."""
    named = [at for at, state in enumerate(variable.states) if is_float(label) and number_in(state) == label]
    return named[0] if len(named) == 1 else state_index(variable, label)


def _states_of(variable: Variable, labels: Any, what: str) -> list[int]:
    """The state that each label means. They must mean every state once."""
    found: dict[int, object] = {}
    for label in _plain(labels):
        try:
            state = state_of_label(variable, label)
        except InputError as error:
            if is_pandas(labels, "Index"):
                raise InputError(f"in {what}, {str(error).rstrip('?')}; {_BY_POSITION}") from None
            raise
        if state in found:
            raise InputError(f"{what} gives {variable.states[state]!r} twice, as {found[state]!r} and as {label!r}")
        found[state] = label
    if missing := [repr(state) for at, state in enumerate(variable.states) if at not in found]:
        needed = f"one number for each of the {len(variable.states)} states of {variable.name!r}"
        raise InputError(f"{what} needs {needed}, and has none for {listing(missing)}")
    return list(found)


def in_state_order(variable: Variable, values: Any, what: str) -> Any:
    """The values of a mapping or a Series, as a list. Anything else stays as it is."""
    if isinstance(values, Mapping):
        labels, listed = list(values), list(values.values())
    elif is_pandas(values, "Series"):
        labels, listed = values.index, list(values.array)
    else:
        return values
    if goes_by_position(variable, labels, what):
        return listed
    return [listed[at] for at in np.argsort(_states_of(variable, labels, what))]


def _axes_of(levels: Sequence[Any], variables: Sequence[Variable], what: str) -> list[int]:
    """Which variable each level of labels is for: the one that it is named after, or else the first that is left."""
    names = [each.name for each in variables]
    spelt = {fold(name): name for name in names} | {name: name for name in names}
    meant = [spelt.get(str(each.name), spelt.get(fold(str(each.name)))) for each in levels]
    left = [name for name in names if name not in meant]
    strays = [repr(each.name) for each, name in zip(levels, meant) if name is None and each.name is not None]
    if len(left) != meant.count(None) or (strays and left[1:]):
        given = listing(repr(each.name) for each in levels)
        raise InputError(f"in {what}, the labels are named {given}; name them {listing(map(repr, names))}")
    return [names.index(name or left.pop(0)) for name in meant]


def labelled_table(data: Any, parents: Sequence[Variable], own: Variable | None, what: str) -> Any:
    """A Series or a DataFrame as nested lists. Without labels for its `own` states, it has one number for each row."""
    levels = [index.get_level_values(at) for index in data.axes for at in range(index.nlevels)]
    variables = [*parents, own] if own and len(levels) > len(parents) else parents
    if len(levels) != len(variables):
        wanted = listing(each.name for each in (*parents, own) if each)
        raise InputError(f"{what} has {counted(len(levels), 'level')} of labels, but needs one for each of {wanted}")
    places: list[Any] = [None] * len(levels)
    for at, (level, axis) in enumerate(zip(levels, _axes_of(levels, variables, what))):
        codes, labels = level.factorize(use_na_sentinel=False)
        is_placed = len(level) == len(variables[axis].states) and goes_by_position(variables[axis], level, what)
        states = codes if is_placed else np.array(_states_of(variables[axis], labels, what))[codes]
        places[axis] = states[:, None] if data.ndim == 2 and at < data.index.nlevels else states
    counts = np.zeros([len(each.states) for each in variables], int)
    np.add.at(counts, tuple(places), 1)
    if (counts != 1).any():
        first = tuple(np.argwhere(counts != 1)[0])
        where = ", ".join(f"{each.name}={each.states[state]}" for each, state in zip(variables, first))
        raise InputError(f"{what} has {counted(int(counts[first]), 'number')} for {where}, and needs one")
    table = np.empty(counts.shape, object)
    table[tuple(places)] = data.to_numpy()
    return (table if len(levels) > len(parents) else table.ravel()).tolist()
