"""Which numbers a belief hangs on.

It is a ratio of two linear functions of any one number, so two propagations give every curve (Chan and Darwiche, 2002).
A number that stands in several rows has no such curve, and is tried by asking again.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pearlrules.display.html import Displayable
from pearlrules.errors import ImpossibleEvidence, InputError
from pearlrules.explain.crossing import crossing
from pearlrules.explain.knobs import Knob, knobs
from pearlrules.inference.derivatives import Derivatives
from pearlrules.inference.reasoner import Reasoner
from pearlrules.model.distribution import Array, sums_of_others
from pearlrules.model.edits import Rows, moved, with_variables, written_name
from pearlrules.model.events import default_event, named_event
from pearlrules.model.findings import Findings
from pearlrules.model.names import affirmative
from pearlrules.model.network import Network
from pearlrules.model.numbers import require_whole
from pearlrules.model.sources import source_of_row
from pearlrules.model.written import Given
from pearlrules.system import progress
from pearlrules.system.collector import collector_paused

_ROUNDING = 1e-11
_DOUBLINGS = (0.5, 1, 1.5, 2, 3, 4, 6, 8, 16, 32)


@dataclass(frozen=True)
class Parameter:
    """One number as the author wrote it. Its `kind` is prior, row, strength, leak or constant.

    A constant's name stands as its `variable`, with no `state`. The `derivative` of the belief moves the row's other
    entries in proportion. `halved` and `doubled` are the belief when the number's odds are, if they can be; a constant
    of 1 or more is itself halved and doubled. `needed` is the value that would bring the belief to the goal.
    A number that copies share is listed once, under the name that means them all. `file` is set if it was taken in,
    and `source` says where the number came from, if its author did.
    """

    variable: str
    state: str | None
    given: Given
    value: float
    derivative: float
    line: int
    kind: str
    halved: float | None
    doubled: float | None
    needed: float | None = None
    file: str = ""
    source: str = ""


@dataclass(frozen=True)
class Sensitivity(Displayable):
    """`parameters` move the belief most or, with a `goal`, reach it most gently. `count` says how many do at all.

    Constants and shared numbers are `searched`, where there are any, so a value of theirs that would do may be missed.
    """

    variable: str
    state: str
    probability: float
    goal: float | None
    parameters: tuple[Parameter, ...]
    count: int
    file: str
    searched: bool = False


class Change(NamedTuple):
    """`turned` gives the network with another value for the parameter. The lowest `rank` comes first."""

    rank: float
    parameter: Parameter
    turned: Callable[[float], Network | None]


def sensitivity(
    reasoner: Reasoner,
    findings: Findings,
    name: str,
    state: str | None = None,
    goal: float | None = None,
    top: int = 10,
) -> Sensitivity:
    require_whole(top, "the number of parameters to list")
    with collector_paused():
        curves = Curves(reasoner, findings, name, state, goal)
        changes, count = curves.best(top)
    parameters = tuple(each.parameter for each in changes)
    file = reasoner.network._file
    return Sensitivity(curves.name, curves.state, curves.belief, goal, parameters, count, file, curves.searched)


def is_logic(parameter: Parameter) -> bool:
    """A 0 or a 1 says how the model works, and is seldom an estimate that could be a little off."""
    return parameter.kind != "constant" and parameter.value in (0, 1)


def require_likelihoods(findings: Findings, what: str) -> None:
    if given := [str(each) for each in findings.values() if each.belief]:
        raise InputError(f"the λ of {given[0]} changes with every number, so {what} needs it as a likelihood, with ~")


def odds_times(value: Any, factor: float) -> Any:
    return value * factor / (1 + value * (factor - 1))


class Curves:
    def __init__(
        self, reasoner: Reasoner, findings: Findings, name: str, state: str | None, goal: float | None
    ) -> None:
        reasoner.require_exact("`sensitivity`")
        if goal is not None and not (isinstance(goal, int | float) and 0 <= goal <= 1):
            raise InputError(f"the goal should be a probability, from 0 to 1, not {goal!r}")
        require_likelihoods(findings, "`sensitivity`")
        target, self._reasoner, self._findings, self._goal = reasoner.network.variable(name), reasoner, findings, goal
        if target.name in reasoner.network.decisions:
            raise InputError(f"{target.name!r} is a decision; `decide` says at which beliefs its choice would flip")
        self.searched = False
        self.name = target.name
        belief = self._belief_in(reasoner, findings)
        if state is None:
            prior = self._belief_in(reasoner, findings.interventions)
            self._event = default_event(reasoner.network, target.name, prior, belief)
        else:
            self._event = named_event(target, state)
        self.state, self.belief = self._event.spelling, self._event.chance(belief)
        self._rows: dict[str, Rows] = {}
        # For each written row, the derivatives of P(e) and of P(state, e), both over P(e) and times a scale.
        self._slopes: dict[str, tuple[Array, Array]] = {}
        self._differentiate(self._event.mask)

    def _belief_in(self, reasoner: Reasoner, findings: Findings) -> dict[str, float]:
        return reasoner.suppose(findings, [self.name], evidence=False).beliefs[self.name]

    def _differentiate(self, is_wanted: NDArray[np.bool_]) -> None:
        # At a belief of 0 the second record would be impossible, so the other states are then only weighed down.
        rest, own = 0.0 if self.belief else 0.5, self._findings.get(self.name)
        weights = np.column_stack([np.ones(len(is_wanted)), np.where(is_wanted, 1.0, rest)])
        weights *= np.array(own.likelihood)[:, None] if own and own.kind != "intervention" else 1.0
        derivatives = Derivatives(self._reasoner.plans, self._findings, [self.name], "`sensitivity`")
        self._scales = derivatives.scales
        self._relevant = derivatives.families.keys() - self._findings.interventions.keys()
        runs = (map(chunk.slope, derivatives.tables) for chunk in derivatives.run({self.name: weights}, 2))
        chunks = [[each.entries / each.totals for each in run] for run in runs]
        slopes = chunks[0] if len(chunks) == 1 else [np.hstack(pair) for pair in zip(*chunks)]
        plain, leaning = (derivatives.gradients([each[:, record] for each in slopes]) for record in (0, 1))
        for (name, whole), (_, part) in zip(plain, leaning):
            if whole and name not in self._findings.interventions and name not in self._reasoner.network.decisions:
                rows = self._rows[name] = Rows(self._reasoner.network.variables[name])
                below, above = rows.gathered(whole), rows.gathered(part)
                self._slopes[name] = below, self.belief * above if self.belief else above - below

    def elasticities(self) -> dict[str, Array]:
        """The derivatives of the belief by the log of each number of each written row."""
        values = {name: rows.values / self._scales[name] for name, rows in self._rows.items()}
        return {name: (above - self.belief * below) * values[name] for name, (below, above) in self._slopes.items()}

    @property
    def variables(self) -> list[str]:
        """Those whose numbers can bear on the belief."""
        return list(self._slopes)

    def after(self, moves: Mapping[str, Array], rows: Sequence[int]) -> float:
        """The belief once these written rows have moved so far: exact within one table, and else an estimate."""
        evidence, joint = 1.0, self.belief
        for name in moves.keys() & self._slopes.keys():
            below, above = (float((each[rows] * moves[name]).sum()) / self._scales[name] for each in self._slopes[name])
            evidence, joint = evidence + below, joint + above
        return joint / evidence if evidence > 0 else float(joint > self.belief)

    def best(self, top: int) -> tuple[list[Change], int]:
        shared = [knob for knob in knobs(self._reasoner.network) if knob.variables & self._relevant]
        self.searched = bool(shared)
        listed = {name: _listed(rows) for name, rows in self._rows.items()}
        for name, row, state in (entry for knob in shared for entry in knob.entries if entry.variable in listed):
            listed[name][row, state] = False
        changes, count = list[Change](), 0
        for size in {mask.shape[1] for mask in listed.values()} - {1}:
            found, number = self._own({name: mask for name, mask in listed.items() if mask.shape[1] == size}, top)
            changes, count = changes + found, count + number
        for done, knob in enumerate(shared, 1):
            found = list(self._shared(knob))
            changes, count = changes + found, count + len(found)
            progress.report("Trying constants", done, len(shared))
        changes.sort(key=lambda each: (is_logic(each.parameter), each.rank, each.parameter.line))
        return changes[: top or None], count

    def _own(self, listed: dict[str, Any], top: int) -> tuple[list[Change], int]:
        """Numbers that stand in one row each, for variables with equally many states."""
        names, belief = list(listed), self.belief
        values = np.concatenate([self._rows[name].values for name in names])
        slopes = [np.concatenate([self._slopes[name][side] for name in names]) for side in (0, 1)]
        scale = np.repeat([self._scales[name] for name in names], [len(mask) for mask in listed.values()])[:, None]
        size, others = values.shape[1], partial(sums_of_others, axis=1)
        rest = others(values)
        with np.errstate(all="ignore"):
            below, above = (
                each - np.where(rest > 0, others(each * values) / rest, others(each) / (size - 1)) for each in slopes
            )
            derivative = above - belief * below
            noise = _ROUNDING * (np.abs(slopes[1]) + belief * np.abs(slopes[0])).sum(axis=1, keepdims=True)
            wanted = np.concatenate(list(listed.values())) & (np.abs(derivative) > noise)
            steps = [(odds_times(values, factor) - values) / scale for factor in (0.5, 2.0)]
            halved, doubled = (np.clip(belief + derivative * step / (1 + below * step), 0, 1) for step in steps)
            rank, needed = -np.maximum(np.abs(halved - belief), np.abs(doubled - belief)), values
            if self._goal is not None:
                step = (self._goal - belief) / (above - self._goal * below)
                wanted &= 1 + below * step > _ROUNDING
                step *= scale
                wanted &= np.abs(values + step - 0.5) <= 0.5 + 1e-13
                needed = np.clip(np.where(np.abs(values + step) < 1e-14 * values, 0.0, values + step), 0, 1)
                rank = np.where(step == 0, 0.0, np.abs(np.log(needed * rest / (values * (1 - needed)))))
            derivative /= scale
        places = np.flatnonzero(wanted)
        starts, changes = np.cumsum([0, *(len(mask) for mask in listed.values())]), []
        order = np.lexsort([rank.ravel()[places], np.isin(values.ravel()[places], (0, 1))])
        for place in places[order[: top or None]].tolist():
            at = int(starts.searchsorted(place // size, "right")) - 1
            rows, (row, state) = self._rows[names[at]], divmod(place - int(starts[at]) * size, size)
            figures = (each.item(place) for each in (values, derivative, halved, doubled, needed))
            parameter = self._parameter(rows, row, state, *figures)
            changes.append(Change(rank.item(place), parameter, partial(self._turned, rows, row, state)))
        return changes, len(places)

    def _parameter(
        self, rows: Rows, row: int, state: int, value: float, derivative: float, *figures: float | None
    ) -> Parameter:
        network, (halved, doubled, needed) = self._reasoner.network, figures
        name, given, place = written_name(network, rows.variable), rows.given(network, row), rows.place(row)
        label, kind, needed = rows.variable.states[state], rows.kind(given), None if self._goal is None else needed
        origin = place.file, source_of_row(rows.variable, row)
        return Parameter(name, label, given, value, derivative, place.line, kind, halved, doubled, needed, *origin)

    def _turned(self, rows: Rows, row: int, state: int, value: float) -> Network:
        values = rows.values.copy()
        values[row] = moved(values[row], [state], value)
        return with_variables(self._reasoner.network, [rows.changed(values)])

    def _derivative(self, knob: Knob) -> float:
        """By the chain rule, with each row's own change taken over a small step."""
        step, total, size = max(1e-5 * (min(abs(knob.value), abs(1 - knob.value)) or 1e-3), math.ulp(0)), 0.0, 0.0
        tried = knob.value - step, knob.value, knob.value + step
        ends = [(value, network) for value in tried if (network := knob.turned(value))]
        for name in {each.variable for each in knob.entries} & self._rows.keys() if ends[1:] else ():
            (low, before), (high, after), (below, above) = ends[0], ends[-1], self._slopes[name]
            change = (Rows(after.variables[name]).values - Rows(before.variables[name]).values) / (high - low)
            total += float((change * (above - self.belief * below)).sum()) / self._scales[name]
            size += float(np.abs(change * above).sum()) / self._scales[name]
        return total if abs(total) > 1e-9 * size or math.isinf(total) else 0.0

    def _shared(self, knob: Knob) -> Iterator[Change]:
        @cache
        def belief(doublings: float) -> float | None:
            if network := knob.turned(turned(doublings)):
                with suppress(ImpossibleEvidence):
                    altered = Reasoner(network, self._reasoner.settings)
                    return self._event.chance(self._belief_in(altered, self._findings))
            return None

        def turned(doublings: float) -> float:
            if not knob.value:
                return math.copysign(2 ** min(abs(doublings), 64) - 1, doublings) / 64
            return float(odds_times(knob.value, 2**doublings) if 0 < knob.value < 1 else knob.value * 2**doublings)

        derivative, needed = self._derivative(knob), None
        has_odds = knob.value and (knob.constant is not None or knob.value != 1)
        ends = (belief(-1), belief(1)) if has_odds else (self.belief, self.belief)
        rank = -max([abs(each - self.belief) for each in ends if each is not None], default=0.0)
        if self._goal is not None:
            found = [each for sign in (1, -1) if (each := _reaching(belief, self._goal, sign)) is not None]
            if not found or (found[0] == 0 and not derivative):
                return
            doublings = min(found, key=abs)
            rank, needed = abs(doublings) * math.log(2) if knob.value else math.inf, turned(doublings)
        elif not derivative and -rank <= _ROUNDING * self.belief:
            return
        if knob.constant is None:
            name, row, state = knob.entries[0]
            rows = Rows(self._reasoner.network.variables[name])
            parameter = self._parameter(rows, row, state, knob.value, derivative, *ends, needed)
        else:
            definitions = self._reasoner.network._definitions
            _, place, end, _, _, source = definitions[knob.constant]
            # Groups that take in one file share its constants, each under a name of its own.
            titles = [each.title for each in definitions.values() if (each.place, each.end) == (place, end)]
            title, value, origin = " = ".join(dict.fromkeys(titles)), knob.value, (place.file, source)
            parameter = Parameter(title, None, {}, value, derivative, place.line, "constant", *ends, needed, *origin)
        yield Change(rank, parameter, knob.turned)


def _listed(rows: Rows) -> Any:
    """The numbers that the author wrote. Of two states, one stands for both."""
    mask: Any = np.full(rows.values.shape, not rows.written.rows)
    for number, row in enumerate(rows.written.rows):
        mask[number, list(row.texts)] = True
    if mask.shape[1] == 2:
        first = affirmative(rows.variable.states) or 0
        mask[:, 1 - first] &= ~mask[:, first]
    return mask


def _reaching(belief: Callable[[float], float | None], goal: float, sign: int) -> float | None:
    """By how many doublings, or halvings, the belief reaches a goal. It steps more finely near values that fail."""
    near, waiting = 0.0, [sign * each for each in reversed((*_DOUBLINGS, 64 if sign > 0 else 1100))]
    while waiting:
        inner, outer = belief(near), belief(far := waiting.pop())
        if inner is None or outer is None:
            waiting = [far, (near + far) / 2] if abs(far - near) > 1e-3 else []
            continue
        if (inner - goal) * (outer - goal) <= 0:
            at = far if outer == goal != inner else crossing(lambda each: (belief(each) or 0.0) - goal, near, far)
            # A constant in a formula can make the belief jump past the goal.
            if math.isclose(belief(at) or 0.0, goal, rel_tol=1e-7):
                return at
        near = far
    return None
