"""One worker's side of a crew. Parcels go straight from worker to worker, on dask's own connections."""

import asyncio
import logging
import os
import pickle
import queue
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import distributed
from distributed.protocol import Serialize

from a4dvar_cli.core.threads import single_threaded_algebra, thread_count
from a4dvar_cli.execution.allocator import reuse_freed_memory
from a4dvar_cli.io.scratch import machine_memory

_LOOK_AGAIN = 1.0  # seconds between looks at whether the crew still stands
_ABANDONED = 300.0  # seconds without a word from the stage, after which it is taken to have died


class Dismissed(Exception):  # noqa: N818 (another's fault, which is reported in its place)
    """The crew has broken up."""


class Work:
    """A function and its arguments, in a form that dask does not take apart."""

    def __init__(self, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
        self.function, self.arguments = function, arguments


class Teammate(logging.Handler):
    """A `stages.resources.Worker`, which also keeps what the package logs."""

    def __init__(
        self, worker: distributed.Worker, crew: str, addresses: Sequence[str], memory: float | None
    ) -> None:
        super().__init__()
        self.worker, self.crew, self.addresses, self.memory = worker, crew, addresses, memory
        self.rank, self.heard = addresses.index(worker.address), time.monotonic()
        self.available = worker.memory_manager.memory_limit or machine_memory() / len(addresses)
        self.kept: dict[str, Any] = {}
        self.messages: list[tuple[int, str]] = []
        self._slots: dict[tuple[int, int], queue.SimpleQueue[Any]] = defaultdict(queue.SimpleQueue)
        self._slot_lock, self._sent, self._received = threading.Lock(), Counter[int](), Counter[int]()

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append((record.levelno, record.getMessage()))

    def slot(self, sender: int, number: int) -> "queue.SimpleQueue[Any]":
        """Parcels are numbered, as they may overtake one another."""
        with self._slot_lock:
            return self._slots[sender, number]

    def _take(self, sender: int) -> Any:
        place = sender, self._received[sender]
        while self.crew in _CREWS and time.monotonic() - self.heard < _ABANDONED:
            with suppress(queue.Empty):
                parcel = self.slot(*place).get(timeout=_LOOK_AGAIN)
                del self._slots[place]
                self._received[sender] += 1
                return pickle.loads(parcel)
        _CREWS.pop(self.crew, None)
        raise Dismissed

    async def _send(self, to: int, number: int, parcel: bytes) -> None:
        peer = self.worker.rpc(self.addresses[to])
        try:
            await peer.a4dvar_parcel(
                crew=self.crew, sender=self.rank, number=number, parcel=Serialize(parcel), reply=False
            )
        except Exception:
            leave(self.crew)  # which the stage sees at its next look

    def trade(self, parcels: dict[int, Any], senders: Sequence[int]) -> dict[int, Any]:
        loop = self.worker.loop.asyncio_loop  # type: ignore[attr-defined]
        for to, parcel in parcels.items():
            asyncio.run_coroutine_threadsafe(self._send(to, self._sent[to], pickle.dumps(parcel, 5)), loop)
            self._sent[to] += 1
        return {sender: self._take(sender) for sender in senders}


_CREWS: dict[str, Teammate] = {}


def _deliver(crew: str, sender: int, number: int, parcel: bytes) -> None:
    if crew in _CREWS:
        _CREWS[crew].slot(sender, number).put(parcel)


def join(crew: str, addresses: Sequence[str], stated: float | None, dask_worker: Any) -> None:
    _CREWS[crew] = Teammate(dask_worker, crew, addresses, stated)
    dask_worker.handlers["a4dvar_parcel"] = _deliver


def news(crew: str) -> list[tuple[int, str]]:
    """What was logged since the last call, which also shows that the stage is alive."""
    teammate = _CREWS[crew]
    teammate.heard = time.monotonic()
    return [teammate.messages.pop(0) for _ in range(len(teammate.messages))]


def leave(crew: str) -> None:
    _CREWS.pop(crew, None)


def do_work(crew: str, work: Work) -> Any:
    teammate, log = _CREWS[crew], logging.getLogger("a4dvar_cli")
    teammate.heard = time.monotonic()
    os.environ.setdefault("A4DVAR_THREADS", str(teammate.worker.state.nthreads))
    thread_count.cache_clear()
    single_threaded_algebra()
    reuse_freed_memory()
    log.setLevel(logging.DEBUG)
    log.handlers, log.propagate = [teammate], False
    try:
        return work.function(teammate, *work.arguments)
    finally:
        log.handlers = []
