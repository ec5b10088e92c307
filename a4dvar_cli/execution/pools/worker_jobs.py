"""Models on dask workers in batch jobs. A job does one run after another, so it queues only once."""

import logging
import secrets
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution import interruptions
from a4dvar_cli.execution.attempt import Attempt, remove, tail
from a4dvar_cli.execution.batch.dask_cluster import KEYS, cluster_options, start_cluster, worker_script
from a4dvar_cli.execution.batch.pbs import Pbs
from a4dvar_cli.execution.batch.queue import Phase
from a4dvar_cli.execution.batch.slurm import Slurm
from a4dvar_cli.execution.launch import Launch
from a4dvar_cli.execution.pool import BATCH_JOBS, POLL_TIME, PoolSettings
from a4dvar_cli.execution.pools.scheduler import SchedulerPool

log = logging.getLogger(__name__)

_QUEUES = {"slurm": Slurm, "pbs": Pbs}
_IDLE_TIME = 120.0  # seconds after which an idle job is given back, unless it is the last
_TIME_MARGIN = 1.25  # a job gets another run only with this many times the longest run still to go
_VERDICT_TIME = 60.0  # seconds that we wait, after a worker has gone, to learn how its job ended
_FALSE_STARTS = 3  # times in a row that jobs may end before any worker has connected


@dataclass
class _Worker:
    name: str
    job: str  # its id in the queue
    log: Path
    since: float  # when it last began or ended a run, by time.monotonic()
    address: str = ""  # set once it has connected
    attempt: Attempt | None = None  # under way, or ended and waiting for the queue's verdict
    runs: int = 0  # that it has been given
    gone_at: float | None = None


class WorkerJobPool(SchedulerPool):
    """We hand each run to a worker ourselves, since dask knows nothing of time limits."""

    def __init__(self, settings: PoolSettings, resources: ExitStack, folder: Path) -> None:
        super().__init__(settings, resources, BATCH_JOBS)
        self._folder, self._options = folder, cluster_options(settings.cluster_options)
        self._logs = Path(self._options.pop("log_directory", None) or folder / "workers").absolute()
        self._queue = _QUEUES[str(settings.cluster)]("--cluster-option")
        self._workers: list[_Worker] = []
        self._waiting: list[tuple[Attempt, Launch]] = []
        self._longest_run, self._false_starts = 0.0, 0

    def _cluster(self) -> Any:
        for stale in self._folder.glob(f"{KEYS}*"):  # of a driver that was killed
            remove(stale)
        return start_cluster(str(self.settings.cluster), self._options, self._folder, self._resources)

    def _start(self, attempt: Attempt, launch: Launch, worker: str | None = None) -> None:
        self._waiting.append((attempt, launch))
        self._hand_out_runs()

    def _poll(self) -> Attempt | None:
        self._wait(POLL_TIME, "FIRST_COMPLETED") if self._futures else time.sleep(POLL_TIME)
        self._queue.refresh()
        self._note_connections()
        ended = next(filter(None, map(self._ended, list(self._workers))), None)
        self._drop_false_starts()
        self._hand_out_runs()
        return ended

    def _note_connections(self) -> None:
        connected = list(self._client.cluster.scheduler_info["workers"].items())
        addresses = {details["name"]: address for address, details in connected}
        for worker in self._workers:
            # With several processes to a job, dask numbers their names.
            address = addresses.get(worker.name) or addresses.get(f"{worker.name}-0")
            if address and not worker.address:
                worker.address, worker.since, self._false_starts = address, time.monotonic(), 0
            elif worker.address and address != worker.address:
                worker.gone_at = worker.gone_at or time.monotonic()

    def _is_at_work(self, worker: _Worker) -> bool:
        return not worker.gone_at and self._queue.states[worker.job].phase in (Phase.PENDING, Phase.RUNNING)

    def _ended(self, worker: _Worker) -> Attempt | None:
        """The worker's try, if it has ended and we know why."""
        if (attempt := worker.attempt) is None:
            return None
        if future := self._futures.get(attempt.folder):
            if not (attempt.finished or future.done()) and self._is_at_work(worker):
                return None
            attempt = worker.attempt = self._release(attempt)
            self._longest_run = max(self._longest_run, time.monotonic() - worker.since)
            worker.since = time.monotonic()
            self._queue.refresh(
                at_once=bool(attempt.fault)
            )  # a model that the queue kills fails as any other
        if attempt.fault and (attempt.was_cut_short or not self._is_at_work(worker)):
            return self._interrupted(worker, attempt)
        worker.attempt = None
        named = interruptions.named_in(tail(attempt.log, 40)) if attempt.fault else None
        return replace(attempt, interruption=named)

    def _interrupted(self, worker: _Worker, attempt: Attempt) -> Attempt | None:
        state = self._queue.states[worker.job]
        waited = time.monotonic() - worker.since
        if state.phase is not Phase.ENDED and self._queue.is_answering and waited < _VERDICT_TIME:
            return None
        self._give_back(worker)
        if not (attempt := attempt.with_outcome()).fault:
            return attempt
        cause = interruptions.named_in(tail(worker.log, 40)) or state.interruption or interruptions.LOST
        if cause is interruptions.TIME_LIMIT and worker.runs > 1:  # the run did not have the whole limit
            cause = interruptions.EXPIRED
        return replace(attempt, interruption=cause)

    def _drop_false_starts(self) -> None:
        """Forget the jobs that ended before their workers connected, so that others are submitted."""
        states = self._queue.states
        lost = [w for w in self._workers if not w.address and states[w.job].phase is Phase.ENDED]
        if not lost:
            return
        last, interruption = lost[-1], states[lost[-1].job].interruption
        report = (
            f"job {last.job} {interruption.text if interruption else 'ended'} before its worker connected"
        )
        self._false_starts += not any(worker.address for worker in self._workers)
        if self._false_starts >= _FALSE_STARTS:
            raise A4dvarError(
                f"--cluster {self.settings.cluster}: {report}, as did those before it.\n"
                f"{last.log} ends:\n{tail(last.log)}Check job-script-prologue and interface, "
                "or use --sbatch if jobs cannot reach this machine."
            )
        log.warning("%s (log: %s).", report, last.log)
        for worker in lost:
            self._give_back(worker)

    def _hand_out_runs(self) -> None:
        now = time.monotonic()
        for worker in [w for w in self._workers if w.address and not w.attempt]:
            time_left = self._queue.states[worker.job].deadline - now
            expiring = worker.runs > 0 and time_left < _TIME_MARGIN * self._longest_run
            unneeded = not self._waiting and now - worker.since > _IDLE_TIME and len(self._workers) > 1
            if expiring or unneeded or not self._is_at_work(worker):
                self._give_back(worker)
            elif self._waiting:
                attempt, launch = self._waiting.pop(0)
                super()._start(attempt, launch, worker.address)
                worker.attempt, worker.since, worker.runs = attempt, now, worker.runs + 1
        while len(self._workers) < len(self._waiting) + sum(bool(w.attempt) for w in self._workers):
            self._submit_worker()

    def _submit_worker(self) -> None:
        cluster, name = self._client.cluster, f"worker-{secrets.token_hex(4)}"
        script, log_file = self._logs / f"{name}.sh", self._logs / f"{name}.log"
        self._logs.mkdir(parents=True, exist_ok=True)
        script.write_text(worker_script(cluster, name, self._queue.worker_directives(log_file)))
        self._workers.append(_Worker(name, self._queue.submit([str(script)]), log_file, time.monotonic()))

    def _give_back(self, worker: _Worker) -> None:
        self._workers.remove(worker)
        self._queue.cancel([worker.job])

    def _shut_down(self) -> None:
        try:
            super()._shut_down()
        finally:
            self._queue.cancel([worker.job for worker in self._workers])
