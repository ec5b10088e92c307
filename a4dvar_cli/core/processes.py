"""Reading or writing NetCDF files side by side, which threads cannot do."""

import ctypes
import multiprocessing
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, TypeVar

from a4dvar_cli.core.threads import single_threaded_algebra, thread_count

Item = TypeVar("Item")
Result = TypeVar("Result")

_WORTHWHILE = 200_000  # values an item, below which starting processes costs more than it saves
_inherited: list[Callable[[Any], Any]] = []


def _work(item: Any) -> Any:
    return _inherited[-1](item)


def forked_map(function: Callable[[Item], Result], items: Sequence[Item], values: int) -> Iterator[Result]:
    """Results in order, a few at a time. Workers inherit `function` and its data, so neither is copied.

    `function` must open the files that it reads. Where forking is unsafe, this process does the work.
    """
    workers = min(thread_count(), len(items))
    if workers < 2 or values < _WORTHWHILE or sys.platform != "linux" or threading.active_count() > 1:
        yield from map(function, items)
        return
    single_threaded_algebra()
    _inherited.append(function)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), initializer=_end_with_parent)
    try:
        pending: deque[Future[Result]] = deque()
        for item in items:
            pending.append(pool.submit(_work, item))
            if len(pending) > workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
        _inherited.pop()


def _end_with_parent() -> None:
    """A worker would otherwise wait for ever once its parent had been killed."""
    set_parent_death_signal = 1
    ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)
