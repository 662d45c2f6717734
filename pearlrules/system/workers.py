"""Running tasks here, in local processes or on a Dask cluster, with results in order and few tasks in flight."""

from __future__ import annotations

import os
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

from pearlrules.errors import Error, InputError

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

TASKS_PER_WORKER = 2
PATIENCE = 20
_POLL = 2


class Pool:
    """Workers that stay for any number of rounds. This one does the work itself."""

    def map(
        self, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Iterable[_Task]
    ) -> Generator[_Result, None, None]:
        return (work(shared, task) for task in tasks)


class _Elsewhere(Pool):
    """`post` sends the shared part ahead, if that can be done, and `attend` is called while a result is awaited."""

    def __init__(
        self,
        submit: Callable[..., Any],
        width: int,
        post: Callable[[bytes], object] = bytes,
        attend: Callable[[], None] = lambda: None,
    ) -> None:
        self._submit, self._width, self._post, self._attend = submit, width, post, attend

    def map(
        self, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Iterable[_Task]
    ) -> Generator[_Result, None, None]:
        parcel, flying = self._post(pickle.dumps(shared)), deque[Any]()
        for task in tasks:
            flying.append(self._submit(_perform, work, parcel, task))
            if len(flying) >= TASKS_PER_WORKER * self._width:
                yield self._outcome(flying.popleft())
        while flying:
            yield self._outcome(flying.popleft())

    def _outcome(self, future: Any) -> Any:
        while True:
            try:
                return future.result(_POLL)
            except (Error, MemoryError):
                raise
            except TimeoutError as error:
                if future.done() and future.exception():
                    raise _failure(error) from error
            except Exception as error:
                raise _failure(error) from error
            self._attend()


class Workers(NamedTuple):
    jobs: int = 1
    scheduler: str | None = None

    def pool(self) -> AbstractContextManager[Pool]:
        return (
            _on_dask(self.scheduler)
            if self.scheduler
            else _on_processes(self.jobs)
            if self.jobs > 1
            else nullcontext(Pool())
        )

    def map(
        self, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Iterable[_Task]
    ) -> Generator[_Result, None, None]:
        with self.pool() as pool:
            yield from pool.map(work, shared, tasks)


_unpacked = lru_cache(maxsize=1)(pickle.loads)


def _perform(work: Callable[[Any, _Task], _Result], parcel: bytes, task: _Task) -> _Result:
    return work(_unpacked(parcel), task)


def _failure(error: Exception) -> Error:
    return Error(
        f"a worker failed ({type(error).__name__}: {error}); "
        "each needs this version of pearlrules, and as much memory as the budget"
    )


def _serve_the_parent() -> None:
    """A worker leaves interrupts to its parent, and goes when that does."""
    import multiprocessing
    import signal
    import threading

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def _on_processes(jobs: int) -> Iterator[Pool]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _serve_the_parent)
    try:
        yield _Elsewhere(pool.submit, jobs)
    except BrokenExecutor as error:
        raise _failure(error) from error
    except BaseException:
        # Until Python 3.14 there is no public way to stop tasks that have begun.
        for process in list(pool._processes.values()):
            process.kill()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _on_dask(address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'pearlrules[cluster]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, ImportError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None

    def attend() -> None:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers; start some with `dask worker`") from None
        except Exception as error:
            raise InputError(f"lost the Dask scheduler at {address}: {error}") from None

    with client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        attend()
        # As a task, and not as scattered data, the shared part is sent once and outlives any worker that holds it.
        submit = partial(client.submit, pure=False)
        yield _Elsewhere(submit, max(1, sum(client.nthreads().values())), partial(submit, bytes), attend)
