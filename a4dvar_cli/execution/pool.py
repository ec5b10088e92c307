"""Where models run: the interface of every pool, and the choice between them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from a4dvar_cli.core.stopping import uninterrupted
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution import supervisor
from a4dvar_cli.execution.attempt import Attempt, Job
from a4dvar_cli.execution.disk_space import NO_ROOM
from a4dvar_cli.execution.launch import Launch

POLL_TIME = 0.25  # seconds; the longest that a pool waits before signals are looked at again
STOP_TIME = 2 * supervisor.GRACE + 1  # seconds that a supervisor may need to end its model
BATCH_JOBS = 16  # at a time, by default: the members of one iteration of the papers' strategies


@dataclass(frozen=True)
class PoolSettings:
    """The command line's options of the same names."""

    jobs: int | None
    scheduler: str | None
    cluster: str | None
    cluster_options: tuple[tuple[str, str], ...]
    sbatch: str | None
    timeout: float | None
    retries: int


class Pool(ABC):
    """Starts tries, and hands them back as they end."""

    def __init__(self, settings: PoolSettings, usual_capacity: int) -> None:
        self.settings, self.capacity = settings, settings.jobs or usual_capacity
        self.running: dict[Path, Attempt] = {}  # by folder

    @abstractmethod
    def _start(self, attempt: Attempt, launch: Launch) -> None: ...

    @abstractmethod
    def _poll(self) -> Attempt | None:
        """A try that has ended, with its outcome, or None after about POLL_TIME."""

    @abstractmethod
    def _shut_down(self) -> None:
        """Wait for the models, whose leases have ended, and give back what the pool holds."""

    def adopt(self, job: Job) -> bool:
        """Take over a try that an earlier driver left under way. Returns whether there was one."""
        return False

    def submit(self, job: Job) -> None:
        try:
            attempt = job.new_attempt()
            launch = attempt.prepare_launch(self.settings.timeout)
            with uninterrupted():
                self.running[attempt.folder] = attempt
                self._start(attempt, launch)
        except OSError as error:
            raise could_not_start(job, error) from None

    def next_attempt(self) -> Attempt:
        """Wait for any run to end."""
        while True:
            # An exit raised inside dask's locks could leave one held, and the way out needs them.
            with uninterrupted():
                if attempt := self._poll():
                    self.running.pop(attempt.folder).end_lease()
                    return attempt

    def close(self) -> None:
        for attempt in self.running.values():
            attempt.end_lease()
        self._shut_down()


def could_not_start(job: Job, error: Exception) -> A4dvarError:
    full = getattr(error, "errno", None) in NO_ROOM
    cause = "the disk is full or over its quota" if full else f"a worker could not start a run: {error}"
    return A4dvarError(f"{job.runs}: {cause}.\nMend that and run the same command again.")


@contextmanager
def open_pool(settings: PoolSettings, folder: Path) -> Iterator[Pool]:
    """The pool for the work folder `folder`. Its models stop when the block is left."""
    pool: Pool
    with ExitStack() as resources:
        # Each is imported only when it is used, since dask takes a second to load.
        if settings.sbatch is not None:
            from a4dvar_cli.execution.pools.job_per_run import JobPerRunPool

            pool = JobPerRunPool(settings)
        elif settings.cluster:
            from a4dvar_cli.execution.pools.worker_jobs import WorkerJobPool

            pool = WorkerJobPool(settings, resources, folder.absolute())
        elif settings.scheduler:
            from a4dvar_cli.execution.pools.scheduler import SchedulerPool

            pool = SchedulerPool(settings, resources)
        else:
            from a4dvar_cli.execution.pools.local import LocalPool

            pool = LocalPool(settings)
        try:
            yield pool
        finally:
            pool.close()
