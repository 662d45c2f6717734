"""What an explanation is of: that a variable is in one state, or in any of several."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pearlrules.errors import InputError
from pearlrules.model.findings import parse_target
from pearlrules.model.network import Network, Variable, default_state, is_name, state_index


class Event(NamedTuple):
    """That the `variable` is in one of these `states`, which are in its own order."""

    variable: Variable
    states: tuple[str, ...]

    @property
    def spelling(self) -> str:
        return "|".join(self.states)

    @property
    def mask(self) -> NDArray[np.bool_]:
        chosen = set(self.states)
        return np.array([state in chosen for state in self.variable.states])

    def chance(self, belief: Mapping[str, float]) -> float:
        return chance_of(self.states, belief)


def chance_of(states: Sequence[str], belief: Mapping[str, float]) -> float:
    """Rounding must not take a sum past 1."""
    return min(1.0, math.fsum(belief[state] for state in states))


def named_event(variable: Variable, state: object) -> Event:
    """From one state, or from several as `weak|flat`."""
    terms = _terms(variable, state) if isinstance(state, str) else [state]
    places = sorted({state_index(variable, term) for term in terms})
    return Event(variable, tuple(variable.states[place] for place in places))


def _terms(variable: Variable, text: str) -> Iterator[str]:
    """The text split at each `|`, except where that is part of a state's own name."""
    pieces = text.split("|")
    while pieces:
        count = next((count for count in range(len(pieces), 1, -1) if is_name(variable, "|".join(pieces[:count]))), 1)
        yield "|".join(pieces[:count])
        pieces = pieces[count:]


def default_event(network: Network, name: str, prior: Mapping[str, float], posterior: Mapping[str, float]) -> Event:
    """That it is at fault, if it can be; else its yes; else the state that rose most."""
    variable, copies = network.variables[name], network._twin.copies if network._twin else {}
    # A copy in a twin network is not itself marked.
    fault = network.variables[next((actual for actual, copy in copies.items() if copy == name), name)].fault
    if fault:
        return Event(variable, tuple(state for state in variable.states if state in fault))
    return Event(variable, (variable.states[default_state(variable, [*prior.values()], [*posterior.values()])],))


def parse_event(network: Network, text: str) -> tuple[str, str | None]:
    """Read `VAR`, `VAR=STATE` or `VAR=STATE|STATE`, as a name and what `named_event` takes."""
    try:
        return parse_target(network, text)
    except InputError:
        for sign in re.finditer(r"=(?=.*\|)", text):
            variable, states = None, text[sign.end() :]
            with suppress(InputError):
                variable = network.variable(text[: sign.start()])
            if variable:
                named_event(variable, states)
                return variable.name, states
        raise
