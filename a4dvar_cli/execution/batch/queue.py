"""What every batch system has in common: its commands are slow, shared, and sometimes do not answer."""

import logging
import os
import re
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from a4dvar_cli.core.stopping import stop_if_asked
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.interruptions import Interruption

log = logging.getLogger(__name__)

# The queue is asked less often the longer nothing has changed, to spare a controller that everyone shares.
_SHORTEST_PAUSE, _LONGEST_PAUSE, _PAUSE_SHARE = 1.0, 30.0, 0.1  # seconds, seconds, of the time unchanged
_COMMAND_TIME = 120.0  # seconds; SLURM's own commands give up on the controller sooner
_NOTABLE_WAIT = 30.0  # seconds pending before we say why
_SUBMIT_PAUSES = (1, 10, 60, 300)  # seconds before each further try, which outlasts a controller's restart
_NOT_ANSWERING = re.compile(r"timed out|unable to contact|cannot connect|temporarily", re.IGNORECASE)


class Phase(Enum):
    PENDING = auto()
    RUNNING = auto()
    ENDING = auto()  # it does no more work, but how it ended is not yet known
    ENDED = auto()


@dataclass(frozen=True)
class JobState:
    phase: Phase
    reason: str = ""  # why it is pending, in the batch system's words
    is_held: bool = False  # it stays pending until somebody releases it
    can_start: bool = True
    succeeded: bool = False
    interruption: Interruption | None = None
    deadline: float = float("inf")  # of its time limit, by time.monotonic()
    folder: str = ""  # where it runs


class QueueError(Exception):
    """A command of the batch system failed. The message is what it said."""


def clock_seconds(text: str) -> float:
    """Seconds in [days-][hours:]minutes:seconds. Anything else, such as UNLIMITED, is infinite."""
    if not re.fullmatch(r"(\d+-)?(\d+:)?\d+:\d+", text):
        return float("inf")
    parts = reversed(re.split("[-:]", text))
    return sum(int(part) * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))


class Queue(ABC):
    """Our jobs in one batch system."""

    submit_command: str
    cancel_command: str
    job_id_pattern: str

    def __init__(self, option: str) -> None:
        self._option = option  # of ours, which holds the user's request
        self.states: dict[str, JobState] = {}  # by job id, as last seen
        self.is_answering = True
        self._asked = self._changed = time.monotonic()
        self._said: set[str] = set()

    @abstractmethod
    def ask(self, jobs: Collection[str]) -> dict[str, JobState]:
        """The states of these jobs now. One that the system has forgotten has ended."""

    @abstractmethod
    def worker_directives(self, log_file: Path) -> list[str]:
        """Directives that name a job's log, and keep the system from starting the job a second time."""

    def environment(self) -> dict[str, str]:
        return dict(os.environ)

    def call(self, *words: str) -> str:
        try:
            done = subprocess.run(
                words,
                env=self.environment(),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=_COMMAND_TIME,
                start_new_session=True,  # out of reach of Ctrl-C, so that we learn the id of every job
            )
        except subprocess.TimeoutExpired:
            raise QueueError(f"{words[0]} timed out") from None
        except OSError as error:
            raise QueueError(f"{words[0]}: {error.strerror}") from None
        if done.returncode:
            raise QueueError(done.stderr.strip() or f"{words[0]} exited with status {done.returncode}")
        return done.stdout

    def submit(self, arguments: Sequence[str]) -> str:
        """The new job's id."""
        pauses = list(_SUBMIT_PAUSES)
        while True:
            try:
                answer = self.call(self.submit_command, *arguments)
                if not (found := re.findall(self.job_id_pattern, answer, re.MULTILINE)):
                    raise QueueError(f"{self.submit_command} gave no job id: {answer.strip()}")
                self.watch(found[-1], JobState(Phase.PENDING))
                return str(found[-1])
            except QueueError as error:
                if not (pauses and _NOT_ANSWERING.search(str(error))):
                    raise A4dvarError(
                        f"{self._option}: the job could not be submitted: {error}\n"
                        "Mend the request, or lower --jobs if the queue limits their number."
                    ) from None
                self._say_once(logging.WARNING, f"{error}; trying again.")
            for _ in range(10 * pauses.pop(0)):
                stop_if_asked()
                time.sleep(0.1)

    def watch(self, job: str, state: JobState) -> None:
        self.states[job], self._changed = state, time.monotonic()

    def refresh(self, at_once: bool = False) -> None:
        """Bring `states` up to date, if it is time to. With no answer, they stay as they are."""
        now = time.monotonic()
        pause = min(max(_PAUSE_SHARE * (now - self._changed), _SHORTEST_PAUSE), _LONGEST_PAUSE)
        live = [job for job, state in self.states.items() if state.phase is not Phase.ENDED]
        if not live or (now - self._asked < pause and not at_once):
            return
        try:
            states, self.is_answering = self.ask(live), True
        except QueueError as error:
            self._say_once(logging.WARNING, f"the queue does not answer ({error}); waiting for it.")
            states, self.is_answering = {}, False
        self._asked = time.monotonic()
        for job, state in states.items():
            if state.phase is not self.states[job].phase:
                self._changed = now
            self.states[job] = state
            if state.phase is Phase.PENDING:
                self._report_pending(job, state, now - self._changed)

    def _report_pending(self, job: str, state: JobState, seconds: float) -> None:
        if not state.can_start:
            raise A4dvarError(
                f"{self._option}: job {job} can never start: {state.reason}.\n"
                "Ask for what the queue allows, and run the same command again; finished runs are kept."
            )
        if state.is_held:
            self._say_once(logging.WARNING, f"job {job} is held ({state.reason}); waiting for its release.")
        elif seconds > _NOTABLE_WAIT:
            self._say_once(logging.INFO, f"jobs are pending in the queue ({state.reason}).")

    def _say_once(self, level: int, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            log.log(level, "%s", message)

    def cancel(self, jobs: Collection[str]) -> None:
        """End these jobs, and forget them."""
        if live := [job for job in list(jobs) if self.states.pop(job).phase is not Phase.ENDED]:
            with suppress(QueueError):  # a job may have just ended, and none runs a model without its lease
                self.call(self.cancel_command, *live)
