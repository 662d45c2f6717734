"""Comparing two distributions by what they mean, and naming the differences by the new one's written rows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pearlrules.explain.revision.versions import Versions
from pearlrules.model.claims import SAME
from pearlrules.model.distribution import MAX_TABLE_PARENTS, Array, Table
from pearlrules.model.edits import Rows, written_parents
from pearlrules.model.factors import aligned
from pearlrules.model.formula.terms import Formula
from pearlrules.model.gate import Gate
from pearlrules.model.network import Variable, distribution_of, written_of
from pearlrules.model.sources import source_of_row
from pearlrules.model.written import Given

MAX_ROWS = 1000
_MAX_TABLE = 4_000_000


@dataclass(frozen=True)
class EditedRow:
    """A prior, row, strength, leak or utility, by state, at its new place. `old` is None for one that is new."""

    given: Given
    kind: str
    old: dict[str, float] | None
    new: dict[str, float]
    line: int
    file: str = ""
    source: str = ""


class Compared(NamedTuple):
    """The `rows` stop at 1,000. There are none for a formula, or where it was not `small` enough to go row by row."""

    differs: bool
    rows: Sequence[EditedRow] = ()
    is_small: bool = True


def compared(versions: Versions, name: str) -> Compared:
    """What a parent's new state gets without a word from the author is no edit, and is left out."""
    old, new = versions.was[name], versions.now[name]
    one, other = distribution_of(old), distribution_of(new)
    has_same_states = all(_states(versions, each, old=True) == _states(versions, each) for each in (name, *new.parents))
    is_alike = has_same_states and set(old.parents) == set(new.parents)
    if is_alike and _is_plainly_the_same(old, new):
        return Compared(False)
    is_small = all(_has_table(each) for each in (old, new))
    if isinstance(one, Gate) and isinstance(other, Gate) and (one.order, old.states) == (other.order, new.states):
        rows = list(islice(_of_gates(versions, old, new, one, other), MAX_ROWS))
        # Other strengths can make the same table, as when a leak is moved into a cause.
        if rows and is_small and is_alike and not _differing(versions, old, new)[1].any():
            return Compared(False)
        return Compared(bool(rows), rows)
    if not is_small:
        return Compared(True, is_small=False)
    before, differs = _differing(versions, old, new)
    if isinstance(other, Formula):
        return Compared(bool((differs & ~np.isnan(before[..., 0])).any()))
    differs &= ~unnamed_cells(versions, new)
    return Compared(bool(differs.any()), list(islice(_of_tables(versions, old, new, before, differs), MAX_ROWS)))


def _is_plainly_the_same(old: Variable, new: Variable) -> bool:
    one, other = distribution_of(old), distribution_of(new)
    if isinstance(one, Formula) and isinstance(other, Formula):
        return one.term.outline(old.parents) == other.term.outline(new.parents)
    are_tables = isinstance(one, Table) and isinstance(other, Table) and old.parents == new.parents
    return are_tables and np.array_equal(one.table(), other.table())


def _states(versions: Versions, name: str, *, old: bool = False) -> tuple[str, ...]:
    variable = (versions.was if old else versions.now).get(name)
    return variable.states if variable else ()


def new_states(versions: Versions, name: str) -> list[int]:
    """Of a variable that is in both versions."""
    known = set(_states(versions, name, old=True))
    return [at for at, state in enumerate(_states(versions, name)) if known and state not in known]


def _has_table(variable: Variable) -> bool:
    distribution = distribution_of(variable)
    is_small = distribution.entries <= _MAX_TABLE and len(variable.parents) <= MAX_TABLE_PARENTS
    return is_small or isinstance(distribution, Table)


def _picked(array: Array, axis: int, have: Sequence[str], wanted: Sequence[str], blank: float) -> Array:
    if have == wanted:
        return array
    places = {state: at for at, state in enumerate(have)}
    padded = np.concatenate([array, np.full_like(array.take([0], axis), blank)], axis)
    return padded.take([places.get(state, len(have)) for state in wanted], axis)


def _are_other(old: Array, new: Array) -> Any:
    return ~np.isclose(old, new, rtol=SAME, atol=0).all(axis=-1)


def _differing(versions: Versions, old: Variable, new: Variable) -> tuple[Array, Any]:
    """For each combination of the new parents' states, the old row or NaNs, and whether the new row is another."""
    table, after = old.table(), new.table()
    if set(old.parents) <= set(new.parents):
        for axis, parent in enumerate(old.parents):
            table = _picked(table, axis, _states(versions, parent, old=True), _states(versions, parent), np.nan)
        table = aligned(table, (*map(new.parents.index, old.parents), -1), (*range(len(new.parents)), -1))
    else:
        table = np.full(len(old.states), np.nan)
    before = np.broadcast_to(table, (*after.shape[:-1], len(old.states)))
    return before, np.array(_are_other(_picked(before, -1, old.states, new.states, 0.0), after))


def unnamed_cells(versions: Versions, variable: Variable, only: int | None = None) -> Any:
    """The combinations with a parent's new state whose row leaves that parent out; or `only` those of one parent."""
    written, shape = written_of(variable), distribution_of(variable).shape[:-1]
    found = np.zeros(shape, bool)
    if written.owners is None or not isinstance(distribution_of(variable), Table):
        return found
    for axis, parent in enumerate(variable.parents):
        if only in (None, axis) and (states := new_states(versions, parent)):
            is_open = np.array([axis in row.any_of for row in written.rows])[written.owners].reshape(shape)
            found |= is_open & np.isin(np.indices(shape, sparse=True)[axis], states)
    return found


def _of_tables(versions: Versions, old: Variable, new: Variable, before: Array, differs: Any) -> Iterator[EditedRow]:
    """A written row is named whole if all its combinations had one old row, and else by each of them."""
    rows, after, is_table = Rows(new), new.table(), isinstance(distribution_of(new), Table)
    cells = defaultdict[int | None, list[tuple[int, ...]]](list)
    for flat in np.flatnonzero(differs)[: 100 * MAX_ROWS].tolist():
        cell = tuple(map(int, np.unravel_index(flat, differs.shape)))
        cells[rows.owner(flat) if is_table else None].append(cell)
    owners, names = rows.written.owners, written_parents(versions.new, new)
    sizes = None if owners is None or not is_table else np.bincount(owners[~unnamed_cells(versions, new).ravel()])
    kind = "utility" if new.name in versions.new.utilities else "row" if new.parents else "prior"
    for row in sorted(cells, key=lambda each: each or 0):
        own = cells[row]
        is_whole = row is not None and (sizes is None or sizes[row] == len(own))
        is_whole = is_whole and len({before[cell].tobytes() for cell in own}) == 1
        for cell in own[:1] if is_whole else own:
            given: Given = {name: versions.now[each].states[at] for name, each, at in zip(names, new.parents, cell)}
            given = rows.given(versions.new, row) if is_whole and row is not None else given
            yield _edited(rows, row, given, kind, _by_state(old, before[cell]), after[cell])


def _of_gates(versions: Versions, old: Variable, new: Variable, one: Gate, other: Gate) -> Iterator[EditedRow]:
    rows, effects, index = Rows(new), dict(zip(old.parents, one.effects)), 0
    if _are_other(one.leak, other.leak):
        yield _edited(rows, rows.owner(0), {}, "leak", _by_state(old, one.leak), other.leak)
    said = set[object]()
    for parent, title, effect in zip(new.parents, written_parents(versions.new, new), other.effects):
        before = dict(zip(_states(versions, parent, old=True), effects.get(parent, ())))
        for state, strength in zip(_states(versions, parent), effect):
            index, was = index + 1, before.get(state)
            row, does_nothing = rows.owner(index), np.count_nonzero(strength) == 1 == strength[other.order[0]]
            key = index if row is None else row, None if was is None else was.tobytes()
            if (not does_nothing if was is None else _are_other(was, strength)) and key not in said:
                said.add(key)
                yield _edited(rows, row, {title: state}, "strength", _by_state(old, was), strength)


def _by_state(variable: Variable, row: Array | None) -> dict[str, float] | None:
    return None if row is None or np.isnan(row[0]) else dict(zip(variable.states, row.tolist()))


def _edited(
    rows: Rows, row: int | None, given: Given, kind: str, old: dict[str, float] | None, new: Array
) -> EditedRow:
    place = rows.written.place if row is None else rows.place(row)
    source = source_of_row(rows.variable, row)
    return EditedRow(given, kind, old, dict(zip(rows.variable.states, new.tolist())), place.line, place.file, source)
