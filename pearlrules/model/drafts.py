"""What every reader produces, and the checks that they share."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, NoReturn, TypeAlias, TypeVar

import numpy as np

from pearlrules.errors import Fault, InvalidNetwork, LimitExceeded
from pearlrules.model.copies import Copy
from pearlrules.model.distribution import MAX_TABLE_ENTRIES, MAX_TABLE_PARENTS, Array, Distribution, Table
from pearlrules.model.gate import entries_in_steps
from pearlrules.model.names import counted, listing, suggestion
from pearlrules.model.network import Scenario
from pearlrules.model.scale import Scale
from pearlrules.model.written import NOWHERE, Claim, Definition, Place, Written

if TYPE_CHECKING:
    from pearlrules.model.steps import Template

# Usually the child's state changes fastest, and then the last parent's.
Layout: TypeAlias = Literal["usual", "child slowest", "first parent fastest"]
Kind: TypeAlias = Literal["chance", "decision", "utility"]
_Table = TypeVar("_Table")

SILENT_SLACK = 1e-5
WARNED_SLACK = 0.02
MAX_FAULTS = 200
MAX_UTILITY = 1e100
_ROUNDING = 1e-14
_WORD = re.compile(r"'[^']*'|[^\s'(),=|;:]+")
LAST = -1


class Faults:
    """Collects what is wrong with one file, so that a single pass reports all of it."""

    def __init__(self, file: str = "") -> None:
        self.file = file
        self.found: list[Fault] = []
        self.errors = 0
        self._entries = 0
        # By full name, the name that all its copies share, so that what they all have wrong is said once.
        self.stems: dict[str, str] = {}
        self._said: set[object] = set()
        self._shared_warnings: dict[str, tuple[Place, dict[str, None]]] = {}

    def at(self, place: Place, message: str, *, warning: bool = False) -> Fault:
        return Fault(message, place.file or self.file, place.line, place.column, warning)

    def _add(self, fault: Fault) -> None:
        def stem(word: re.Match[str]) -> str:
            return self.stems.get(re.sub(r"@\d+$", "", word[0].strip("'")), word[0])

        key = replace(fault, message=_WORD.sub(stem, fault.message)) if self.stems else fault
        if key not in self._said:
            self._said.add(key)
            self.found.append(fault)
            if not fault.warning and sum(not each.warning for each in self.found) == MAX_FAULTS:
                raise InvalidNetwork([*self.found, Fault(f"stopped after {MAX_FAULTS} errors", self.file)])

    def error(self, place: Place, message: str) -> None:
        self.errors += 1
        self._add(self.at(place, message))

    def warn(self, place: Place, message: str) -> None:
        self._add(self.at(place, message, warning=True))

    def warn_together(self, place: Place, name: str, kind: str) -> None:
        """Something that was read as the file's own tool would. Each kind gets one warning, for all its variables."""
        self._shared_warnings.setdefault(kind, (place, {}))[1][repr(self.stems.get(name, name))] = None

    def stop(self, place: Place, message: str) -> NoReturn:
        """An error after which nothing more can be read."""
        self.error(place, message)
        raise InvalidNetwork(self.in_order())

    def limit(self, place: Place, message: str) -> NoReturn:
        raise LimitExceeded(str(self.at(place, message)))

    def stop_if_any(self) -> None:
        if self.errors:
            raise InvalidNetwork(self.in_order())

    def reserve(self, place: Place, name: str, shape: Sequence[int]) -> None:
        """Account for a table before it is allocated."""
        self.check_size(place, name, shape)
        self._entries += math.prod(shape)

    def check_size(self, place: Place, name: str, shape: Sequence[int]) -> None:
        if self._entries + math.prod(shape) > MAX_TABLE_ENTRIES:
            numbers = counted(math.prod(shape), "number")
            limit = f"the limit for all tables together is {MAX_TABLE_ENTRIES:,}"
            # A gate is itself reserved as its steps, which another gate would never make smaller.
            if entries_in_steps(shape[:-1], shape[-1]) < math.prod(shape):
                size, remedy = f"the table of {name!r} has {numbers}", "a noisy gate or a formula needs no table"
            else:
                size = f"{name!r}, with {counted(shape[-1], 'state')}, takes {numbers}"
                remedy = "give it or its parents fewer states"
            self.limit(place, f"{size}, and {limit}; {remedy}")
        if len(shape) > MAX_TABLE_PARENTS + 1:
            self.limit(place, f"{name!r} has {len(shape) - 1} parents; the limit for a table is {MAX_TABLE_PARENTS}")

    def in_order(self) -> tuple[Fault, ...]:
        taken = [
            self.at(place, f"in {listing(names, most=4)}, {kind}", warning=True)
            for kind, (place, names) in self._shared_warnings.items()
        ]
        return tuple(sorted(self.found + taken, key=lambda f: (f.file != self.file, f.file, f.line, f.column)))


@dataclass
class Draft:
    """A variable as a file declares it. A reader that has reported a fault in the distribution leaves it None."""

    name: str
    states: tuple[str, ...]
    place: Place = NOWHERE
    parents: tuple[str, ...] = ()
    distribution: Distribution | None = None
    description: str = ""
    cost: float | None = None
    observable: bool = True
    unit: str = ""
    scale: Scale | None = None
    written: Written | None = None
    # A decision's parents are what it knows. A utility has a single state, and its table holds its values.
    kind: Kind = "chance"
    # The rows that the file left all 0, each with its place and name. They hold equal chances meanwhile.
    zero_rows: dict[int, tuple[Place, str]] = field(default_factory=dict)
    # What another tool shows in place of each state's name.
    titles: tuple[str, ...] = ()
    fault: tuple[str, ...] = ()
    copy: Copy | None = None
    each_step: bool | None = None
    # What it is in steps 0, 1 and so on, before its own distribution takes over. None leaves it out of a step.
    first: list[Draft | None] = field(default_factory=list)
    source: str = ""
    claims: tuple[Claim, ...] = ()
    was: tuple[Copy, ...] = ()

    def __post_init__(self) -> None:
        self.states = ("",) if self.kind == "utility" else self.states

    @cached_property
    def places(self) -> dict[str, int]:
        """Of its states, by name. It is for use once they are declared."""
        return {state: at for at, state in enumerate(self.states)}


class Reference(NamedTuple):
    """A parent in another step: `lag` steps before the child's own or, if there is one, before the step it is `at`."""

    name: str
    lag: int = 0
    at: int | None = None

    def __str__(self) -> str:
        step = "" if self.at is None else f"@{'last' if self.at == LAST else self.at}"
        return f"{'previous(' * self.lag}{self.name}{step}{')' * self.lag}"


@dataclass
class Outline:
    """A whole file, read but not yet checked."""

    drafts: list[Draft] = field(default_factory=list)
    name: str = ""
    description: str = ""
    scenarios: dict[str, Scenario] = field(default_factory=dict)
    constants: dict[str, float] = field(default_factory=dict)
    definitions: dict[str, Definition] = field(default_factory=dict)
    # Whether decisions are made in the order in which they are declared. Otherwise the links settle it.
    states_its_order: bool = False
    # Where the numbers end that serve as something other than a probability, which a YAML anchor may share with one.
    pinned: set[Place] = field(default_factory=set)
    # Whether the file's own tool takes a decision to know only what is linked to it.
    forgets: bool = False
    causal: bool = True
    steps: int | None = None
    steps_place: Place = NOWHERE
    # What the parents that are no drafts stand for. Once it is unrolled, it has the `template` that it came from.
    references: dict[str, Reference] = field(default_factory=dict)
    template: Template | None = None
    # The knowledge base as it was written, where the plain network would not say it all; and the files that it took in.
    short_form: Any = None
    included: tuple[str, ...] = ()
    source: str = ""
    format: str = "yaml"

    def refer(self, reference: Reference, declared: dict[str, Draft]) -> str:
        """The name for a parent in another step. `declared` gains a stand-in that has its states."""
        if (name := str(reference)) not in declared:
            self.references[name], declared[name] = reference, replace(declared[reference.name], name=name)
        return name


def row_name(parents: Sequence[Draft], row: int, name: str) -> str:
    if not parents:
        return f"the prior of {name!r}"
    states = np.unravel_index(row, [len(parent.states) for parent in parents])
    return f"the row for {', '.join(f'{p.name}={p.states[s]}' for p, s in zip(parents, states))} in {name!r}"


def normalise(rows: Array, faults: Faults, locate: Callable[[int], tuple[Place, str]]) -> Array | None:
    """Scale each row to sum to 1, or report those that are not distributions. `locate` places and names a row."""
    with np.errstate(all="ignore"):
        sums = rows.sum(axis=1)
    slack = np.abs(sums - 1)
    worst, least = slack.max(), rows.min()
    if worst <= _ROUNDING and least >= 0:
        return rows
    if not (worst <= SILENT_SLACK + _ROUNDING and least >= 0):
        bad = np.flatnonzero(~(slack <= WARNED_SLACK + _ROUNDING) | (rows < 0).any(axis=1))
        shown = bad if len(bad) else np.flatnonzero(slack > SILENT_SLACK + _ROUNDING)
        for count, row in enumerate(shown[:3], 1):
            place, name = locate(int(row))
            if np.isnan(rows[row]).any():
                problem = "holds NaN, which is not a number"
            elif rows[row].min() < 0:
                problem = f"holds the negative value {rows[row].min():g}"
            else:
                problem = f"sums to {sums[row]:.7g}, not 1" + ("" if len(bad) else ", and was rescaled")
                problem += "; are these percentages?" * bool(abs(sums[row] - 100) < 1)
            more = f" (and so for {counted(len(shown) - 3, 'more row')})" if count == 3 and len(shown) > 3 else ""
            (faults.error if len(bad) else faults.warn)(place, f"{name} {problem}{more}")
        if len(bad):
            return None
    # Rows that are right but for rounding keep their digits, so that writing and reading again changes nothing.
    return rows / np.where(slack <= _ROUNDING, 1.0, sums)[:, None]


def checked_rows(draft: Draft, rows: Array, faults: Faults, locate: Callable[[int], tuple[Place, str]]) -> Array | None:
    """The rows of a table. One of zeros may be for parents' states that cannot occur, which is looked into later."""
    if draft.kind == "utility":
        return bounded(rows, faults, locate)
    if draft.parents and not (is_filled := np.asarray(rows.any(axis=1))).all():
        draft.zero_rows = {row: locate(row) for row in np.flatnonzero(~is_filled).tolist()}
        rows = np.where(is_filled[:, None], rows, 1 / rows.shape[1])
    return normalise(rows, faults, locate)


def bounded(rows: Array, faults: Faults, locate: Callable[[int], tuple[Place, str]]) -> Array | None:
    """A utility's rows as they are, unless one is no number that could be added up."""
    if len(bad := np.flatnonzero(~(np.abs(rows) <= MAX_UTILITY))):
        place, name = locate(int(bad[0]))
        faults.error(place, f"{name} is {rows.item(bad[0]):g}, and a utility must lie within ±{MAX_UTILITY:g}")
    return None if len(bad) else rows


def declare(drafts: Sequence[Draft], faults: Faults) -> dict[str, Draft]:
    """Index the drafts by name, reporting names and states that repeat or are missing."""
    declared: dict[str, Draft] = {}
    for draft in drafts:
        if not draft.name.strip():
            faults.error(draft.place, "a variable has no name")
        if declared.setdefault(draft.name, draft) is not draft:
            faults.error(draft.place, f"the variable {draft.name!r} is declared twice")
        if not draft.states:
            faults.error(draft.place, f"{draft.name!r} has no states")
        elif draft.kind != "utility" and not all(state.strip() for state in draft.states):
            faults.error(draft.place, f"{draft.name!r} has a state with no name")
        elif len(set(draft.states)) < len(draft.states):
            repeated = Counter(draft.states).most_common(1)[0][0]
            faults.error(draft.place, f"{draft.name!r} has the state {repeated!r} twice")
    return declared


def link(
    draft: Draft, parents: Sequence[tuple[str, Place]], declared: Mapping[str, Draft], faults: Faults
) -> list[Draft] | None:
    """Give a draft its parents. None means that a fault, now reported, leaves the table's shape unknown."""
    before = faults.errors
    seen: dict[str, Draft] = {}
    for name, place in parents:
        if name not in declared:
            others = [other for other in declared if other != draft.name and declared[other].kind != "utility"]
            faults.error(place, f"the parent {name!r} of {draft.name!r} is not a variable{suggestion(name, others)}")
        elif declared[name].kind == "utility":
            remedy = "utilities are added together by themselves" if draft.kind == "utility" else "use its parents"
            faults.error(place, f"{name!r} is a utility, so it cannot be a parent of {draft.name!r}; {remedy}")
        elif name in seen:
            faults.error(place, f"{draft.name!r} has the parent {name!r} twice")
        else:
            seen[name] = declared[name]
    draft.parents = tuple(seen)
    sound = faults.errors == before and draft.states and all(parent.states for parent in seen.values())
    return list(seen.values()) if sound else None


def with_tables(
    tables: Iterable[tuple[str, Place, _Table]], declared: Mapping[str, Draft], faults: Faults
) -> Iterator[tuple[Draft, _Table]]:
    """Pair tables that stand apart from their variables with them, one each."""
    waiting = dict(declared)
    for name, place, table in tables:
        if name not in declared:
            faults.error(place, f"there is a table for {name!r}, which is not a variable{suggestion(name, declared)}")
        elif name not in waiting:
            faults.error(place, f"{name!r} has two tables")
        else:
            yield waiting.pop(name), table
    for draft in waiting.values():
        if draft.kind != "decision":
            faults.error(draft.place, f"{draft.name!r} has no table")


def kind_of(word: str) -> Kind:
    return "decision" if word == "decision" else "utility" if word == "utility" else "chance"


def refuse_node(place: Place, name: str, kind: str, faults: Faults) -> None:
    article = "an" if kind.startswith(("a", "e", "i", "o")) else "a"
    limit = "only discrete chance nodes, decisions and utilities are read"
    faults.error(place, f"{name!r} is {article} {kind} node; {limit}")


def shape_of(draft: Draft, parents: Sequence[Draft]) -> tuple[int, ...]:
    return (*(len(parent.states) for parent in parents), len(draft.states))


def comma_hint(numbers: Sequence[str | float], needed: int, given: int = 0) -> str:
    """Decimal commas split each number into two whole ones."""
    split = needed < (given or len(numbers)) <= 2 * needed
    if split and all(str(number).removesuffix(".0").isdigit() for number in numbers):
        return "; if these have decimal commas, write them with points"
    return ""


def save_finding(outline: Outline, draft: Draft, state: str, faults: Faults) -> None:
    """A finding that another tool saved in the file becomes part of a scenario, and is not applied unasked."""
    if state not in draft.states:
        faults.warn(draft.place, f"the saved finding {state!r} is not a state of {draft.name!r}, and was left out")
        return
    add_to_saved(outline, f"{draft.name}={state}")


def add_to_saved(outline: Outline, finding: str) -> None:
    saved = outline.scenarios.get("saved", Scenario(()))
    outline.scenarios["saved"] = Scenario((*saved.findings, finding), description="The findings saved in the file")


def set_table(
    draft: Draft, parents: Sequence[Draft], numbers: Array, place: Place, faults: Faults, order: Layout = "usual"
) -> None:
    """Give a draft its table from flat numbers."""
    shape = shape_of(draft, parents)
    needed = math.prod(shape)
    if numbers.size != needed:
        problem = f"the table of {draft.name!r} has {counted(numbers.size, 'number')}, but needs {needed:,}"
        hint = comma_hint(numbers[:1000].tolist(), needed, numbers.size)
        faults.error(place, f"{problem} ({' × '.join(map(str, shape))}){hint}")
        return
    faults.reserve(place, draft.name, shape)
    if order == "child slowest":
        numbers = numbers.reshape(shape[-1], -1).T
    elif order == "first parent fastest":
        numbers = np.moveaxis(numbers.reshape(*shape[-2::-1], shape[-1]).T, 0, -1)
    rows = np.ascontiguousarray(numbers.reshape(-1, shape[-1]))
    scaled = checked_rows(draft, rows, faults, lambda row: (place, row_name(parents, row, draft.name)))
    if scaled is not None:
        draft.distribution, draft.written = Table(scaled.reshape(shape)), Written(lines=place[0])
