"""Models on the workers of a dask scheduler."""

import logging
import math
import secrets
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import distributed

from a4dvar_cli.core.limits import SUBSPACE_SIZE
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.attempt import Attempt
from a4dvar_cli.execution.dask_client import connect
from a4dvar_cli.execution.interruptions import LOST
from a4dvar_cli.execution.launch import Launch
from a4dvar_cli.execution.pool import POLL_TIME, STOP_TIME, Pool, PoolSettings, could_not_start

log = logging.getLogger(__name__)

_PATIENCE = 60.0  # seconds with no worker before we say so


class SchedulerPool(Pool):
    """Connects with the first run that is submitted, so a finished window needs no scheduler."""

    def __init__(self, settings: PoolSettings, resources: ExitStack, capacity: int = SUBSPACE_SIZE) -> None:
        super().__init__(settings, capacity)
        self._resources = resources
        self._futures: dict[Path, distributed.Future] = {}  # by the try's folder
        self._next_look = time.monotonic() + _PATIENCE

    def _cluster(self) -> Any:
        return self.settings.scheduler

    @cached_property
    def _client(self) -> distributed.Client:
        name = self.settings.scheduler or f"the {self.settings.cluster} cluster"
        return connect(self._cluster, name, self._resources)

    def _start(self, attempt: Attempt, launch: Launch, worker: str | None = None) -> None:
        key = f"a4dvar-{secrets.token_hex(8)}"
        self._futures[attempt.folder] = self._client.submit(Launch.run, launch, key=key, workers=worker)

    def _wait(self, seconds: float, until: str) -> None:
        # A cancelled future raises here, and says the same again when its result is asked for.
        with suppress(Exception), self._client.as_current():
            distributed.wait(list(self._futures.values()), seconds, until)

    def _poll(self) -> Attempt | None:
        self._wait(POLL_TIME, "FIRST_COMPLETED")
        if self._client.status != "running":
            raise self._scheduler_lost()
        for folder, future in self._futures.items():
            # The file comes first: dask needs another worker to tell of a run whose worker has since died.
            if self.running[folder].finished or future.done():
                attempt = self._release(self.running[folder])
                return replace(attempt, interruption=LOST) if attempt.was_cut_short else attempt
        if time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + _PATIENCE
            if not self._client.nthreads():
                log.warning("the scheduler has no workers; waiting for one.")
                self._next_look = math.inf
        return None

    def _release(self, attempt: Attempt) -> Attempt:
        """The try with its outcome. dask must forget the task, or it repeats it when a worker ends."""
        future = self._futures.pop(attempt.folder)
        try:
            if future.cancelled():
                raise self._scheduler_lost()
            if future.status == "error":
                future.result()
        except distributed.KilledWorker:
            pass
        except (OSError, ImportError) as error:
            raise could_not_start(attempt.job, error) from None
        finally:
            future.release()
        return attempt.with_outcome()

    def _scheduler_lost(self) -> A4dvarError:
        return A4dvarError(
            f"{self.settings.scheduler or 'the cluster'}: the scheduler went away or cancelled our runs.\n"
            "Start it and run the same command again; finished runs are kept."
        )

    def _shut_down(self) -> None:
        if self._futures:
            self._wait(STOP_TIME, "ALL_COMPLETED")
