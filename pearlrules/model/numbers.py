"""Numbers as people write them (0.05, 1e-3, 5%, 1/3 and sizes such as 500MB), and as programs pass them."""

import math
import re
from typing import Any

import numpy as np

from pearlrules.errors import InputError

_DECIMAL = r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?"
_NUMBER = re.compile(rf"\s*({_DECIMAL})\s*(?:(%)|/\s*({_DECIMAL}))?\s*")
_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


def is_plain_number(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text))


def parse_number(text: str) -> float:
    match = _NUMBER.fullmatch(text)
    if not match:
        if re.fullmatch(r"\s*[-+]?[1-9][0-9]{0,2}(?:,[0-9]{3})+\s*", text):
            decimal = f", or {text.replace(',', '.')} if it is a decimal comma" * (text.count(",") == 1)
            raise InputError(f"{text!r} has a comma; write {text.replace(',', '')}{decimal}")
        if re.fullmatch(r"\s*[-+]?[0-9]*,[0-9]+(?:[eE][-+]?[0-9]+)?\s*%?\s*", text):
            raise InputError(f"{text!r} has a decimal comma; write {text.replace(',', '.')}")
        if text.strip().lower().lstrip("+-.") == "nan":
            raise InputError(f"{text!r} is NaN, not a number")
        raise InputError(f"{text!r} is not a number; write a decimal, 1e-3, 5% or 1/3")
    value = float(match[1])
    if match[2]:
        # Moving the point, unlike dividing, makes 0.7% the very same float as 0.007.
        digits, _, exponent = match[1].lower().partition("e")
        value = float(f"{digits}e{int(exponent or 0) - 2}")
    elif match[3]:
        if not float(match[3]):
            raise InputError(f"{text!r} divides by zero")
        value /= float(match[3])
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large")
    if not value and re.match(r"[^eE]*[1-9]", match[1]):
        raise InputError(f"{text!r} is too small to tell from 0; the least is about 1e-320")
    return value


def half_last_digit(text: str) -> float:
    """How far a value may lie from `text` and still round to it. A fraction is meant exactly."""
    match = _NUMBER.fullmatch(text)
    if not match or match[3]:
        return 0.0
    digits, _, exponent = match[1].lower().partition("e")
    return float(f"0.5e{int(exponent or 0) - len(digits.partition('.')[2]) - (2 if match[2] else 0)}")


def parse_size(size: int | str) -> int:
    """Bytes, from a number of them or from text such as 500MB or 2GiB."""
    match = re.fullmatch(r"\s*([0-9]{1,18}(?:\.[0-9]*)?)\s*(?:([kmgt])(i?))?b?\s*", str(size).lower())
    count = int(float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2] or ""]) if match else 0
    if count <= 0:
        raise InputError(f"{size!r} is not a memory size; write one such as 500MB or 2GB")
    return count


def format_size(count: int) -> str:
    for power, unit in enumerate(("B", "kB", "MB", "GB", "TB", "PB")):
        if count < 999.5 * 1000**power:
            return f"{count / 1000**power:.3g} {unit}"
    return f"about 1e{round(math.log10(count))} bytes"


def is_float(value: object) -> bool:
    return isinstance(value, float | np.floating)


def as_plain(value: Any) -> Any:
    """One of numpy's scalars as Python's own, with the digits that it shows. Anything else stays as it is."""
    if isinstance(value, np.ndarray) and not value.ndim:
        value = value[()]
    if isinstance(value, np.floating):
        return float(str(value))
    return value.item() if isinstance(value, np.generic) else value


def as_whole(value: Any) -> Any:
    """An int for a whole number of any type. Anything else is left for `require_whole` to refuse."""
    plain = as_plain(value)
    return int(value) if isinstance(plain, float) and plain.is_integer() else plain


def require_whole(value: object, what: str, least: int = 0, most: float = math.inf) -> None:
    if not (isinstance(value, int) and least <= value <= most):
        bounds = f", {least} or more" if most == math.inf else f" from {least} to {most:,}"
        raise InputError(f"{what} should be a whole number{bounds}, not {value!r}")
