"""PBS and Torque, through qsub, qstat and qdel. Why a job ended is read from its log."""

import re
import shlex
import time
from collections.abc import Collection
from pathlib import Path

from a4dvar_cli.execution.batch.queue import JobState, Phase, Queue, QueueError, clock_seconds

_PHASES = {"R": Phase.RUNNING, "S": Phase.RUNNING, "E": Phase.ENDING, "C": Phase.ENDED, "F": Phase.ENDED}
_GONE = re.compile("Unknown Job|has finished")


class Pbs(Queue):
    submit_command, cancel_command = "qsub", "qdel"
    job_id_pattern = r"^(\d+(?:\.\S+)?)$"

    def worker_directives(self, log_file: Path) -> list[str]:
        return ["-r n", "-j oe", f"-o {shlex.quote(str(log_file))}"]

    def ask(self, jobs: Collection[str]) -> dict[str, JobState]:
        return {job: self._state(job) for job in jobs}

    def _state(self, job: str) -> JobState:
        try:
            fields = dict(re.findall(r"^\s*([\w.]+) = (.*)$", self.call("qstat", "-f", job), re.MULTILINE))
        except QueueError as error:
            if _GONE.search(str(error)):
                return JobState(Phase.ENDED)
            raise
        letter = fields.get("job_state", "")
        limit = clock_seconds(fields.get("Resource_List.walltime", ""))
        used = clock_seconds(fields.get("resources_used.walltime", "0:00"))
        return JobState(
            _PHASES.get(letter, Phase.PENDING),
            fields.get("comment", f"state {letter}"),
            is_held=letter == "H",
            deadline=time.monotonic() + limit - used,
        )
