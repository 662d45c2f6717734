"""Remarks on input that was understood, but should be brought up to date. Whoever is listening shows them."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from pearlrules.errors import NetworkWarning

_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def note(text: str) -> None:
    """With no listener, it is one of Python's warnings."""
    if listener := _listener.get():
        listener(text)
    else:
        warnings.warn(text, NetworkWarning, stacklevel=2)


@contextmanager
def heard_by(listener: Callable[[str], object]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def gathered() -> Iterator[list[str]]:
    """The notes go into this list, and no further."""
    found: list[str] = []
    with heard_by(found.append):
        yield found
