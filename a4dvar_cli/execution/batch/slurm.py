"""SLURM, through sbatch, squeue and scancel. The states and reasons are those of squeue(1)."""

import os
import re
import shlex
import time
from collections.abc import Collection
from pathlib import Path

from a4dvar_cli.execution import interruptions
from a4dvar_cli.execution.batch.queue import JobState, Phase, Queue, clock_seconds

_ENDINGS = {
    "COMPLETED": None,
    "FAILED": None,
    "TIMEOUT": interruptions.TIME_LIMIT,
    "DEADLINE": interruptions.TIME_LIMIT,
    "OUT_OF_MEMORY": interruptions.OUT_OF_MEMORY,
    "NODE_FAIL": interruptions.NODE_FAILURE,
    "BOOT_FAIL": interruptions.NODE_FAILURE,
    "PREEMPTED": interruptions.PREEMPTED,
    "CANCELLED": interruptions.CANCELLED,
}
_PHASES = {
    **dict.fromkeys(_ENDINGS, Phase.ENDED),
    **dict.fromkeys(("RUNNING", "SUSPENDED", "STOPPED", "SIGNALING", "RESIZING"), Phase.RUNNING),
    **dict.fromkeys(("COMPLETING", "STAGE_OUT"), Phase.ENDING),
}
# Reasons for which a job stays pending until its request is changed.
_NEVER_STARTS = re.compile(
    r"PartitionTimeLimit|BadConstraints|DependencyNeverSatisfied|Invalid(Account|QOS)|(QOS|Assoc)Max\w+PerJob\w*"
)
# Variables that would hide our jobs from squeue or scancel, or make sbatch wait or submit several.
_HARMFUL = ("SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX")
_OF_THE_CLUSTER = ("SLURM_CONF", "SLURM_CONF_SERVER", "SLURM_CLUSTERS", "SLURM_JWT")


class Slurm(Queue):
    submit_command, cancel_command = "sbatch", "scancel"
    job_id_pattern = r"^(?:Submitted batch job )?(\d+)(?:;\S+| on cluster \S+)?$"

    def environment(self) -> dict[str, str]:
        """If the driver is itself a job, its size must not pass to the srun of our jobs."""
        unwanted = (*_HARMFUL, "SLURM_") if "SLURM_JOB_ID" in os.environ else _HARMFUL
        return {k: v for k, v in os.environ.items() if k in _OF_THE_CLUSTER or not k.startswith(unwanted)}

    def worker_directives(self, log_file: Path) -> list[str]:
        return ["--no-requeue", f"--output={shlex.quote(log_pattern(log_file))}"]

    def ask(self, jobs: Collection[str]) -> dict[str, JobState]:
        # By user and not by id, since squeue fails on an id that it has forgotten.
        selection = ["--all", "--states=all", f"--user={os.getuid()}"]
        answer = self.call("squeue", "--noheader", *selection, "--format=%i|%T|%r|%L|%Z")
        rows = [line.split("|", 4) for line in answer.splitlines()]
        listed = {row[0]: _state(*row[1:]) for row in rows if len(row) == 5}
        return {job: listed.get(job, JobState(Phase.ENDED)) for job in jobs}


def log_pattern(path: Path) -> str:
    """The path for --output. SLURM expands %j and the like even in the folder of a relative one."""
    return str(path.absolute()).replace("%", "%%")


def _state(name: str, reason: str, time_left: str, folder: str) -> JobState:
    seconds = 0 if time_left == "INVALID" else clock_seconds(time_left)  # so squeue shows a negative time
    return JobState(
        _PHASES.get(name, Phase.PENDING),
        reason,
        is_held="held" in reason.lower() or name.endswith("_HOLD"),
        can_start=not _NEVER_STARTS.fullmatch(reason),
        succeeded=name == "COMPLETED",
        interruption=_ENDINGS.get(name),
        deadline=time.monotonic() + seconds,
        folder=folder,
    )
