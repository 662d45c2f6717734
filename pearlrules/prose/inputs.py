"""Tables, findings and parameters with their numbers, so that a reader can multiply them out."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from pearlrules.display.page import Branch
from pearlrules.explain.inputs import Source, possible_states
from pearlrules.model.distribution import Array
from pearlrules.model.network import Network
from pearlrules.prose.figures import assignment, entry
from pearlrules.prose.firings import SYMBOLS, Narrator, table_of

_SHORT_ROW = 8


def states_of(network: Network, axis: str, size: int) -> Sequence[str]:
    """A helper's states have no names, and are counted from 1."""
    variable = network.variables.get(axis) or network.variables.get(axis.rstrip("′"))
    return variable.states if variable else [str(state + 1) for state in range(size)]


def spelt_states(network: Network, axes: Sequence[str], shape: Sequence[int], at: Sequence[int]) -> str:
    return assignment({axis: states_of(network, axis, size)[state] for axis, size, state in zip(axes, shape, at)})


def setter(source: Source) -> str:
    return f"set by firing {source.firing}" if source.firing else "as it began"


def title(narrator: Narrator, source: Source) -> str:
    """What it is, and which variable its numbers are for, where that is not its own."""
    last = source.variables[-1] if source.variables else source.origin
    about = f" for {last}" * (last != source.origin)
    if source.kind in SYMBOLS:
        return f"{SYMBOLS[source.kind]} from {narrator.node(source.origin)}{about}"
    if source.kind == "table":
        return f"the table of {source.origin}{about}" + f", given {assignment(source.given)}" * bool(source.given)
    if source.kind == "possible":
        return f"what is possible for {last}"
    return f"the {source.kind} {f'of {source.origin}' if source.kind == 'prior' else source.origin}"


def numbers(narrator: Narrator, source: Source, room: int | None) -> tuple[str, list[Branch]]:
    """What follows a title: its one row, or else its rows as branches. With more than `room` entries, only a count."""
    network, axes, value = narrator.network, source.variables, source.value
    if source.kind in ("table", "prior") and source.cut_short:
        return ", which is too wide to list", []
    value = value * source.scale if source.kind in ("table", "prior") else value
    if not axes:
        return f" ({entry(float(value))})", []
    if not value.any():
        return " (0), for every state", []
    columns = np.flatnonzero(value.reshape(-1, value.shape[-1]).any(axis=0))
    # A zero is worth seeing in a short row, unless it only stands for a state that was cut out of a table.
    columns = np.arange(2) if value.shape[-1] == 2 and source.kind not in ("table", "prior") else columns
    rows = np.argwhere(value.any(axis=-1))
    if room is not None and len(rows) * len(columns) > (room if axes[1:] else max(room, _SHORT_ROW)):
        return f" ({len(rows) * len(columns):,} numbers)", []
    states = states_of(network, axes[-1], value.shape[-1])
    if not axes[1:]:
        return f" {_row(states, value, columns)}", []
    labels = (spelt_states(network, axes[:-1], value.shape, at) for at in rows.tolist())
    return "", [Branch(f"{label}: {_row(states, value[tuple(at)], columns)}") for label, at in zip(labels, rows)]


def without_cancelled_rows(table: Source, others: Iterable[Source]) -> Source:
    """A row counts for nothing if another input of the same product is 0 for one of its states."""
    value = table.value
    for other in others:
        for name in set(table.variables[:-1]).intersection(other.variables):
            value = value * possible_states(other, name).reshape(
                [-1 if each == name else 1 for each in table.variables]
            )
    return replace(table, value=value)


def is_cut(narrator: Narrator, source: Source, room: int | None) -> bool:
    return numbers(narrator, source, room)[0].endswith(" numbers)")


def _row(states: Sequence[str], values: Array, columns: Sequence[int] | np.ndarray) -> str:
    return f"({', '.join(f'{states[at]}: {entry(float(values[at]))}' for at in columns)})"


def given_line(narrator: Narrator, source: Source, room: int | None) -> Branch:
    """For an input that is no π or λ. A finding of one state says all by its name."""
    if source.kind in ("finding", "intervention") and np.count_nonzero(source.value) == 1:
        is_echo = source.variables[0] not in narrator.network.variables
        return Branch(title(narrator, source) + f", as {source.variables[0]}" * is_echo)
    ending, rows = numbers(narrator, source, room)
    ending += f" (source: {source.source})" * bool(source.source)
    if source.cut_short:
        return Branch(table_of(narrator.network, source.origin) + ending)
    return Branch(title(narrator, source) + ending, tuple(rows))
