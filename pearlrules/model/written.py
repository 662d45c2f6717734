"""A distribution as its author wrote it: which rows are one row, where they stand, and how each number is spelt."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

from pearlrules.model.copies import Copy
from pearlrules.model.formula.syntax import Syntax
from pearlrules.model.numbers import is_plain_number

# By parent, one state or several, or a bound such as ">= 90".
Given: TypeAlias = Mapping[str, str | tuple[str, ...]]


def conditions(given: Given) -> str:
    spelt = {name: each if isinstance(each, str) else "|".join(each) for name, each in given.items()}
    return ", ".join(f"{name}{' ' if each.startswith(('<', '>')) else '='}{each}" for name, each in spelt.items())


def number_name(variable: str, state: str | None, given: Given, kind: str) -> str:
    """One of the author's numbers or, with no state, its row."""
    outcome = variable if state is None else f"{variable}={state}"
    return {
        "constant": f"the constant {variable}",
        "prior": f"P({outcome})",
        "row": f"P({outcome} | {conditions(given) or 'otherwise'})",
        "strength": f"the strength of {conditions(given)} on {outcome}",
        "leak": f"the leak of {outcome}",
        "utility": f"{variable}({conditions(given) or 'otherwise'})",
    }[kind]


class Place(NamedTuple):
    """Lines and columns count from 1. With no `file`, it is in the one that was opened."""

    line: int = 0
    column: int = 0
    file: str = ""


NOWHERE = Place()


class Row(NamedTuple):
    """`texts` are by state. The `rest` state takes what they leave, and any other state gets 0.

    `ends` has the place at which each text ends. Copies, and rows that share a YAML anchor, have the same ones.
    A row such as normal(85, 10) has that `curve`, and no texts. `source` is the row's own, if it has one.
    It matches `any_of` the states of the parents that its `when` leaves out, which are known by their positions.
    """

    place: Place
    given: Given
    texts: Mapping[int, str]
    rest: int | None
    ends: Mapping[int, Place]
    curve: str = ""
    source: str = ""
    any_of: frozenset[int] = frozenset()

    @property
    def is_plain(self) -> bool:
        """Whether it holds numbers alone, with nothing to work out."""
        return not self.curve and all(map(is_plain_number, self.texts.values()))


class Definition(NamedTuple):
    """How a constant is spelt, where it is declared, and where that text ends.

    `title` names it with its copies, and `names` has the full name of each constant that its text can see.
    """

    text: str
    place: Place
    end: Place
    title: str
    names: Mapping[str, str]
    source: str = ""


class Claim(NamedTuple):
    """That a variable `rises` or falls with the parent at this `axis`, or with one `state` of it above the others.

    `text` is how the author named it. One text makes several claims where it means several copies.
    """

    axis: int
    state: int | None
    rises: bool
    text: str
    place: Place


class Written(NamedTuple):
    """`owners` has an entry for each row of the distribution's `numbers()`, block after block: its place among
    `rows`, or -1 if the author said nothing of it. Another tool's file has only `lines`, one for each row.

    `names` has the full name of each constant that it can see. A `formula` knows the parents as `inputs`. It is
    declared at a `place`, and is `unfinished` if it was read without its distribution. `seen` has how many records
    stand behind each row, and `seen_at` how that is spelt, and where each text ends. `source` is the nearest
    that applies to the whole variable, and `was` has the variable's earlier names. For each name in its
    rows or formula that a `with` has `replaced`, there is the name that took its place.
    """

    owners: NDArray[Any] | None = None
    rows: Sequence[Row] = ()
    lines: NDArray[Any] | int = 0
    names: Mapping[str, str] = {}
    formula: Syntax | None = None
    inputs: tuple[str, ...] = ()
    unfinished: bool = False
    place: Place = NOWHERE
    seen: tuple[float, ...] = ()
    seen_at: tuple[tuple[str, Place], ...] = ()
    source: str = ""
    claims: tuple[Claim, ...] = ()
    was: tuple[Copy, ...] = ()
    replaced: Mapping[str, str] = {}
