"""The standard streams, set up so that output is never lost without an error."""

import codecs
import io
import os
import sys
from typing import Any

_STAND_INS = {"π": "pi", "λ": "lambda", "→": "->", "←": "<-", "±": "+/-", "×": "x", "≈": "~", "·": "."}
_STAND_INS |= {"│": "|", "├": "|", "└": "`", "─": "-"}


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    plain = "#" if "▀" <= sign <= "▟" else _STAND_INS.get(sign) or sign.encode("unicode_escape").decode()
    return plain, error.start + 1


def _lead_nowhere(descriptor: int, flags: int) -> None:
    if (null := os.open(os.devnull, flags)) != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)


def _in_place_of_closed(descriptor: int, mode: str, flags: int) -> Any:
    """It holds the descriptor, which the next file to be opened would otherwise get."""
    _lead_nowhere(descriptor, flags)
    return open(descriptor, mode, encoding="utf-8", closefd=False)


def _for_output(stream: Any) -> Any:
    if not isinstance(stream, io.TextIOWrapper):
        return stream
    if isinstance(stream.buffer, io.RawIOBase):
        # Under PYTHONUNBUFFERED, Python drops the rest of a write that the system takes only part of.
        stream = io.TextIOWrapper(io.BufferedWriter(stream.buffer), stream.encoding, line_buffering=True)
    stream.reconfigure(errors="pearlrules")
    return stream


def prepare() -> None:
    """Where the output's encoding lacks π or a block, it is spelt in ASCII.

    A closed input or output is opened the wrong way round, so that using it fails. Closing standard error silences it.
    """
    codecs.register_error("pearlrules", _stand_in)
    sys.stdin = sys.stdin or _in_place_of_closed(0, "r", os.O_WRONLY)
    sys.stdout = _for_output(sys.stdout or _in_place_of_closed(1, "w", os.O_RDONLY))
    sys.stderr = _for_output(sys.stderr or _in_place_of_closed(2, "w", os.O_WRONLY))


def drain() -> None:
    """What cannot be written goes nowhere, so that it cannot fail again as Python ends."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            _lead_nowhere(stream.fileno(), os.O_WRONLY)
