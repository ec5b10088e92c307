"""Each model run as one SLURM job, of any number of nodes.

The jobs need no connection to the driver: all passes through the try's folder. So they outlive a driver
that is killed, and the next one takes them over.
"""

import re
import shlex
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution import interruptions
from a4dvar_cli.execution.attempt import LEASES, Attempt, Job, tail
from a4dvar_cli.execution.batch.queue import JobState, Phase, QueueError
from a4dvar_cli.execution.batch.slurm import Slurm, log_pattern
from a4dvar_cli.execution.launch import Launch
from a4dvar_cli.execution.pool import BATCH_JOBS, POLL_TIME, Pool, PoolSettings

_JOB_ID = "job-id"  # in the try's folder
_NFS_LAG = 90.0  # seconds; by default an NFS client trusts its listing of a folder for up to 60
_UNUSABLE = re.compile(r"(--(wait|array|wrap|clusters?|test-only)(=|$)|-[WaM])")


def _request(text: str) -> list[str]:
    """The user's options of sbatch. A list in the configuration file arrives joined by commas."""
    try:
        words = shlex.split(re.sub(",(?=--?[A-Za-z])", " ", text))
    except ValueError:
        raise A4dvarError(f"--sbatch: a quote is left open in: {text}\nClose it.") from None
    for word in filter(_UNUSABLE.match, words):
        raise A4dvarError(
            f"--sbatch: {word} cannot be used, since a4dvar submits and watches each job itself.\n"
            "Give only what one run needs, as in --sbatch '--nodes=4 --ntasks-per-node=32 --time=1:00:00'."
        )
    return words


class JobPerRunPool(Pool):
    def __init__(self, settings: PoolSettings) -> None:
        super().__init__(settings, BATCH_JOBS)
        self._request, self._queue = _request(settings.sbatch or ""), Slurm("--sbatch")
        self._jobs: dict[Path, str] = {}  # ids, by the try's folder
        self._ended_at: dict[Path, float] = {}

    def _start(self, attempt: Attempt, launch: Launch) -> None:
        folder = attempt.folder
        # Of two options the later holds. With --wrap, sbatch refuses a stray word as a second script.
        defaults = [f"--wrap={launch.script()}", f"--job-name=a4dvar-{folder.name}"]
        log = log_pattern(attempt.log)
        logging = [f"--output={log}", f"--error={log}", "--open-mode=append"]
        fixed = ["--parsable", "--no-requeue", f"--chdir={folder}", *logging]
        self._jobs[folder] = self._queue.submit([*defaults, *self._request, *fixed])
        (folder / _JOB_ID).write_text(self._jobs[folder])

    def adopt(self, job: Job) -> bool:
        for attempt in job.attempts():
            if attempt.finished or not any(attempt.folder.glob(LEASES)):
                continue
            with suppress(FileNotFoundError):
                number = (attempt.folder / _JOB_ID).read_text()
                state = self._earlier_state(number)
                # The folder tells our job from one that got the same id on another cluster.
                if state.phase is not Phase.ENDED and Path(state.folder).name == attempt.folder.name:
                    self.running[attempt.folder], self._jobs[attempt.folder] = attempt, number
                    self._queue.watch(number, state)
                    return True
        return False

    def _earlier_state(self, number: str) -> JobState:
        try:
            return self._queue.ask([number])[number]
        except QueueError as error:
            raise A4dvarError(
                f"--sbatch: job {number} may still be running, and the queue does not answer: {error}\n"
                "Run the same command again when it does."
            ) from None

    def _poll(self) -> Attempt | None:
        self._queue.refresh()
        for folder, number in self._jobs.items():
            if attempt := self._ended(self.running[folder], self._queue.states[number]):
                del self._jobs[folder], self._queue.states[number]
                return attempt
        time.sleep(POLL_TIME)
        return None

    def _ended(self, attempt: Attempt, state: JobState) -> Attempt | None:
        """A failure waits for SLURM's verdict, since a model that SLURM kills fails like any other."""
        if attempt.finished:
            return attempt
        if state.phase is not Phase.ENDED:
            return None
        if not (attempt := attempt.with_outcome()).fault:
            return attempt
        now = time.monotonic()
        if state.succeeded and now - self._ended_at.setdefault(attempt.folder, now) < _NFS_LAG:
            return None
        unexplained = interruptions.LOST if attempt.was_cut_short else None
        named = interruptions.named_in(tail(attempt.log, 40))
        return replace(attempt, interruption=named or state.interruption or unexplained)

    def _shut_down(self) -> None:
        self._queue.cancel(self._jobs.values())
