"""Which variable and state of the old knowledge base is which of the new."""

import importlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np

from pearlrules.formats.exporting import Fitter, Fitters, fitted_names
from pearlrules.model.names import affirmative, fold
from pearlrules.model.network import Network, Variable, copy_of, distribution_of, nodes_in, written_of

_Sign: TypeAlias = Literal["states", "description", "links", "numbers"]
# A variable looks renamed if it alone is alike in all of one of these.
_LIKENESSES: tuple[tuple[_Sign, ...], ...] = (
    ("states", "description", "links", "numbers"),
    ("description", "links"),
    ("states", "links", "numbers"),
    ("states", "description", "numbers"),
)
_MAX_ROUNDS = 5


def _fitters(network: Network) -> Fitters:
    """How its format would have respelt a name."""
    module = importlib.import_module(f"pearlrules.formats.{network._format}")
    return getattr(module, "FITTERS", Fitters(str, str))


def _respelt(old: Collection[str], new: Collection[str], to_old: Fitter, to_new: Fitter) -> list[tuple[str, str]]:
    """Pairs that may be one name, but for what a format can hold."""
    backwards = [(fitted, name) for name, fitted in fitted_names(new, to_old).items()]
    return [*((name, name) for name in old), *fitted_names(old, to_new).items(), *backwards]


def _earlier(variable: Variable) -> list[str]:
    step = copy_of(variable).step
    return [each.name if step is None else f"{each.name}@{step}" for each in written_of(variable).was]


class Pairing:
    """`names` has the new name of each old variable or utility that is still there, and `states` those of its states.

    The new names that are `renamed` differ by more than a format's spelling, and those that are `guessed` lack a `was`.
    By new name, `replaced` has the old and new names of the states that were renamed.
    """

    def __init__(self, old: Network, new: Network) -> None:
        self._networks, self.old, self.new = (old, new), nodes_in(old), nodes_in(new)
        self.names: dict[str, str] = {}
        self._taken: set[str] = set()
        to_old, to_new = self._fitters = _fitters(old), _fitters(new)
        self._pair(_respelt(self.old, self.new, to_old.variables, to_new.variables))
        kept = set(self._taken)
        self._pair((earlier, name) for name, each in self.new.items() for earlier in _earlier(each))
        self._pair((name, earlier) for name, each in self.old.items() for earlier in _earlier(each))
        declared = set(self._taken)
        self._guess()
        self.renamed, self.guessed = self._taken - kept, self._taken - declared
        self.replaced: dict[str, list[tuple[str, str]]] = {}
        self.states = {name: self._states(self.old[name], self.new[other]) for name, other in self.names.items()}

    def _pair(self, pairs: Iterable[tuple[str, str]]) -> None:
        for one, other in pairs:
            is_free = one in self.old and other in self.new and one not in self.names and other not in self._taken
            if is_free and (one in self._networks[0].utilities) == (other in self._networks[1].utilities):
                self.names[one] = other
                self._taken.add(other)

    def _guess(self) -> None:
        for _ in range(_MAX_ROUNDS):
            count = len(self.names)
            if count in (len(self.old), len(self.new)):
                return
            gone = _signs(self.old, self.names)
            come = _signs(self.new, {name: name for name in self._taken})
            for likeness in _LIKENESSES:
                sides = [_by(each, likeness) for each in (gone, come)]
                alone = (key for key, names in sides[0].items() if len(names) == 1 == len(sides[1].get(key, ())))
                self._pair((sides[0][key][0], sides[1][key][0]) for key in alone)
            self._pair(self._other_copies(gone, come))
            if len(self.names) == count:
                return

    def _other_copies(self, gone: Collection[str], come: Collection[str]) -> list[tuple[str, str]]:
        """Where one copy looks renamed, so do the rest."""
        paired = (name for name in gone if name in self.names)
        stems = {copy_of(self.old[name]).stem: copy_of(self.new[self.names[name]]).stem for name in paired}
        places = {(copy_of(self.new[name]).stem, _which_copy(self.new[name])): name for name in come}
        keys = ((name, (stems.get(copy_of(self.old[name]).stem, ""), _which_copy(self.old[name]))) for name in gone)
        return [(name, places[key]) for name, key in keys if key in places]

    def _states(self, old: Variable, new: Variable) -> dict[str, str]:
        """A state that has gone is taken to be renamed, if a new one stands in just its place."""
        found: dict[str, str] = {}
        if old.states == new.states:
            return dict(zip(old.states, new.states))
        olds, news = set(old.states), set(new.states)

        def pair(pairs: Iterable[tuple[str, str]]) -> None:
            for one, other in pairs:
                if one in olds and other in news:
                    found[one] = other
                    olds.remove(one)
                    news.remove(other)

        pair(_respelt(old.states, new.states, *(each.states for each in self._fitters)))
        kept, folded = set(found), {fold(state): state for state in news}
        pair((state, folded.get(fold(state), "")) for state in old.states)
        was, now = affirmative(old.states), affirmative(new.states)
        if len(old.states) == len(new.states):
            pair(zip(old.states, new.states[::-1] if {was, now} == {0, 1} else new.states))
        self.replaced[new.name] = [each for each in found.items() if each[0] not in kept]
        return found


def _which_copy(variable: Variable) -> object:
    copy = copy_of(variable)
    return tuple(label for _, label in copy.parts if label), copy.step


def _signs(nodes: Mapping[str, Variable], paired: Mapping[str, str]) -> dict[str, dict[str, object]]:
    """What each variable that has no partner yet could be known by. A neighbour that has none is just a neighbour."""
    children = defaultdict[str, list[str]](list)
    for name, variable in nodes.items():
        for parent in variable.parents:
            children[parent].append(name)

    def named(names: Sequence[str]) -> object:
        return tuple(sorted(paired.get(each, "") for each in names))

    return {
        name: {
            "copy": _which_copy(variable),
            "states": frozenset(variable.states),
            "description": variable.description,
            "links": (named(variable.parents), named(children[name])),
            "numbers": _numbers_in(variable),
        }
        for name, variable in nodes.items()
        if name not in paired
    }


def _numbers_in(variable: Variable) -> object:
    """The different ones, in no order, since its parents may have been renamed, reordered or given more states."""
    if blocks := distribution_of(variable).numbers():
        return np.unique(np.concatenate([each.ravel() for each in blocks]).astype(np.float32)).tobytes()
    return distribution_of(variable).kind, *re.findall(r"\b(?:and|or|xor|not|if)\b|[^\w\s.]", variable.formula)


def _by(signs: Mapping[str, Mapping[str, object]], likeness: Sequence[_Sign]) -> dict[object, list[str]]:
    found = defaultdict[object, list[str]](list)
    for name, own in signs.items():
        if own["description"] or "description" not in likeness:
            found[own["copy"], *(own[sign] for sign in likeness)].append(name)
    return found
