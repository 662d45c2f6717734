"""Slips of the pen that could explain a failed scenario: rows the wrong way round, or a number for its complement."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from pearlrules.errors import Fault
from pearlrules.explain.audit.scenarios import Unmet
from pearlrules.explain.sensitivity import Curves
from pearlrules.model.distribution import Array, Table
from pearlrules.model.drafts import Faults
from pearlrules.model.edits import Rows, with_variables, written_name
from pearlrules.model.names import affirmative
from pearlrules.model.network import Network, distribution_of, written_of
from pearlrules.model.sources import source_of_row
from pearlrules.model.written import Place, number_name

# In a longer table, only neighbours are swapped.
_MAX_PAIRED = 40


class Slip(NamedTuple):
    """In all the `copies` of a variable, two written `rows` change places, or else each of them is turned round."""

    copies: Sequence[Rows]
    rows: tuple[int, ...]
    is_swap: bool

    def corrected(self, values: Array) -> Array:
        rows = list(self.rows)
        return values[rows[::-1]] if self.is_swap else values[rows, ::-1]

    @property
    def is_reversal(self) -> bool:
        """Whether it swaps two rows that differ in one parent's state alone, as anyone may get the wrong way round."""
        if not self.is_swap:
            return False
        one, other = (self.copies[0].written.rows[row].given for row in self.rows)
        return sum(one.get(name) != other.get(name) for name in {*one, *other}) == 1

    def mended(self, network: Network) -> Network:
        changed = []
        for each in self.copies:
            values = each.values.copy()
            values[list(self.rows)] = self.corrected(each.values)
            changed.append(each.changed(values, respell=False))
        return with_variables(network, changed)


def likely_slips(network: Network, curves: Curves, unmet: Unmet) -> list[Slip]:
    """Those that move the belief the right way, with the nearest miss first. For one table, that is known exactly."""
    copies = defaultdict[Place, list[Rows]](list)
    for variable in network.variables.values():
        copies[written_of(variable).place].append(Rows(variable))
    uses = Counter(end for first, *_ in copies.values() for row in first.written.rows for end in row.ends.values())
    shared = network._pinned | {end for end, count in uses.items() if count > 1}
    relevant = dict.fromkeys(written_of(network.variables[name]).place for name in curves.variables)
    sign, ranked = np.sign(unmet.goal - unmet.belief), []
    for slip in (slip for place in relevant for slip in _slips(copies[place], shared)):
        moves: Mapping[str, Array] = {
            each.variable.name: slip.corrected(each.values) - each.values[list(slip.rows)] for each in slip.copies
        }
        estimate = curves.after(moves, list(slip.rows))
        if abs(estimate - unmet.belief) > 1e-9 * unmet.belief and (estimate - unmet.belief) * sign >= 0:
            beyond = (estimate - unmet.goal) * sign
            miss = max(-beyond, 0.0 if unmet.window is None else beyond - unmet.window, 0.0)
            ranked.append(((miss, not slip.is_swap, len(slip.rows), -beyond), slip))
    return [slip for _, slip in sorted(ranked, key=lambda each: each[0])]


def _slips(copies: Sequence[Rows], shared: Set[Place]) -> Iterator[Slip]:
    """Not in numbers that came from records, or that an anchor has `shared`. A lone 0 or 1 is the model's logic."""
    values, written = copies[0].values, copies[0].written.rows
    own = (
        [] if copies[0].written.seen else [at for at, row in enumerate(written) if shared.isdisjoint(row.ends.values())]
    )
    rows = [row for row in own if values[row].any()]
    is_table = isinstance(distribution_of(copies[0].variable), Table)
    pairs = combinations(rows, 2) if len(rows) <= _MAX_PAIRED else pairwise(rows)
    # A gate's leak is no cause, and is not written among them.
    yield from (Slip(copies, pair, True) for pair in pairs if is_table or all(written[row].given for row in pair))
    plain = [row for row in rows if written[row].is_plain]
    if is_table or values.shape[1] == 2:
        yield from (Slip(copies, (row,), False) for row in plain if values[row].max() < 1)
    if is_table and plain[1:] and len(plain) == len(values):
        yield Slip(copies, tuple(plain), False)


def told(network: Network, slip: Slip) -> Fault:
    rows, variable = slip.copies[0], slip.copies[0].variable
    name, is_binary = written_name(network, variable), len(variable.states) == 2
    state = affirmative(variable.states) or 0
    if len(texts := rows.written.rows[slip.rows[0]].texts) == 1:
        state = min(texts)

    def number(row: int) -> str:
        given, source = rows.given(network, row), source_of_row(variable, row)
        title = number_name(name, variable.states[state] if is_binary else None, given, rows.kind(given))
        return title + f" = {rows.values[row, state]:.6g}" * is_binary + f" (source: {source})" * bool(source)

    first = slip.rows[0]
    if slip.is_swap:
        slip_told = f"{number(first)} and {number(slip.rows[1])} may be the wrong way round; swapping these rows"
    elif slip.rows[1:]:
        meaning = "give the complement of what was meant" if is_binary else "list its states backwards"
        slip_told = f"the rows of {name!r} may all {meaning}; turning each round"
    elif is_binary:
        slip_told = f"{number(first)} may be the complement of what was meant; {rows.values[first, 1 - state]:.6g}"
    else:
        slip_told = f"{number(first)} may list its states backwards; reversing it"
    return Faults(network._file).at(rows.place(first), f"{slip_told} mends it, and breaks no other scenario or claim")
