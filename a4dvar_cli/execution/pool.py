"""Where models run: a dask cluster in this process, one that exists already, or batch jobs."""

import logging
import math
import os
import secrets
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from a4dvar_cli.core.limits import SUBSPACE_SIZE
from a4dvar_cli.core.stopping import uninterrupted
from a4dvar_cli.core.threads import thread_count
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution import supervisor
from a4dvar_cli.execution.attempt import NO_ROOM, Attempt, Job, make_attempt, remove

log = logging.getLogger(__name__)

_DASK_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.unknown-task-duration": "1h",  # so that each waiting run asks for a worker
    "distributed.scheduler.work-stealing-interval": "1s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1000h",  # stages keep this process busy for long, which is no fault
}
_BATCH_JOBS = 16
_PATIENCE = 60.0  # seconds with no worker before we say so


@dataclass(frozen=True)
class PoolSettings:
    jobs: int | None
    scheduler: str | None
    cluster: str | None
    cluster_options: tuple[tuple[str, str], ...]
    timeout: float | None
    retries: int


class Pool:
    """Starts with the first run that is submitted, so a finished window never pays for dask."""

    def __init__(self, settings: PoolSettings, lease: Path, resources: ExitStack) -> None:
        self.settings, self.lease, self._resources = settings, lease, resources
        self.running: dict[Any, Job] = {}
        usual = SUBSPACE_SIZE if settings.scheduler else _BATCH_JOBS if settings.cluster else thread_count()
        self.capacity = settings.jobs or usual

    def _start_cluster(self) -> Any:
        from a4dvar_cli.execution.clusters import batch_cluster, local_cluster

        if not (kind := self.settings.cluster):
            return self._resources.enter_context(local_cluster(self.capacity))
        logs = self.lease.parent / "workers"
        cluster = self._resources.enter_context(batch_cluster(kind, self.settings.cluster_options, logs))
        cluster.scale(jobs=1)
        # Jobs that reach their time limit are replaced, and idle ones are given back after two minutes.
        cluster.adapt(minimum_jobs=1, maximum_jobs=self.capacity, interval="1s", wait_count=120)
        return cluster

    @cached_property
    def _client(self) -> Any:
        import dask
        from distributed import Client

        enter, settings = self._resources.enter_context, self.settings
        enter(dask.config.set(_DASK_SETTINGS))
        enter(_quiet_dask())
        try:
            client = enter(Client(settings.scheduler or self._start_cluster(), set_as_default=False))
        except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
            what = settings.scheduler or f"the {settings.cluster or 'local'} cluster"
            raise A4dvarError(
                f"{what}: cannot be used: {str(error).strip()}\nSee man a4dvar-operations."
            ) from None
        self._resources.callback(self.stop_models)
        return client

    def submit(self, job: Job) -> None:
        client, key = self._client, f"a4dvar-{secrets.token_hex(8)}"
        with uninterrupted():
            self.running[client.submit(make_attempt, job, self.lease, self.settings.timeout, key=key)] = job

    def _wait(self, seconds: float, until: str) -> list[Any]:
        from distributed import wait

        # A cancelled future raises here, and says the same again when its result is asked for.
        with suppress(Exception), self._client.as_current():
            wait(list(self.running), seconds, until)
        return [future for future in self.running if future.done()]

    def _poll(self) -> list[Any]:
        # An exit raised inside dask's locks could leave one held, and the way out needs them.
        with uninterrupted():
            return self._wait(0.5, "FIRST_COMPLETED")

    def next_attempt(self) -> Attempt:
        """Wait for any run to end."""
        from distributed import KilledWorker

        started = time.monotonic()
        while not (done := self._poll()):
            self._check_cluster()
            if time.monotonic() - started > _PATIENCE:
                started = time.monotonic()
                if not self._client.nthreads():
                    log.warning("the scheduler has no workers; waiting for one.")
                    started = math.inf
        job = self.running.pop(done[0])
        if done[0].cancelled():
            raise self._lost()
        try:
            attempt: Attempt = done[0].result()
        except KilledWorker:
            return Attempt(job, job.folder(max(1, len(job.attempts()))), "kept losing its worker")
        except (OSError, ImportError) as error:
            full = getattr(error, "errno", None) in NO_ROOM
            cause = (
                "the disk is full or over its quota" if full else f"a worker could not start a run: {error}"
            )
            raise A4dvarError(f"{job.runs}: {cause}.\nMend that and run the same command again.") from None
        os.listdir(job.runs)  # makes NFS forget that the run's folder was not there before
        return attempt

    def _check_cluster(self) -> None:
        from a4dvar_cli.execution.clusters import refusal_of_all

        if self._client.status != "running":
            raise self._lost()
        if self.settings.cluster and (refusal := refusal_of_all(self._client.cluster)):
            self.running.clear()
            raise A4dvarError(
                f"--cluster {self.settings.cluster}: the job could not be submitted: {refusal}\n"
                "Check each --cluster-option."
            )

    def _lost(self) -> A4dvarError:
        return A4dvarError(
            f"{self.settings.scheduler or 'the cluster'}: the scheduler went away or cancelled our runs.\n"
            "Start it and run the same command again; finished runs are kept."
        )

    def stop_models(self) -> None:
        remove(self.lease)
        if self.running:
            self._wait(2 * supervisor.GRACE + 1, "ALL_COMPLETED")


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Its faults reach us as exceptions, and its log would add tracebacks to our message."""
    libraries = ("distributed", "dask_jobqueue", "tornado", "asyncio")
    names = {*libraries, *(name for name in logging.root.manager.loggerDict if name.startswith(libraries))}
    loggers = [logging.getLogger(name) for name in names]
    levels = [logger.level for logger in loggers]
    with warnings.catch_warnings():
        if not log.isEnabledFor(logging.DEBUG):
            warnings.filterwarnings("ignore", module="distributed|dask")
            for logger in loggers:
                logger.setLevel(logging.CRITICAL + 1)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


@contextmanager
def open_pool(settings: PoolSettings, folder: Path) -> Iterator[Pool]:
    """Models run only while their lease, a file in `folder`, exists. That reaches any machine."""
    for stale in folder.glob(".lease-*"):
        remove(stale)
    lease = folder.absolute() / f".lease-{secrets.token_hex(4)}"
    lease.touch()
    with ExitStack() as resources:
        resources.callback(remove, lease)
        yield Pool(settings, lease, resources)
