"""Numbers for people to read. Only a true 0 or 1 is ever shown as one."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from pearlrules.model.names import listing

_MAX_STATES = 8


def probability(value: float) -> str:
    if 0 < value < 0.00005:
        return f"{value:.1e}"
    return ">0.9999" if 0.99995 <= value < 1 else f"{value:.4f}"


def share(value: float) -> str:
    return f"{value:+.1e}" if 1e-12 < abs(value) < 0.00005 else f"{value if abs(value) > 1e-12 else 0:+.4f}"


def from_log(log_value: float) -> str:
    """exp(log_value), even where that is beyond the range of a float."""
    if abs(log_value) < 700:
        return f"{math.exp(log_value):.4g}"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    return f"{10**fraction:.3f}e{exponent:+.0f}"


def vector(states: Sequence[str], values: Iterable[float]) -> str:
    """'(yes 0.25, no 0.75)'. Of many states, the likeliest are shown."""
    pairs = list(zip(states, values))
    shown = set(sorted(range(len(pairs)), key=lambda index: -pairs[index][1])[:_MAX_STATES])
    words = [f"{state}: {_brief(value)}" for index, (state, value) in enumerate(pairs) if index in shown]
    return f"({', '.join(words)}{f', and {len(pairs) - len(words)} more' if len(words) < len(pairs) else ''})"


def _brief(value: float) -> str:
    return ">0.9999" if 0.99995 <= value < 1 else f"{value:.4g}"


def assignment(states: dict[str, str]) -> str:
    return ", ".join(f"{variable}={state}" for variable, state in states.items())


def numbered(noun: str, numbers: Sequence[object]) -> str:
    """'firing 3', 'firings 3 and 4'."""
    return f"{noun}{'s' if len(numbers) > 1 else ''} {listing(map(str, numbers))}"
