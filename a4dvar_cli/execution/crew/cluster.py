"""The stage's side of a crew: finding or starting the workers, and watching over them."""

import logging
import secrets
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
import distributed

from a4dvar_cli.core.stopping import uninterrupted
from a4dvar_cli.core.threads import thread_count
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.crew import worker
from a4dvar_cli.execution.dask_client import PRIVATE_HTTP, connect
from a4dvar_cli.execution.pool import POLL_TIME

log = logging.getLogger(__name__)

_PATIENCE = 120.0  # seconds, for the workers to come
_LOOK_TIME = 1.0  # seconds between looks at them
_OWN_CLUSTER = {
    # A worker keeps to its limit by itself, and one that dask paused would hold up the rest.
    **{f"distributed.worker.memory.{action}": False for action in ("target", "spill", "pause", "terminate")},
    "distributed.worker.profile.enabled": False,
    "logging.distributed": "critical",
}


class DaskCrew:
    """A `stages.resources.Crew`."""

    def __init__(
        self, client: distributed.Client, where: str, addresses: list[str], memory: float | None
    ) -> None:
        self.client, self.where, self.addresses, self.size = client, where, addresses, len(addresses)
        self.name = f"a4dvar-{secrets.token_hex(8)}"
        try:
            client.run(worker.join, self.name, addresses, memory, workers=addresses)
        except ImportError as error:
            raise A4dvarError(
                f"{where}: its workers lack this a4dvar ({error}).\nInstall it for them."
            ) from None

    def _lost(self) -> A4dvarError:
        return A4dvarError(
            f"{self.where}: a worker or the scheduler went away, perhaps for want of memory or time.\n"
            "See their logs, and run the same command again, if need be with a lower --memory."
        )

    def _look(self, futures: list[distributed.Future]) -> None:
        """Pass on the news, and raise the first failure, after which the others would wait for ever."""
        try:
            present = set(self.addresses) <= self.client.nthreads().keys()
            news = self.client.run(worker.news, self.name, workers=self.addresses) if present else None
        except Exception:  # whichever way dask has of saying that one is gone
            news = None
        if news is None:
            raise self._lost()
        for level, message in news[self.addresses[0]]:  # all say the same
            log.log(level, message)
        for failed in (future for future in futures if future.status in ("error", "cancelled")):
            error = None if failed.cancelled() else failed.exception()
            lost = (distributed.KilledWorker, distributed.comm.CommClosedError, worker.Dismissed)
            raise self._lost() if error is None or isinstance(error, lost) else error

    def each(self, work: Callable[..., Any], arguments: Sequence[Sequence[Any]]) -> list[Any]:
        futures = [
            self.client.submit(
                worker.do_work,
                self.name,
                worker.Work(work, given),
                key=f"{self.name}-{secrets.token_hex(4)}",
                workers=[address],
            )
            for given, address in zip(arguments, self.addresses, strict=False)
        ]
        finished = False
        while not finished:
            with uninterrupted():  # an exit raised inside dask's locks could leave one held
                with suppress(Exception), self.client.as_current():
                    distributed.wait(futures, _LOOK_TIME)
                finished = all(future.status == "finished" for future in futures)
                self._look(futures)
        return list(self.client.gather(futures))

    def dismiss(self) -> None:
        with suppress(Exception):
            self.client.run(worker.leave, self.name, on_error="ignore")


def _own_cluster(workers: int, resources: ExitStack) -> distributed.LocalCluster:
    """Processes on this machine, which listen on loopback and ask for a key that is never written down."""
    resources.enter_context(dask.config.set(_OWN_CLUSTER))
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=max(1, thread_count() // workers),
        host="127.0.0.1",
        protocol="tls",
        security=distributed.Security.temporary(),
        memory_limit=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": PRIVATE_HTTP},
        silence_logs=logging.CRITICAL,
    )
    return resources.enter_context(cluster)


def _present(client: distributed.Client, where: str, wanted: int | None) -> list[str]:
    deadline = time.monotonic() + _PATIENCE
    while len(addresses := sorted(client.nthreads())) < (wanted or 1):
        if time.monotonic() > deadline:
            raise A4dvarError(
                f"{where}: after {_PATIENCE:g} s it has {len(addresses)} of {wanted or 1} workers.\n"
                "Start them first, or ask for fewer --workers."
            )
        time.sleep(POLL_TIME)
    return addresses[:wanted]


@contextmanager
def open_crew(scheduler: str | None, workers: int | None, memory: float | None) -> Iterator[DaskCrew]:
    with ExitStack() as resources:
        where = scheduler or f"--workers {workers}"
        client = connect(lambda: scheduler or _own_cluster(workers or 1, resources), where, resources)
        crew = DaskCrew(client, where, _present(client, where, workers), memory)
        resources.callback(crew.dismiss)
        yield crew
