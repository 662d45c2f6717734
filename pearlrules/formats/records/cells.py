"""Matching the headers and cells of an export to variables and states."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.errors import InputError
from pearlrules.model.names import fold, listing, nearest, suggestion
from pearlrules.model.network import Network, Variable, scale_of, state_index
from pearlrules.model.scale import bound_in

# A column of text, or of UTF-8 padded to a multiple of 8 bytes.
Cells: TypeAlias = Sequence[str] | NDArray[np.bytes_]
Coded: TypeAlias = NDArray[np.int32]

BLANK, BAD = -1, -2
# The header is looked for within this many lines.
HEAD = 50
# A code past the last state is a set of states: their number, plus a bit for each.
# Of more states than this, it is a run of them: their number, plus the first times their number, plus the last.
_MAX_IN_A_SET, _MAX_IN_A_RUN = 30, 40_000
# Netica's own columns.
_COUNT_COLUMN, _LABEL_COLUMN = "numcases", "idnum"

_MISSING = ("", "na", "n/a", "#n/a", "?", "*")
_TRUTH = {"yes": True, "true": True, "no": False, "false": False}
# A comma before exactly three digits could mark thousands, so it is not taken for a decimal comma.
_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(?:\.[0-9]{0,30}|,(?![0-9]{3}$)[0-9]{1,30})?(?:e[-+]?[0-9]{1,3})?")
_MAX_REMEMBERED = 10_000
_MAX_COMPARED = 32


class Chunk(NamedTuple):
    """`cells` holds a column for each of some variables. `errors` holds what is already wrong with some records."""

    size: int
    cells: Mapping[str, Cells]
    errors: dict[int, str]


def is_count_column(title: str) -> bool:
    return re.sub("[ _-]", "", fold(title)) == _COUNT_COLUMN


def _meaning(text: str) -> tuple[str, object]:
    """What is left of a value once a spreadsheet has respelt it."""
    text = fold(text)
    if _NUMBER.fullmatch(text):
        return "number", Decimal(text.replace(",", "."))
    return ("truth", _TRUTH[text]) if text in _TRUTH else ("text", text)


class Codes(dict[str, int]):
    """From a cell to its state's index, BLANK or BAD. Each spelling is worked out once."""

    def __init__(self, variable: Variable) -> None:
        super().__init__((state, index) for index, state in enumerate(variable.states))
        self.variable = variable
        self._alike: dict[object, list[int]] = defaultdict(list)
        for index, state in enumerate(variable.states):
            self._alike[fold(state)].append(index)
            self._alike[_meaning(state)].append(index)

    def _matches(self, cell: str) -> list[int]:
        if cell.strip() in self.variable.states:
            return [self.variable.states.index(cell.strip())]
        initial = {"y": "yes", "n": "no"}.get(fold(cell), cell)
        return self._alike.get(fold(cell)) or self._alike.get(_meaning(initial), [])

    def _code(self, cell: str) -> int:
        """Raises `InputError` with what is wrong."""
        name, states, text = self.variable.name, self.variable.states, cell.strip()
        if len(matches := self._matches(cell)) > 1:
            raise InputError(
                f"{cell!r} in {name!r} could be {listing((repr(states[index]) for index in matches), 'or')}"
            )
        if matches or fold(cell) in _MISSING:
            return matches[0] if matches else BLANK
        if text.startswith("'") and text[1:] in states:
            # The guard against formulas, on a file that we wrote.
            return states.index(text[1:])
        if re.fullmatch("#[0-9]{1,9}", text) and int(text[1:]) < len(states):
            return int(text[1:])
        if allowed := self._several(text):
            return self._of_set(allowed) if allowed[1:] else allowed[0]
        if re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", text):
            raise InputError(
                f"{text!r} in {name!r} could be {text.replace(',', '')} or {text.replace(',', '.')}; write one of those"
            )
        if re.match(r"[-+−]?[0-9.,]", text) or fold(text) in _TRUTH or text.lower().lstrip("+-") == "inf":
            return state_index(self.variable, re.sub(r"^([-+−]?[0-9]*),(?=[0-9])", r"\1.", text[:60]))
        raise InputError(f"{cell[:60]!r} is not a state of {name!r}{suggestion(cell, states)}")

    def _of_set(self, states: Sequence[int]) -> int:
        size = len(self.variable.states)
        if size <= _MAX_IN_A_SET:
            return size + sum(1 << state for state in states)
        if states[-1] - states[0] >= len(states) or size > _MAX_IN_A_RUN:
            problem = f"{self.variable.name!r} has over {_MAX_IN_A_SET} states"
            raise InputError(f"{problem}, so a cell can leave open only neighbours, among at most {_MAX_IN_A_RUN:,}")
        return size + states[0] * size + states[-1]

    def _several(self, text: str) -> list[int]:
        """The states that Netica's {a,b} or a bound such as >=90 allows."""
        scale, bound = scale_of(self.variable), bound_in(text.replace(",", "."))
        if scale and bound:
            return [state for state, holds in enumerate(scale.satisfying(*bound, self.variable.name)) if holds]
        listed = re.fullmatch(r"(~?)\{([^{}]+)\}", text)
        named = {self._code(each) for each in re.split(r"[,\s]+", listed[2].strip())} if listed else set()
        if listed and named <= set(range(len(self.variable.states))):
            return [state for state in range(len(self.variable.states)) if (state in named) != bool(listed[1])]
        return []

    def __missing__(self, cell: str) -> int:
        try:
            code = self._code(cell)
        except InputError:
            code = BAD
        if len(self) < _MAX_REMEMBERED:
            self[cell] = code
        return code

    def of(self, cells: Cells) -> Coded:
        if not isinstance(cells, np.ndarray):
            return np.fromiter(map(self.__getitem__, cells), np.int32, len(cells))
        # The spellings met so far are compared with the whole column at once, 8 bytes at a time.
        words = np.ascontiguousarray(cells.view(np.uint64).reshape(len(cells), -1).T)
        known = [(text.encode(errors="surrogatepass"), code) for text, code in islice(self.items(), _MAX_COMPARED)]
        spellings = np.array([text for text, _ in known], cells.dtype).view(np.uint64).reshape(len(known), -1, 1)
        same = (spellings == words).all(axis=1)
        codes: Coded = np.array([code - BAD for _, code in known], np.int32) @ same + np.int32(BAD)
        rest = np.flatnonzero(same.sum(axis=0) != 1)
        codes[rest] = [self[cell.decode()] for cell in cells[rest].tolist()]
        return codes

    def complaint(self, cell: str | bytes) -> str:
        try:
            self._code(cell if isinstance(cell, str) else cell.decode())
        except InputError as error:
            return str(error)
        return ""


def coded(chunk: Chunk, codes: Mapping[str, Codes]) -> Coded:
    """Variables × records. A record with a bad cell is left blank, and gets an error in the chunk."""
    found = np.empty((len(chunk.cells), chunk.size), np.int32)
    problems: dict[int, list[str]] = {}
    for row, (name, cells) in zip(found, chunk.cells.items()):
        row[:] = codes[name].of(cells)
        bad = np.flatnonzero(row == BAD).tolist()
        complaints = {cell: codes[name].complaint(cell) for cell in {cells[record] for record in bad}}
        for record in bad:
            problems.setdefault(record, []).append(complaints[cells[record]])
    for record, sentences in problems.items():
        chunk.errors.setdefault(record, " / ".join(sentences[:3]))
    found[:, list(chunk.errors)] = BLANK
    return found


def spelt(variable: Variable, code: int) -> list[str]:
    """A filled cell, as findings."""
    name, states = variable.name, variable.states
    if code < len(states):
        return [f"{name}={states[code]}"]
    return [f"{name}!={state}" for state, (kept,) in zip(states, allowed(len(states), np.array([code]))) if not kept]


def allowed(size: int, codes: Coded) -> NDArray[np.bool_]:
    """Which of a variable's states each cell leaves possible, as states × records."""
    states = np.arange(size)[:, None]
    possible: NDArray[np.bool_] = (states == codes) | (codes < 0)
    if codes.max(initial=0) >= size > _MAX_IN_A_SET:
        first, last = np.divmod(codes - size, size)
        possible |= (codes >= size) & (first <= states) & (states <= last)
    elif codes.max(initial=0) >= size:
        possible |= (codes >= size) & ((codes - size) >> states & 1 > 0)
    return possible


class Headers:
    def __init__(self, network: Network, ignored: Iterable[str] = ()) -> None:
        self.network, self._ignored = network, set(map(fold, [ignored] if isinstance(ignored, str) else ignored))
        self._folded: dict[str, list[str]] = defaultdict(list)
        for name in network.variables:
            self._folded[fold(name)].append(name)

    def variable(self, header: str) -> str | None:
        exact = [name for name in (header, header.strip()) if name in self.network.variables]
        alike = exact[:1] or self._folded.get(fold(header), [])
        return alike[0] if len(alike) == 1 else None

    def ignores(self, header: str) -> bool:
        return fold(header) in self._ignored

    def match(self, headers: Sequence[str]) -> dict[str, int]:
        """The column of each variable that has one."""
        columns: dict[str, int] = {}
        for index, header in enumerate(headers):
            name = self.variable(header)
            if name is not None and fold(header) not in self._ignored and columns.setdefault(name, index) != index:
                raise InputError(f"columns {columns[name] + 1} and {index + 1} both name {name!r}; rename one")
        return columns

    def check_ignored(self, headers: Sequence[str]) -> None:
        """A misspelling would leave in use the very column that was to be left out."""
        known = {fold(name) for name in (*headers, *self.network.variables)}
        if name := min(self._ignored - known, default=""):
            raise InputError(f"there is no column {name!r} to ignore{suggestion(name, headers)}")

    def doubts(self, headers: Sequence[str], used: Collection[str]) -> list[str]:
        """A sentence for each header that is nearly the name or the description of a variable which has no column."""
        unused = {name: each.description for name, each in self.network.variables.items() if name not in used}
        meanings = {words: name for name, words in unused.items() if words} | {name: name for name in unused}
        strays = [
            each
            for each in headers
            if self.variable(each) is None and fold(each) not in {*self._ignored, _COUNT_COLUMN, _LABEL_COLUMN}
        ]
        return [
            f"the column {header!r} is not used; did you mean {meanings[close[0]]!r}?"
            for header in strays[:200]
            if (close := nearest(header, unused, 0.75) or nearest(header, meanings, 0.85))
        ]

    def refusal(self, headers: Sequence[str]) -> str:
        hints = self.doubts(headers, ())[:3] or [f"its variables are {listing(self.network.variables, most=8)}"]
        return f"no column names a variable of {self.network.name} ({'; '.join(hints)})"
