"""The ways in which a cluster ends a run through no fault of the model, and what is done about each."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Interruption:
    text: str  # completes "its job ..."
    retries: int | None  # further tries before the command stops; None means as many as --retries
    advice: str
    logged: str = ""  # a pattern for what the batch system then writes into the job's log


# The same request would most likely end the same way, so these two get no more tries than a failed model.
TIME_LIMIT = Interruption(
    "reached its time limit",
    None,
    "Ask for more time: --time in --sbatch, or walltime in --cluster-option.",
    "DUE TO TIME LIMIT|PBS: job killed: walltime",
)
OUT_OF_MEMORY = Interruption(
    "ran out of memory",
    None,
    "Ask for more memory: --mem in --sbatch, or memory in --cluster-option.",
    r"oom[-_]kill|srun: error: .*Out Of Memory|Exceeded (job|step) memory limit|PBS: job killed: v?mem",
)
# Pre-emption is routine in a low-priority queue. The others are rare, so four in a row have a common cause.
PREEMPTED = Interruption("was pre-empted", 10, "Use a queue of higher priority.", "DUE TO PREEMPTION")
NODE_FAILURE = Interruption("lost a node", 3, "Exclude the failing nodes.", "DUE TO NODE FAILURE")
CANCELLED = Interruption("was cancelled", 3, "To end a window, stop a4dvar, which cancels its jobs.")
EXPIRED = Interruption("had too little time left", 3, TIME_LIMIT.advice)
LOST = Interruption(
    "ended with no word from the model",
    3,
    "Check that every node sees the work folder and this a4dvar, at the same paths.",
)


def named_in(log: str) -> Interruption | None:
    """The interruption that a job's log reports. The log outlasts the batch system's memory of the job."""
    known = (TIME_LIMIT, OUT_OF_MEMORY, PREEMPTED, NODE_FAILURE)
    return next((interruption for interruption in known if re.search(interruption.logged, log)), None)
