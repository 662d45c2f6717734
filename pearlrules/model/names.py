"""Matching the names that people type to the names that a network declares."""

import difflib
import heapq
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import islice, pairwise

from pearlrules.errors import InputError

AFFIRMATIVE, NEGATIVE = ("yes", "true", "present"), ("no", "false", "absent")
_MAX_COMPARED, _SHORTLIST = 5000, 20


def fold(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip()).casefold()


def affirmative(states: Sequence[str]) -> int | None:
    """Which of two states is the evident "yes", if either is."""
    found = [index for index, state in enumerate(states) if fold(state) in AFFIRMATIVE]
    return found[0] if len(states) == 2 and len(found) == 1 else None


@lru_cache(maxsize=2 * _MAX_COMPARED)
def _pieces(name: str) -> frozenset[str]:
    """Its letters, and each pair of neighbours."""
    letters = f" {fold(name)[:100]} "
    return frozenset([*letters, *map("".join, pairwise(letters))])


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> list[str]:
    """A file can hold as many misspellings as names, so only those that share most pieces are compared in full."""
    own = _pieces(name)

    def likeness(candidate: str) -> float:
        return len(own & (theirs := _pieces(candidate))) / (len(own) + len(theirs))

    shortlist = heapq.nlargest(_SHORTLIST, islice(known, _MAX_COMPARED), key=likeness)
    folded = {fold(candidate)[:100]: candidate for candidate in shortlist}
    return [folded[match] for match in difflib.get_close_matches(fold(name)[:100], folded, n=3, cutoff=cutoff)]


def listing(items: Iterable[str], conjunction: str = "and", most: int = 12) -> str:
    """'a, b and c', cut short after `most` items."""
    words = list(items)
    if len(words) > most:
        words[most:] = [f"{len(words) - most:,} more"]
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)


def suggestion(name: str, known: Collection[str]) -> str:
    """The end of an error message: the nearest names, or all of them if they are few."""
    if close := nearest(name, known):
        same = [candidate for candidate in close if fold(candidate) == fold(name)]
        return f"; did you mean {listing(map(repr, same or close), 'or')}?"
    return f"; choose from {listing(map(repr, known), 'or')}" if 0 < len(known) <= 12 else ""


def resolve(name: str, known: Collection[str], what: str) -> str:
    """The known name that matches exactly, else the only one that matches but for letter case and outer spaces."""
    if not isinstance(name, str):
        if isinstance(name, Collection):
            raise InputError(f"{name!r} is not {what}: pass each name as an argument of its own")
        raise InputError(f"{name!r} is not {what}: names are text, such as {listing(map(repr, known), 'or', most=6)}")
    if name in known:
        return name
    matches = [candidate for candidate in known if fold(candidate) == fold(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(f"{name!r} could be {listing(map(repr, matches), 'or')}; spell it exactly")
    raise InputError(f"{name!r} is not {what}{suggestion(name, known)}")


def counted(number: int, noun: str) -> str:
    """'1 case', '108 cases', '3.2e+39 cases'."""
    if number < 10**12:
        return f"{number:,} {noun}{'' if number == 1 else 's'}"
    return f"{Decimal(number):.1e} {noun}s"
