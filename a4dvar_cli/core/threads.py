"""Spreading work that releases the interpreter lock over the cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import threadpool_limits

Item = TypeVar("Item")
Result = TypeVar("Result")

_PREFIX = "a4dvar-worker"


@cache
def thread_count() -> int:
    """A4DVAR_THREADS, or the cores that this process may use, up to 8."""
    asked = os.environ.get("A4DVAR_THREADS", "")
    if asked.isdigit() and int(asked) > 0:
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


def single_threaded_algebra() -> None:
    """For a process that shares out its own work. BLAS threads spin while they wait, and would crowd it."""
    threadpool_limits(1, "blas")


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child has none of its parent's threads."""
    single_threaded_algebra()
    return ThreadPoolExecutor(thread_count(), _PREFIX)


def _alone() -> bool:
    return thread_count() == 1 or threading.current_thread().name.startswith(_PREFIX)


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Results in order. A call from within a worker runs there, so nesting cannot deadlock."""
    items = list(items)
    if len(items) < 2 or _alone():
        return [function(item) for item in items]
    return list(_pool(os.getpid()).map(function, items))


@contextmanager
def beside(work: Callable[[], object]) -> Iterator[None]:
    """Do `work` while the block runs. A failure of either is raised."""
    with ThreadPoolExecutor(1) as helper:
        task = helper.submit(work)
        yield
        task.result()


def streamed_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order, a few at a time. The caller can read items and write results meanwhile."""
    if _alone():
        yield from map(function, items)
        return
    pending: deque[Future[Result]] = deque()
    for item in items:
        pending.append(_pool(os.getpid()).submit(function, item))
        if len(pending) > thread_count():
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
