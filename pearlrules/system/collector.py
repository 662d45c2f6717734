"""Pausing Python's cycle collector, which would otherwise take half the time on a network of many variables."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work that makes many lasting objects and no cyclic garbage.

    The switch is one for all threads, so only whoever finds it on touches it, and that one puts it back.
    """
    if not gc.isenabled():
        yield
        return
    try:
        gc.disable()
        yield
    finally:
        gc.enable()
