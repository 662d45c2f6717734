"""A reader with a pencil: it takes numbers from printed text alone, and multiplies them out.

It reads networks whose variables are v0, v1, ... and whose states are s0, s1, ...
"""

import itertools
import math
import re
from typing import NamedTuple

import pytest

AXIS = r"v\d+\*?(?:#\d+)?′*"


class Line(NamedTuple):
    text: str
    below: list


class Factor(NamedTuple):
    """`entries` are by the states of the `axes`. One that is not there is 0."""

    axes: tuple
    entries: dict


def outlines(text):
    """Each line that starts at the margin, with its branches."""
    top, path = [], []
    for raw in text.splitlines():
        if fork := re.match(r"[│ ]*[├└]─ ", raw):
            del path[fork.end() // 3 :]
            path[-1].below.append(line := Line(raw[fork.end() :], []))
            path.append(line)
        else:
            top.append(Line(raw, []))
            path = top[-1:]
    return top


def _row(text):
    found = re.search(r"\((\w+: [^)]*)\)", text)
    return found and {state: float(value) for state, value in (each.split(": ") for each in found[1].split(", "))}


def _finding(text, states):
    name = re.search(AXIS, text)[0]
    axis = text.split(", as ")[1] if ", as " in text else name
    if row := _row(text):
        return Factor((axis,), {(state,): value for state, value in row.items()})
    if "~" in text:
        left = [
            state
            for state, weight in zip(states[name], re.search(r"~([\d.:e-]+)", text)[1].split(":"))
            if float(weight)
        ]
    else:
        named = re.findall(r"=(s\d)", text)
        left = [state for state in states[name] if state not in named] if "!=" in text else named
    return Factor((axis,), {(state,): 1.0 for state in left})


def factor(line, states):
    """None for a line that has no part in the product."""
    text = line.text
    if text.startswith(("its value if", "... from")) or "the same for every state" in text:
        return None
    if text.startswith(("the finding", "the intervention")):
        return _finding(text, states)
    if scalar := re.search(r"\(([\d.e+-]+)\)", text):
        return Factor((), {(): float(scalar[1])})
    assert "numbers)" not in text and "too wide" not in text
    head = text.split(", given")[0].split(" (")[0].split(", set by")[0].split(", scale")[0].split(", as it")[0]
    last = re.findall(AXIS, head)[-1]
    if row := _row(text):
        return Factor((last,), {(state,): value for state, value in row.items()})
    axes, entries = (), {}
    for each in line.below:
        if label := re.match(rf"(?:its value if )?((?:{AXIS}=\w+(?:, )?)+): ", each.text):
            axes, given = zip(*(pair.split("=") for pair in label[1].split(", ")))
            entries |= {(*given, state): value for state, value in _row(each.text).items()}
    return Factor((*axes, last), entries)


def fused(lines, kept, states):
    """The product of these lines, summed over every variable but those `kept`. It is not yet scaled."""
    factors = [each for line in lines if (each := factor(line, states))]
    ranges = {axis: set(states.get(axis.rstrip("′"), ())) for axis in kept}
    for each in factors:
        for at, axis in enumerate(each.axes):
            ranges.setdefault(axis, set()).update(key[at] for key in each.entries)
    sums = {}
    for combination in itertools.product(*ranges.values()):
        at = dict(zip(ranges, combination))
        term = math.prod(each.entries.get(tuple(at[axis] for axis in each.axes), 0.0) for each in factors)
        key = tuple(at[axis] for axis in kept)
        sums[key] = sums.get(key, 0.0) + term
    return sums


def scaled(entries):
    total = sum(entries.values())
    return {key: value / total for key, value in entries.items() if value}


def assert_alike(worked, printed):
    """To the digits that are printed."""
    assert worked == pytest.approx({key: value for key, value in printed.items() if value}, rel=4e-3)
