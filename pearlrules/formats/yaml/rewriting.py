"""New numbers in a knowledge base's own text, so that its comments and layout stay and the change can be reviewed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from itertools import product

from pearlrules.model.distribution import Array
from pearlrules.model.drafts import Place
from pearlrules.model.edits import Rows
from pearlrules.model.network import Network, Variable

_DIGITS = 6


def _rounded(row: Array, rest: int | None = None) -> list[float]:
    """To six digits, or to as many more as leave a small remainder its own."""
    for digits in range(_DIGITS, 18):
        numbers = [float(f"{each:.{digits}g}") for each in row.tolist()]
        left = 1 - math.fsum(each for state, each in enumerate(numbers) if state != rest)
        if math.isclose(
            left, 0.0 if rest is None else row[rest], rel_tol=1e-4, abs_tol=5e-6 if rest is None else 1e-16
        ):
            break
    return numbers


def _spelt(number: float, like: str = "") -> str:
    return (
        f"{100 * number:.15g}%"
        if like.rstrip().endswith("%")
        else f"{number:.17g}"
        if number != float(f"{number:.15g}")
        else f"{number:.15g}"
    )


def rewritten(text: str, old: Network, new: Network, unfinished: dict[str, Place]) -> str:
    """`unfinished` variables had no distribution, and are declared at these places."""
    lines, edits = re.split("(?<=[\n\x85\u2028\u2029])", text if text.endswith("\n") else text + "\n"), {}
    for name, variable in old.variables.items():
        before, after = Rows(variable), Rows(new.variables[name])
        for row, was, now in zip(before.written.rows, before.values, after.values):
            numbers = _rounded(now, row.rest) if (was != now).any() else []
            for state, (line, end) in row.ends.items() if numbers else ():
                end -= lines[line - 1][end - 1] in "\"'"
                edits[line, end] = end - len(row.texts[state]), _spelt(numbers[state], row.texts[state])
    for name, place in unfinished.items():
        line, column, addition = _addition(lines, place, new, new.variables[name])
        edits[line, column] = column, edits.get((line, column), (0, ""))[1] + addition
    for (line, end), (start, replacement) in sorted(edits.items(), reverse=True):
        lines[line - 1] = lines[line - 1][:start] + replacement + lines[line - 1][end:]
    return "".join(lines)


def _rows(network: Network, variable: Variable) -> Iterator[tuple[str, str]]:
    labels = product(
        *([f"{parent}={state}" for state in network.variables[parent].states] for parent in variable.parents)
    )
    for label, row in zip(labels, Rows(variable).values):
        yield f"[{', '.join(map(_spelt, _rounded(row)))}]", " ".join(", ".join(label).split())


def _addition(lines: Sequence[str], place: Place, network: Network, variable: Variable) -> tuple[int, int, str]:
    """Where a missing distribution goes, and its text: inside the variable's braces, or after its last line."""
    (number, column), rows = place, list(_rows(network, variable))
    if brace := re.match(
        r"""(?:"[^"]*"|'[^']*'|.)*?:\s*(?:&\S+\s+)?\{(\s*\})?""", lines[number - 1][column - 1 :].split(" #")[0]
    ):
        entry = f'"table": [{", ".join(row for row, _ in rows)}]' if variable.parents else f'"prior": {rows[0][0]}'
        entry = entry if lines[number - 1][column - 1] == '"' else entry.replace('"', "")
        return number, column - 1 + brace.end() - len(brace[1] or ""), entry + ", " * (not brace[1])
    last, indent = number, " " * (column + 1)
    for at, line in enumerate(lines[number:], number + 1):
        depth = len(line) - len(line.lstrip(" "))
        if line.strip() and not line.lstrip().startswith("#"):
            if depth < column:
                break
            last, indent = at, " " * depth if last == number else indent
    body = (
        ["table:", *(f"  - {row}  # {label}" for row, label in rows)] if variable.parents else [f"prior: {rows[0][0]}"]
    )
    return last, len(lines[last - 1]), "".join(f"{indent}{line}\n" for line in body)
