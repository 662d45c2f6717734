"""Running tasks here, in local processes or on a Dask cluster, with results in order and few tasks in flight."""

from __future__ import annotations

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from pearlrules.errors import Error, InputError

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

_Shared = TypeVar("_Shared")
_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

TASKS_PER_WORKER = 2
PATIENCE = 20


class Workers(NamedTuple):
    jobs: int = 1
    scheduler: str | None = None

    @property
    def elsewhere(self) -> bool:
        return self.jobs > 1 or self.scheduler is not None

    def map(
        self, work: Callable[[_Shared, _Task], _Result], shared: _Shared, tasks: Iterable[_Task]
    ) -> Generator[_Result, None, None]:
        if not self.elsewhere:
            yield from (work(shared, task) for task in tasks)
            return
        # Each task carries the shared part, so that a worker that dies takes nothing with it that others need.
        parcel = pickle.dumps(shared)
        with _on_dask(self.scheduler) if self.scheduler else _on_processes(self.jobs) as (executor, width):
            flying: deque[Future[_Result]] = deque()
            for task in tasks:
                flying.append(executor.submit(_perform, work, parcel, task))
                if len(flying) >= TASKS_PER_WORKER * width:
                    yield _outcome(flying.popleft())
            while flying:
                yield _outcome(flying.popleft())


_unpacked = lru_cache(maxsize=1)(pickle.loads)


def _perform(work: Callable[[Any, _Task], _Result], parcel: bytes, task: _Task) -> _Result:
    return work(_unpacked(parcel), task)


def _outcome(future: Future[_Result]) -> _Result:
    try:
        return future.result()
    except (Error, MemoryError):
        raise
    except Exception as error:
        raise _failure(error) from error


def _failure(error: Exception) -> Error:
    return Error(
        f"a worker failed ({type(error).__name__}: {error}); "
        "each needs this version of pearlrules, and as much memory as the budget"
    )


def _leave_interrupts_to_the_parent() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _on_processes(jobs: int) -> Iterator[tuple[Executor, int]]:
    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
    from multiprocessing import get_context

    pool = ProcessPoolExecutor(jobs, get_context("spawn"), _leave_interrupts_to_the_parent)
    try:
        yield pool, jobs
    except BrokenExecutor as error:
        raise _failure(error) from error
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _on_dask(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'pearlrules[cluster]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError, ImportError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(f"the Dask scheduler at {address} has no workers; start some with `dask worker`") from None
        yield client.get_executor(pure=False), max(1, sum(client.nthreads().values()))
