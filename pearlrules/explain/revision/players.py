"""The edits among which a belief's move is shared. Any of them can be made without the rest."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from pearlrules.explain.revision.edits import MOVING, Edited
from pearlrules.explain.revision.versions import Versions
from pearlrules.model.findings import Findings, known_variables
from pearlrules.model.network import distribution_of
from pearlrules.model.walks import children_of, parents_first, reachable


class Player(NamedTuple):
    """Edits that only make sense together, under the `title` of the first, with the variables that they touch.

    One that `is_numeric` only has other numbers in tables of the same shape. `joined` has the others' titles.
    """

    title: str
    names: frozenset[str]
    is_numeric: bool
    joined: tuple[str, ...]


def both_parents(versions: Versions) -> dict[str, tuple[str, ...]]:
    """In either version."""
    found = defaultdict[str, dict[str, None]](dict)
    for nodes in (versions.now, versions.was):
        for name, variable in nodes.items():
            found[name] |= dict.fromkeys(variable.parents)
    return {name: tuple(parents) for name, parents in found.items()}


def reordered_decisions(versions: Versions) -> list[str]:
    """All those of either version, unless both have the same in the same order."""
    old, new = versions.before.decisions, versions.new.decisions
    return [*new, *old] if old != new else []


def players_of(versions: Versions, edits: Sequence[Edited]) -> list[Player]:
    moving = [each for each in edits if each.edit.kind in MOVING and each.names]
    ties = defaultdict[str, list[str]](list)
    for first, *others in _inseparable(versions, moving):
        ties[first] += others
        for other in others:
            ties[other].append(first)
    # A new state or variable is what the rest follow from, so it comes first.
    moving.sort(key=lambda each: each.edit.kind in ("parents", "numbers"))
    groups: list[frozenset[str]] = []
    places: dict[str, int] = {}
    members = defaultdict[int, list[Edited]](list)
    for each in moving:
        if each.names[0] not in places:
            groups.append(frozenset(reachable(each.names, ties.__getitem__)))
            places |= dict.fromkeys(groups[-1], len(groups) - 1)
        members[places[each.names[0]]].append(each)
    players = []
    for place, names in enumerate(groups):
        title, *joined = dict.fromkeys(each.edit.variable or "" for each in members[place])
        is_numeric = all(each.edit.kind == "numbers" for each in members[place]) and _are_narrow(versions, names)
        players.append(Player(title, names, is_numeric, tuple(joined)))
    return players


def _are_narrow(versions: Versions, names: Iterable[str]) -> bool:
    variables = [network.variables.get(name) for name in names for network in (versions.before, versions.new)]
    return all(each and not distribution_of(each).is_wide for each in variables)


def _inseparable(versions: Versions, edits: Sequence[Edited]) -> Iterator[Sequence[str]]:
    """Copies; a variable that comes, goes or has other states, with what reads it; decisions; links that turn round."""
    parents = both_parents(versions)
    children, by_title = children_of(parents), defaultdict[object, list[str]](list)
    for edit, names in edits:
        by_title[edit.variable] += names
        for name in names:
            if name not in versions.old_names or versions.was[name].states != versions.now[name].states:
                yield name, *children[name]
    yield from by_title.values()
    if decisions := reordered_decisions(versions):
        yield decisions
    relinked = {name for each in edits if each.edit.kind in ("added", "removed", "parents") for name in each.names}
    waiting = relinked.difference(parents_first(parents))
    while waiting:
        name = waiting.pop()
        cycle = (
            relinked & reachable([name], parents.__getitem__).keys() & reachable([name], children.__getitem__).keys()
        )
        waiting -= cycle
        yield list(cycle)


def bearing_on(parents: Mapping[str, Sequence[str]], target: str, findings: Sequence[Findings]) -> set[str]:
    """The variables whose tables or findings can matter to a belief, under the findings of both versions."""
    forced, known = findings[0].interventions, set.intersection(*(known_variables(each.values()) for each in findings))
    above = reachable([target, *findings[0]], lambda name: () if name in forced else parents[name])
    children = children_of({name: () if name in forced else parents[name] for name in above})

    def sharing_a_table(name: str) -> list[str]:
        tables = [] if name in known else [name, *children[name]]
        return [each for table in tables for each in (table, *(() if table in forced else parents[table]))]

    return set(reachable([target], sharing_a_table))
