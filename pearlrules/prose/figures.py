"""Numbers for people to read, and their names as the author wrote them. Only a true 0 or 1 is ever shown as one."""

import math
from collections.abc import Iterable, Mapping, Sequence

from pearlrules.model.names import listing

_MAX_STATES = 8
_RARE = 0.05


def _small(value: float) -> str:
    """Three significant digits."""
    return f"{value:.{2 - math.floor(math.log10(float(f'{value:.2e}')))}f}" if value >= 1e-6 else f"{value:.2e}"


def probability(value: float, rest: float | None = None) -> str:
    """Three significant digits near 0 and near 1. `rest` is 1 - value, where that is known more finely."""
    if 0 < value < 0.01:
        return _small(value)
    gap = 1 - value if rest is None else rest
    if not 0 < gap < 0.01:
        return f"{value:.4f}"
    if gap < 1e-12:
        return ">0.999999999999"
    return f"{1 - gap:.{2 - math.floor(math.log10(float(f'{gap:.2e}')))}f}"


def probabilities(values: Sequence[float]) -> list[str]:
    """A whole distribution, in which the small entries say how near to 1 the largest is."""
    rest = math.fsum(sorted(values)[:-1])
    return [probability(value, rest if value > 0.5 else None) for value in values]


def share(value: float, scale: float = 1.0) -> str:
    """A signed change in a belief of about this size."""
    if abs(value) <= 1e-12 * scale:
        return "+0.0000"
    return "+-"[value < 0] + (_small(abs(value)) if abs(value) < 0.01 else f"{abs(value):.4f}")


def percent(value: float, rest: float | None = None) -> str:
    """As `probability`, but shorter."""
    gap = 1 - value if rest is None else rest
    if not value or gap <= 0:
        return f"{value:.0%}"
    if value < 0.1:
        return f"{100 * value:#.3g}%" if value >= 1e-6 else f"{value:.2e}"
    if gap < 0.01:
        return f"{100 - 100 * gap:.{len(_small(gap)) - 4}f}%" if gap >= 1e-6 else ">99.9999%"
    return f"{value:.1%}"


def amount(value: float, digits: int = 5) -> str:
    """A utility, to five digits, or to the last whole one."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def amounts(values: Sequence[float]) -> list[str]:
    """With as many more digits as it takes to tell them apart."""
    spellings = [[amount(value, digits) for value in values] for digits in range(5, 12)]
    return next(each for each in spellings if len(set(each)) >= len(set(spellings[-1])))


def times(ratio: float) -> str:
    if ratio == math.inf:
        return "over 1e+308"
    if 10 <= ratio < 1e9:
        return f"{float(f'{ratio:.3g}'):,.0f}"
    return f"{ratio:.{2 + (ratio < 1.1)}g}" if ratio >= 1.005 else f"{ratio:.7g}"


def likelier(before: float, after: float) -> str:
    """How many times likelier a rare state became, or nothing if it was not rare or has not doubled."""
    return f"{times(after / before)} times as likely" if 0 < before < _RARE and after >= 2 * before else ""


def from_log(log_value: float) -> str:
    """exp(log_value), even where that is beyond the range of a float."""
    if abs(log_value) < 700:
        return f"{math.exp(log_value):.4g}"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    return f"{10**fraction:.3f}e{exponent:+.0f}"


def vector(states: Sequence[str], values: Iterable[float]) -> str:
    """'(yes: 0.25, no: 0.75)'. Of many states, the likeliest are shown."""
    pairs = list(zip(states, values))
    if len(pairs) > 2 and len({f"{value:.9g}" for _, value in pairs}) == 1 and pairs[0][1]:
        return "(all alike)"
    ranked = sorted(range(len(pairs)), key=lambda index: -pairs[index][1])
    possible = sum(value > 0 for _, value in pairs)
    shown = ranked[: min(_MAX_STATES, possible if 0 < possible < len(pairs) - 1 else len(pairs))]
    rest = math.fsum(pairs[index][1] for index in ranked[1:])
    words = [f"{pairs[index][0]}: {_brief(pairs[index][1], rest)}" for index in sorted(shown)]
    if len(words) < len(pairs):
        words.append("the rest: 0" if len(words) == possible else f"and {len(pairs) - len(words)} more")
    return f"({', '.join(words)})"


def by_state(belief: Mapping[str, float]) -> str:
    return vector(list(belief), belief.values())


def _brief(value: float, rest: float) -> str:
    return probability(value, rest) if 0.99 < value <= 1 and 0 < rest < 0.01 else f"{value:.4g}"


def entry(value: float) -> str:
    """Four significant digits, to calculate with, and as many more as it takes to tell it from 1."""
    return probability(value) if 0.99995 <= value < 1 - 1e-12 else f"{value:.4g}"


def assignment(states: Mapping[str, str]) -> str:
    return ", ".join(f"{variable}={state}" for variable, state in states.items())


def situation(name: str) -> str:
    """What follows 'since'."""
    return "the last change" if name == "last" else f'"{name}"'


def numbered(noun: str, numbers: Sequence[object]) -> str:
    """'firing 3', 'firings 3 and 4'."""
    return f"{noun}{'s' if len(numbers) > 1 else ''} {listing(map(str, numbers))}"


def figure(value: float) -> str:
    return probability(value) if 0.99 < value < 1 and len(repr(value)) > 6 else f"{value:.4g}"
