"""What a parameter holds in each of the cases that it stacks, where that differs from its overall figure."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from pearlrules.engine.firing import Firing
from pearlrules.model.distribution import Array
from pearlrules.model.names import listing
from pearlrules.prose.figures import assignment, probability, times
from pearlrules.prose.firings import Narrator

BY_CASE = "By case"
_MAX_LISTED, _MAX_NAMED = 4, 3


def odds_by_case(narrator: Narrator, firing: Firing, best: int, worst: int, overall: float) -> str:
    """The end of a sentence that has given the `overall` odds on one state against another."""
    assert firing.new is not None
    with np.errstate(all="ignore"):
        return _ending(narrator, firing, firing.new[..., best] / firing.new[..., worst], overall, _odds)


def chance_by_case(narrator: Narrator, firing: Firing, states: Sequence[int], overall: float) -> str:
    """The end of a sentence that has given the `overall` chance of some states."""
    assert firing.new is not None
    with np.errstate(all="ignore"):
        chances = firing.new[..., states].sum(axis=-1) / firing.new.sum(axis=-1)
        return _ending(narrator, firing, chances, overall, probability)


def _odds(odds: float) -> str:
    if odds in (0, math.inf):
        return "1 to 0" if odds else "0 to 1"
    if abs(odds - 1) < 1e-9:
        return "1 to 1"
    return f"{times(odds)} to 1" if odds > 1 else f"1 to {times(1 / odds)}"


def _ending(narrator: Narrator, firing: Firing, figures: Array, overall: float, spelt: Callable[[float], str]) -> str:
    names, by_case = _differing(narrator, firing, figures)
    if all(math.isclose(each, overall, rel_tol=1e-6) for each in by_case.values()):
        return "."
    low, high = spelt(min(by_case.values())), spelt(max(by_case.values()))
    if not names:
        return f" overall. {BY_CASE} of {listing(firing.variables[:-1], most=_MAX_NAMED)}: {low} in each."
    if len(by_case) <= _MAX_LISTED:
        return f" overall. {BY_CASE}: {'; '.join(f'{spelt(each)} if {case}' for case, each in by_case.items())}."
    return f" overall. {BY_CASE} of {listing(names, most=_MAX_NAMED)}: from {low} up to {high}."


def _differing(narrator: Narrator, firing: Firing, every: Array) -> tuple[list[str], dict[str, float]]:
    """The variables on which a figure depends, and that figure in each possible case of them."""
    assert firing.new is not None
    figures, names = np.full(every.shape, np.nan), list(firing.variables[:-1])
    cases = narrator.possible(firing.variables, firing.new)
    figures.flat[cases] = every.ravel()[cases]
    for axis in reversed(range(len(names))):
        low, high = np.fmin.reduce(figures, axis), np.fmax.reduce(figures, axis)
        if np.allclose(low, high, rtol=1e-9, atol=0, equal_nan=True):
            figures = low
            del names[axis]
    variables = [narrator.network.variables[name] for name in names]
    return names, {
        assignment({each.name: each.states[state] for each, state in zip(variables, at)}): float(figures[tuple(at)])
        for at in np.argwhere(~np.isnan(figures))
    }
