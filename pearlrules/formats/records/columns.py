"""Matching the columns of an export to variables."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from pearlrules.errors import InputError
from pearlrules.model.names import fold, listing, nearest, resolve, suggestion
from pearlrules.model.network import Network, earlier_names, note_renaming
from pearlrules.model.numbers import require_whole
from pearlrules.model.steps import one_step
from pearlrules.system.files import printable
from pearlrules.system.letters import marks_in

# The header is looked for within this many lines.
HEAD = 50
# Stands among the variables for the column that says how many each record is.
COUNTS = ""
# And for the one that tells histories apart, which unless another is named is called so.
HISTORIES, HISTORY_COLUMN = "\0", "history"
MAX_AHEAD = 10_000
NUMBERS = ("places", "truth")
# Netica's own columns.
_COUNT_COLUMN, _LABEL_COLUMN = "numcases", "idnum"


class RecordOptions(NamedTuple):
    """How records are to be read. `count` names the column that says how many each is, and `missing` more ways to write
    a blank. `numbers` says whether a whole number is a state's place, or 0 and 1 are truth values.

    With steps, the column `by` tells histories apart. A row is answered from the rows so far, for a step that may lie
    `ahead`, or in `hindsight` from them all.
    """

    ignore: Sequence[str] = ()
    count: str | None = None  # type: ignore[assignment]
    missing: Sequence[str] = ()
    numbers: str | None = None
    by: str | None = None
    hindsight: bool = False
    ahead: int = 0


def record_options(
    ignore: Iterable[str] = (),
    count: str | None = None,
    missing: Iterable[str] = (),
    numbers: str | None = None,
    by: str | None = None,
    hindsight: bool = False,
    ahead: int = 0,
) -> RecordOptions:
    """From options as a user gives them."""
    ignored, blanks = (tuple(map(str, [each] if isinstance(each, str | int) else each)) for each in (ignore, missing))
    meaning = None if numbers is None else resolve(numbers, NUMBERS, "a way to read numbers")
    require_whole(ahead, "the number of steps ahead", 0, MAX_AHEAD)
    if hindsight and ahead:
        raise InputError("give either --hindsight or --ahead: in hindsight, a later step's beliefs are on its own row")
    counts, histories = (None if each is None else str(each) for each in (count, by))
    return RecordOptions(ignored, counts, blanks, meaning, histories, bool(hindsight), ahead)


def variables_among(used: Iterable[str]) -> tuple[str, ...]:
    return tuple(name for name in used if name not in (COUNTS, HISTORIES))


def _loosely(name: str) -> str:
    """`Pump A`, `pump-a` and `pump_a` are alike."""
    name = fold(name)
    return re.sub(rf"(?<=[\w{marks_in(name)}])(?<!_)[\s_.-]+(?=[^\W_])", "_", name)


class Headers:
    is_open = has_more_files = False

    def __init__(self, network: Network, options: RecordOptions, *, counted: bool = False) -> None:
        """Records that are `counted` may have a column of counts, under the name given or a usual one."""
        if not network.steps and (options.by or options.hindsight or options.ahead):
            raise InputError(f"--by, --hindsight and --ahead are for histories, and {network.name} has no steps")
        self.has_steps, network = bool(network.steps), one_step(network)
        self.network, self.options, self._count = network, options, counted and (options.count or True)
        # Whether each row is answered as soon as it arrives.
        self.is_live = self.has_steps and not (counted or options.hindsight)
        self._ignored, self._met = set(map(fold, options.ignore)), set[str]()
        self._alike: dict[object, list[str]] = defaultdict(list)
        for name in network.variables:
            self._alike[fold(name)].append(name)
            self._alike["loosely", _loosely(name)].append(name)
        self._earlier = {_loosely(old): new for old, new in earlier_names(network).items() if new in network.variables}

    def _strictly(self, header: str) -> list[str]:
        exact = [name for name in (header, header.strip()) if name in self.network.variables]
        return exact[:1] or self._alike.get(fold(header), [])

    def variable(self, header: str) -> str | None:
        alike = self._strictly(header) or self._alike.get(("loosely", _loosely(header)), [])
        if not alike:
            return self._earlier.get(_loosely(header))
        return alike[0] if len(alike) == 1 else None

    def use_of(self, header: str) -> str | None:
        """The variable that a column gives findings on, or `COUNTS` or `HISTORIES`, or None if it is not used."""
        if self.options.by is not None and fold(header) == fold(self.options.by):
            return HISTORIES
        if fold(header) in self._ignored or fold(self.variable(header) or header) in self._ignored:
            return None
        if isinstance(self._count, str) and fold(header) == fold(self._count):
            return COUNTS
        is_count = self._count is True and re.sub("[ _-]", "", fold(header)) == _COUNT_COLUMN
        is_history = self.has_steps and self.options.by is None and fold(header) == HISTORY_COLUMN
        if (name := self.variable(header)) and _loosely(name) != _loosely(header) in self._earlier:
            note_renaming(header, name)
        return name or (COUNTS if is_count else HISTORIES if is_history else None)

    def check_named(self, headers: Sequence[str], source: object) -> None:
        """A misspelling would leave in use the very column that was to be left out."""
        self._met |= {fold(name) for name in (*headers, *self.network.variables)}
        if not self.has_more_files and (name := min(self._ignored - self._met, default="")):
            raise InputError(f"there is no column {name!r} to ignore{suggestion(name, headers)}")
        if isinstance(self._count, str) and COUNTS not in map(self.use_of, headers):
            raise InputError(f"{source} has no column {self._count!r} to count by{suggestion(self._count, headers)}")
        self.check_by(headers, source)

    def check_by(self, headers: Sequence[str], source: object) -> None:
        if (by := self.options.by) is not None and HISTORIES not in map(self.use_of, headers):
            raise InputError(f"{source} has no column {by!r} to tell histories apart{suggestion(by, headers)}")

    def match(self, headers: Sequence[str], source: object, *, first_may_count: bool = False) -> dict[str, int]:
        """The column of each variable that has one, and of the counts, which Hugin puts first and calls #."""
        columns: dict[str, int] = {}
        named = {name for header in headers for name in self._strictly(header)}
        for index, header in enumerate(headers):
            is_loose = not self._strictly(header) and _loosely(header) not in self._earlier
            if (name := self.use_of(header)) is None or (name in named and is_loose):
                continue
            if columns.setdefault(name, index) != index:
                problem = f"columns {columns[name] + 1} and {index + 1} both name {name or header!r}"
                raise InputError(f"{problem}; rename one")
        if first_may_count and self._count is True and headers[0].strip() == "#" not in self._ignored:
            columns |= {} if 0 in columns.values() else {COUNTS: columns.get(COUNTS, 0)}
        self.check_named(headers, source)
        if not variables_among(columns):
            is_named = any(map(self.variable, headers))
            problem = "every column that names a variable is ignored" if is_named else self.refusal(headers)
            raise InputError(f"{source}: {problem}")
        return columns

    def near_misses(self, headers: Sequence[str], used: Collection[str]) -> list[str]:
        """A sentence for each header that is nearly the name or the description of a variable which has no column."""
        unused = {name: each.description for name, each in self.network.variables.items() if name not in used}
        meanings = {words: name for name, words in unused.items() if words} | {name: name for name in unused}
        passed_over = {*self._ignored, _COUNT_COLUMN, _LABEL_COLUMN}
        strays = [each for each in headers if self.variable(each) is None and self.use_of(each) is None]
        strays = [each for each in strays if fold(each) not in passed_over]
        return [
            f"the column {header!r} is not used; did you mean {meanings[close[0]]!r}?"
            for header in strays[:200]
            if (close := nearest(header, unused, 0.75) or nearest(header, meanings, 0.85))
        ]

    def refusal(self, headers: Sequence[str]) -> str:
        hints = ["each row is one step, so a column has no @"] * (self.has_steps and "@" in "".join(headers))
        hints += self.near_misses(headers, ())[:3] or [f"its variables are {listing(self.network.variables, most=8)}"]
        return f"no column names a variable of {self.network.name} ({'; '.join(hints)})"


class OpenHeaders(Headers):
    """For records that have no knowledge base yet: any column with a name is a variable."""

    is_open = True

    def __init__(self, options: RecordOptions) -> None:
        super().__init__(Network("the records", {}), options, counted=True)
        self._spelt, self._twins = dict[str, str](), Counter[str]()

    def match(self, headers: Sequence[str], source: object, *, first_may_count: bool = False) -> dict[str, int]:
        self._twins = Counter(map(_loosely, headers))
        return super().match(headers, source, first_may_count=first_may_count)

    def use_of(self, header: str) -> str | None:
        """A column keeps the spelling in which it was first met, unless one header has both."""
        name = super().use_of(header)
        return name and (name if self._twins[_loosely(name)] > 1 else self._spelt.setdefault(_loosely(name), name))

    def variable(self, header: str) -> str | None:
        is_special = re.sub("[ _-]", "", fold(header)) in (_COUNT_COLUMN, "#")
        return None if is_special else " ".join(printable(header).split()) or None
