"""The order in which a file's decisions are made, and whether each can know what it is said to."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from pearlrules.model.network import parents_first

Parents: TypeAlias = Mapping[str, tuple[str, ...]]


def by_links(parents: Parents, decisions: Sequence[str]) -> list[str]:
    """As declared, wherever the links leave it open."""
    places = {name: place for place, name in enumerate(decisions)}
    chance_first = sorted(parents, key=lambda name: places.get(name, -1))
    linked = [name for name in parents_first({name: parents[name] for name in chance_first}) if name in places]
    return list(dict.fromkeys([*linked, *decisions]))


def _reached(links: Mapping[str, Sequence[str]], start: str, seen: set[str]) -> list[str]:
    """Those that are new to `seen`, which gains them."""
    found = [start] * (start not in seen)
    seen.add(start)
    for name in found:
        found += [other for other in dict.fromkeys(links[name]) if other not in seen]
        seen.update(links[name])
    return found


def known_too_soon(parents: Parents, decisions: Sequence[str]) -> Iterator[tuple[str, str, str]]:
    """A decision, something that it knows, and the decision, not yet made by then, on which that depends."""
    places, seen = {name: place for place, name in enumerate(decisions)}, set[str]()
    links = {name: () if name in places else above for name, above in parents.items()}
    for decision, place in places.items():
        for known in parents[decision]:
            found = _reached(links, known, seen)
            if late := [name for name in found if places.get(name, -1) >= place]:
                seen.difference_update(found)
                yield decision, known, late[0]


def left_open(parents: Parents, decisions: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Decisions that no path orders, where that can matter: they are connected, and know different things."""
    joined = {name: list(above) for name, above in parents.items()}
    for name, above in parents.items():
        for parent in above:
            joined[parent].append(name)
    earlier = {name: set(_reached(parents, name, set())).intersection(decisions) for name in decisions}
    known = {name: {each for one in earlier[name] for each in parents[one]}.difference(decisions) for name in decisions}
    for at, other in enumerate(decisions):
        rivals = [one for one in decisions[:at] if one not in earlier[other] and known[one] != known[other]]
        connected = set(_reached(joined, other, set())) if rivals else ()
        yield from ((one, other) for one in rivals if one in connected)
