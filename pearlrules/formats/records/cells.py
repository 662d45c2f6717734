"""The cells of an export, and matching them to states."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from itertools import islice
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pearlrules.errors import InputError, LimitExceeded
from pearlrules.formats.records.columns import RecordOptions
from pearlrules.model.distribution import Array
from pearlrules.model.names import fold, listing, suggestion
from pearlrules.model.network import Variable, scale_of, state_index
from pearlrules.model.scale import CURRENCIES, bound_in, number_in, range_in, shown

# A column of text, or of UTF-8 padded to a multiple of 8 bytes.
Cells: TypeAlias = Sequence[str] | NDArray[np.bytes_]
Coded: TypeAlias = NDArray[np.int32]

BLANK, BAD = -1, -2
MISSING = ("", "na", "n/a", "#n/a", "?", "*")
_TRUTH = {"yes": True, "true": True, "no": False, "false": False}
# A comma before exactly three digits could mark thousands, so it is not taken for a decimal comma.
_NUMBER = re.compile(r"[-+]?[0-9]{1,30}(?:\.[0-9]{0,30}|,(?![0-9]{3}$)[0-9]{1,30})?(?:e[-+]?[0-9]{1,3})?")
_MAX_REMEMBERED = 10_000
_MAX_COMPARED = 32
MAX_UNCERTAIN = 1_000_000


class Chunk(NamedTuple):
    """`cells` holds a column for each of some variables. `errors` holds what is already wrong with some records."""

    size: int
    cells: Mapping[str, Cells]
    errors: dict[int, str]


class Legend(NamedTuple):
    """What a column's codes mean: a state or, past the last, one of the `uncertain` likelihoods, as states × codes."""

    name: str
    states: tuple[str, ...]
    uncertain: Array

    def likelihoods(self, codes: Coded) -> Array:
        """States × records."""
        size = len(self.states)
        found: Array = ((np.arange(size)[:, None] == codes) | (codes < 0)).astype(float)
        if self.uncertain.size:
            found[:, codes >= size] = self.uncertain[:, codes[codes >= size] - size]
        return found

    def spelt(self, code: int) -> list[str]:
        """A filled cell, as findings."""
        if code < len(self.states):
            return [f"{self.name}={self.states[code]}"]
        weights = self.uncertain[:, code - len(self.states)].tolist()
        if set(weights) <= {0, 1}:
            return [f"{self.name}!={state}" for state, weight in zip(self.states, weights) if not weight]
        return [f"{self.name}~{':'.join(map(shown, weights))}"]


def texts_of(cells: Cells) -> Sequence[str]:
    return list(map(bytes.decode, cells.tolist())) if isinstance(cells, np.ndarray) else cells


def meaning_of(text: str) -> tuple[str, object]:
    """What is left of a value once a spreadsheet has respelt it."""
    text = " ".join(fold(text).split())
    if _NUMBER.fullmatch(text):
        return "number", Decimal(text.replace(",", "."))
    return ("truth", _TRUTH[text]) if text in _TRUTH else ("text", text)


class Codes(dict[str, int]):
    """From a cell to its code, BLANK or BAD. Each spelling is worked out once.

    `ambiguous` is set once a 0 or 1 has been read that means one state as a truth value, and another as a place.
    """

    def __init__(self, variable: Variable, options: RecordOptions, *, by_netica: bool = False) -> None:
        super().__init__((state, index) for index, state in enumerate(variable.states) if options.numbers != "places")
        self.variable, self._options, self.ambiguous = variable, options, False
        self._missing = {*MISSING, *map(fold, options.missing)}
        self.by_places = options.numbers == "places" or (by_netica and not options.numbers and not scale_of(variable))
        self._uncertain: dict[tuple[float, ...], int] = {}
        self._alike: dict[object, list[int]] = defaultdict(list)
        for index, state in enumerate(variable.states):
            self._alike[fold(state)].append(index)
            # Where states are declared to stand for numbers, 3.0 is a reading and not the name 3.
            if not (variable._scale and meaning_of(state)[0] == "number"):
                self._alike[meaning_of(state)].append(index)
        for index, title in enumerate(variable._titles[: len(variable.states)]):
            self._alike["title", fold(title)] += [index] * bool(title.strip())

    @property
    def legend(self) -> Legend:
        uncertain = np.array(list(self._uncertain)).reshape(-1, len(self.variable.states)).T
        return Legend(self.variable.name, self.variable.states, uncertain)

    @property
    def has_readings(self) -> bool:
        """Whether numbers were refused for want of `edges`."""
        refused = (cell for cell, code in self.items() if code == BAD)
        return not scale_of(self.variable) and any(meaning_of(cell)[0] == "number" for cell in refused)

    @property
    def like_a_name(self) -> str | None:
        """A cell that was taken as a reading, and would mean another state as a name."""
        if not self.variable._scale:
            return None
        named = {meaning_of(state): index for index, state in enumerate(self.variable.states)}
        if all(kind != "number" for kind, _ in named):
            return None
        others = (cell for cell, code in self.items() if code >= 0 and not (self.by_places or self._matches(cell)))
        return next((cell for cell in others if named.get(meaning_of(cell), self[cell]) != self[cell]), None)

    def _matches(self, cell: str) -> list[int]:
        if cell.strip() in self.variable.states:
            return [self.variable.states.index(cell.strip())]
        initial = {"y": "yes", "n": "no"}.get(fold(cell), cell)
        return self._alike.get(fold(cell)) or self._alike.get(meaning_of(initial), [])

    def _code(self, cell: str) -> int:
        """Raises `InputError` with what is wrong."""
        name, states, text = self.variable.name, self.variable.states, cell.strip()
        is_place = bool(re.fullmatch("[0-9]{1,9}", text)) and int(text) < len(states)
        if is_place and self._options.numbers == "places" and text not in self._missing:
            return int(text)
        matches = self._matches(cell)
        if not matches and fold(cell) in self._missing:
            return BLANK
        if len(matches := matches or self._alike.get(("title", fold(cell)), [])) > 1:
            raise InputError(f"{cell!r} in {name!r} could be {listing((repr(states[at]) for at in matches), 'or')}")
        if matches:
            return matches[0]
        if text.startswith("'") and text[1:] in states:
            # The guard against formulas, on a file that we wrote.
            return states.index(text[1:])
        if quoted := re.fullmatch(r'"([^"]*)"', text):
            return self._code(quoted[1])
        if re.fullmatch("#[0-9]{1,9}", text) and int(text[1:]) < len(states):
            return int(text[1:])
        if weights := self._weights(text):
            return self._of_weights(weights)
        if is_place and not scale_of(self.variable):
            return self._place_or_truth(text)
        return self._reading(text)

    def _place_or_truth(self, text: str) -> int:
        try:
            truth = state_index(self.variable, text)
        except InputError as error:
            if not self.by_places:
                raise InputError(f"{error}; if numbers count the states from 0, add --numbers places") from None
            return int(text)
        self.ambiguous |= truth != int(text) and not self._options.numbers
        return int(text) if self.by_places else truth

    def _with_point(self, text: str) -> str:
        """In place of the decimal comma of a number or a bound, with or without its unit."""
        if re.match(r"[<>≤≥=\s]*[-+−]?[1-9][0-9]{0,2},[0-9]{3}(?![0-9,.])", text):
            either = f"{text[:60].replace(',', '')} or {text[:60].replace(',', '.')}"
            raise InputError(f"{text[:60]!r} in {self.variable.name!r} could be {either}; write one of those")
        return re.sub(r"^([<>≤≥=\s]*[-+−]?[0-9]*),(?=[0-9])", r"\1.", text)

    def _reading(self, text: str) -> int:
        name, states = self.variable.name, self.variable.states
        if re.match(f"[-+−]?[0-9.,{CURRENCIES}]", text) or fold(text) in _TRUTH or text.lower().lstrip("+-") == "inf":
            return state_index(self.variable, self._with_point(text)[:60])
        unworked = "; if it is a formula that was never worked out, save the file again from a spreadsheet"
        advice = unworked if text.startswith("=") else suggestion(text, states)
        raise InputError(f"{text[:60]!r} is not a state of {name!r}{advice}")

    def _of_weights(self, weights: Sequence[float]) -> int:
        if [*filter(None, weights)] == [1]:
            return weights.index(1)
        if tuple(weights) not in self._uncertain and len(self._uncertain) * len(weights) >= MAX_UNCERTAIN:
            problem = f"{self.variable.name!r} has over {len(self._uncertain):,} different uncertain cells"
            raise LimitExceeded(f"{problem}, which is the limit; round their numbers, or split the file")
        return len(weights) + self._uncertain.setdefault(tuple(weights), len(self._uncertain))

    def _weights(self, text: str) -> list[float]:
        """The likelihood that a bound gives, or a range, or Netica's {a, b}, ~{a} or {a .2, b .8}."""
        name, scale, every = self.variable.name, scale_of(self.variable), range(len(self.variable.states))
        if scale and (bound := bound_in(self._with_point(text))):
            weights = list(map(float, scale.satisfying(*bound, name)))
        elif scale and (span := range_in(text)) and span.low < span.high:
            weights = np.isin(every, scale.overlapping(span, name)).astype(float).tolist()
        elif not (listed := re.fullmatch(r"(~?)\{([^{}]+)\}", text)):
            return []
        elif pairs := self._weighted_states(listed[2]):
            if listed[1]:
                advice = "give every state its likelihood, with no ~"
                raise InputError(f"{text[:60]!r} in {name!r} cannot be read; {advice}")
            weights = [pairs.get(state, 0.0) for state in every]
        else:
            named = {self._code(each) for each in re.split(r"[,\s]+", listed[2].strip())}
            weights = [float((state in named) != bool(listed[1])) for state in every] if named <= {*every} else []
        return weights if any(weights) else []

    def _weighted_states(self, text: str) -> dict[int, float]:
        """Where each item is a state and then a number. {1 2} is still two states, if it can be."""
        items = [item.rsplit(maxsplit=1) for item in text.split(",")]
        weights = [number_in(item[1]) if item[1:] else None for item in items]
        if None in weights or (not items[1:] and self._matches(items[0][1])):
            return {}
        pairs = {self._code(item[0]): weight or 0.0 for item, weight in zip(items, weights)}
        is_sound = all(0 <= state < len(self.variable.states) and 0 <= w < math.inf for state, w in pairs.items())
        if len(pairs) < len(items) or not is_sound:
            raise InputError(f"in {self.variable.name!r}, {{{text[:60]}}} should give each state one number, 0 or more")
        return pairs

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
        known = known or [(b"", BLANK)]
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


class TypedCell(str):
    """A workbook's cell as text that remembers what it was, so that it can be written again unchanged."""

    value: object
    number_format: str


class TypedLine(str):
    """A row as a line of CSV, with its own cells."""

    cells: list[str]


def typed(value: object, number_format: str = "General") -> TypedCell:
    """A number keeps the 15 digits that a spreadsheet shows, so that 0.7 + 0.1 is 0.8."""
    text = str(value).upper() if isinstance(value, bool) else f"{value:.15g}" if isinstance(value, float) else value
    cell = TypedCell("" if text is None else str(text).removesuffix(" 00:00:00"))
    cell.value, cell.number_format = value, number_format
    return cell


def as_shown(cells: Sequence[str], variable: Variable | None, notes: dict[str, None]) -> list[str]:
    """A cell that shows 85% stays so where that is the unit or a state, or is yet to be learnt. Else it is 0.85."""
    found, scale = list(cells), variable and scale_of(variable)
    for at, cell in enumerate(cells):
        if not isinstance(cell, TypedCell) or isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
            continue
        if "%" not in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
            continue
        percentage = f"{100 * cell.value:.15g}%"
        if not variable or variable.unit == "%" or percentage in variable.states:
            found[at] = percentage
        elif scale and any(1 < end < math.inf for each in scale.ranges for end in each[:2]):
            reading = "percentages were read as fractions, 85% as 0.85; if not, give it the unit %"
            notes[f"in {variable.name!r}, {reading}"] = None
    return found
