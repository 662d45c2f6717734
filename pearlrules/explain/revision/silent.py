"""What an edit does without its author having said so."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from pearlrules.errors import Fault
from pearlrules.explain.revision.edits import Edited
from pearlrules.explain.revision.rows import new_states, unnamed_cells
from pearlrules.explain.revision.versions import Versions
from pearlrules.model.distribution import Array, Table
from pearlrules.model.drafts import Faults
from pearlrules.model.edits import Rows
from pearlrules.model.gate import Gate
from pearlrules.model.names import affirmative, listing
from pearlrules.model.network import Variable, copy_of, distribution_of, scale_of, written_of
from pearlrules.model.scale import number_in
from pearlrules.model.written import Place, conditions

_Warnings = Iterator[tuple[Place, str]]
_MAX_ROWS = 5


def silent_effects(versions: Versions, edits: Sequence[Edited]) -> list[Fault]:
    """Each is said once for all copies."""
    faults, found = Faults(versions.new._file), dict[str, Fault]()
    renumbered = {name for edit, names in edits if edit.rows for name in names}
    for name, variable in versions.now.items():
        if name not in versions.old_names:
            continue
        warnings = [*_never(versions, variable), *_unnamed(versions, variable), *_idle(versions, variable)]
        warnings += _by_position(versions, variable) if name in renumbered else ()
        warnings += _needs_was(versions, variable) if name in versions.pairing.guessed else ()
        for place, message in warnings:
            found.setdefault(message, faults.at(place, message))
    return sorted(found.values(), key=lambda each: (each.file, each.line))


def _stem(versions: Versions, name: str) -> str:
    return copy_of(versions.now[name]).stem


def _place(variable: Variable) -> Place:
    written = written_of(variable)
    return written.place if written.place.line else Place(int(np.min(written.lines)))


def _needs_was(versions: Versions, variable: Variable) -> _Warnings:
    old, new = copy_of(versions.as_written(variable.name)), copy_of(variable)
    owner, earlier = new.stem, old.stem
    differing = [at for at, (one, other) in enumerate(zip(old.parts, new.parts)) if one[0] != other[0]]
    if len(old.parts) == len(new.parts) and differing:
        owner, earlier = ".".join(name for name, _ in new.parts[: differing[0] + 1]), old.parts[differing[0]][0]
    if versions.new._format == "yaml":
        reason = "so that findings, columns and saved sessions can still use that name"
        place = _place(variable) if owner == new.stem else Place()
        yield place, f"if {owner!r} is {earlier!r} renamed, give it `was: {earlier}`, {reason}"


def _never(versions: Versions, variable: Variable) -> _Warnings:
    blocks = distribution_of(variable).numbers()
    for state in new_states(versions, variable.name) if blocks else ():
        if not any(block[..., state].any() for block in blocks):
            new = f"{_stem(versions, variable.name)}={variable.states[state]}"
            yield _place(variable), f"no row gives the new state {new} any chance, so it can never occur"


def _idle(versions: Versions, variable: Variable) -> _Warnings:
    known = set(versions.was[variable.name].parents)
    for axis, parent in enumerate(variable.parents):
        if parent not in known and distribution_of(variable).ignores(axis):
            names = _stem(versions, parent), _stem(versions, variable.name)
            yield _place(variable), "the new parent {!r} makes no difference to {!r}".format(*names)


def _by_position(versions: Versions, variable: Variable) -> _Warnings:
    old = versions.as_written(variable.name)
    one, other = distribution_of(old), distribution_of(variable)
    if not (isinstance(one, Table) and isinstance(other, Table)):
        return
    has_same_parents = set(map(versions.name, old.parents)) == set(variable.parents)
    if has_same_parents and np.array_equal(one.array.ravel(), other.array.ravel()):
        problem = f"the numbers of {_stem(versions, variable.name)!r} go by position and stand where they stood"
        yield _place(variable), f"{problem}, but states or parents were reordered, so they now mean something else"


def _unnamed(versions: Versions, variable: Variable) -> _Warnings:
    """A parent's new state that the variable says nothing of."""
    distribution, title = distribution_of(variable), _stem(versions, variable.name)
    for axis, parent in enumerate(versions.now[name] for name in variable.parents):
        for state in new_states(versions, parent.name):
            new = f"the new state {_stem(versions, parent.name)}={parent.states[state]}"
            if isinstance(distribution, Table):
                yield from _caught(versions, variable, axis, state, new)
            elif isinstance(distribution, Gate):
                if Rows(variable).strength(axis, state) is None:
                    yield _place(variable), f"{new} is not among the causes of {title!r}, so it does nothing there"
            elif variable.formula and _passes_over(variable.formula, parent, state):
                yield _place(variable), f"{new} is not named in the formula of {title!r}, so check what it gives"


def _passes_over(formula: str, parent: Variable, state: int) -> bool:
    """A formula that goes by a parent's numbers, and not by its states' names, covers any new one."""
    is_named = [bool(re.search(rf"(?<!\w){re.escape(each)}(?!\w)", formula)) for each in parent.states]
    has_names = any(named and number_in(each) is None for named, each in zip(is_named, parent.states))
    return not is_named[state] and (has_names or not scale_of(parent))


def _caught(versions: Versions, variable: Variable, axis: int, state: int, new: str) -> _Warnings:
    """By `otherwise` or another row that leaves the parent out, where some other state has a row of its own."""
    is_unnamed, written = unnamed_cells(versions, variable, axis).take(state, axis).ravel(), written_of(variable)
    if written.owners is None or not is_unnamed.any():
        return
    owners = np.moveaxis(written.owners.reshape(distribution_of(variable).shape[:-1]), axis, -1)
    # A line for each combination of the other parents, with the row that each state of this one gets.
    lines = owners.reshape(len(is_unnamed), -1)[is_unnamed]
    lines = lines[(lines != lines[:, [state]]).any(axis=1)]
    parent, title = versions.now[variable.parents[axis]], _stem(versions, variable.name)
    for row in np.unique(lines[:, state]).tolist()[:_MAX_ROWS]:
        is_beside = (lines[lines[:, state] == row] == row).all(axis=0)
        others = [name for at, name in enumerate(parent.states) if is_beside[at] and at != state]
        like = f", the same as {_stem(versions, parent.name)}={listing(others, 'or', most=4)}" * bool(others)
        where = f"the row for {conditions(given)}" if (given := written.rows[row].given) else "`otherwise`"
        gets = _chances(versions, variable, Rows(variable).values[row])
        yield written.rows[row].place, f"{new} falls under {where} in {title!r}, and so gets {gets}{like}"


def _chances(versions: Versions, variable: Variable, row: Array) -> str:
    if variable.name in versions.new.utilities:
        return f"{row[0]:.6g}"
    if (yes := affirmative(variable.states)) is not None:
        return f"{row[yes]:.4g}"
    return f"({listing((f'{state}: {each:.4g}' for state, each in zip(variable.states, row) if each), most=6)})"
