"""Which probes to run next. They are the first members of a batch, and `Search.inputs` remembers them.

Its keys are `run` (by iteration, the numbers of its probes in the plan), `due`, `separability`, `fits`
(of each linear model's sources), and the fields that have forced one, `explained`, or never, `unexplained`.
"""

import logging
from dataclasses import replace

import numpy as np

from a4dvar_cli.methods.learned.inputs.probes import Probe, ProbeRun, plan_probes
from a4dvar_cli.methods.method import Directions
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.step import Step

log = logging.getLogger(__name__)

_MOST_RUNS = 4  # of one probe in a window
_MOVED = 0.7  # a cost that has fallen below this share means another ocean, with other responses
_SHIFTED = 0.3  # standard deviations, by which a parameter must move to change what a field does
_STEADY = 0.05  # a response that changed by less at its last renewal is not renewed again


def due_probes(problem: Problem, progress: Progress) -> list[int]:
    if "due" in progress.search.inputs or not problem.background.inputs:
        return list(progress.search.inputs.get("due", []))
    return list(range(len(plan_probes(problem))))


def without_probes(progress: Progress) -> Progress:
    """The progress as the rest of the strategy sees it, with only the members that perturb the state."""
    if not (run := progress.search.inputs.get("run")):
        return progress
    batches = [
        replace(batch, members=[k for k in batch.members if k > len(run.get(str(batch.iteration), ()))])
        for batch in progress.batches
    ]
    kept = [batch.iteration for batch in batches if batch.members and batch.iteration in progress.search.kept]
    return replace(progress, batches=batches, search=replace(progress.search, kept=kept))


def with_probes(problem: Problem, progress: Progress, numbers: list[int], others: Directions) -> Directions:
    """These probes, and then the other directions, which are kept to the state."""
    inputs, plan = problem.background.inputs, plan_probes(problem)
    rows = np.pad(others.rows, [(len(numbers), 0), (0, 0)])
    inputs.tail(rows)[:] = 0
    for row, number in zip(rows, numbers, strict=False):
        inputs.tail(row)[:] = plan[number].direction
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    if numbers:
        log.info(f"members 1 to {len(numbers)} each change an adjusted input")
    memory = progress.search.inputs
    memory = memory | {"run": memory.get("run", {}) | {str(progress.iteration): numbers}}
    return replace(others, rows=rows, search=replace(others.search, inputs=memory))


def _is_stale(runs: list[ProbeRun], progress: Progress, step: Step) -> bool:
    """A mode's response changes with the state. The physics follows that for a field, but not parameters."""
    newest = runs[-1]
    problem, centre = newest.problem, newest.member.centre
    if len(runs) > 1 and np.linalg.norm(newest.response - runs[-2].response) < _STEADY * np.linalg.norm(
        newest.response
    ):
        return False
    if not newest.probe.forces:
        return progress.cost - step.gain < _MOVED * (progress.iterates[centre].cost or 0.0)
    moved = problem.background.inputs.split(
        problem.control(progress.best) + step.change - problem.control(centre)
    )
    return any(
        len(part) == 1 and not block.input.horizontal and abs(part[0]) > _SHIFTED for block, part in moved
    )


def next_probes(runs: dict[Probe, list[ProbeRun]], progress: Progress, step: Step) -> list[int]:
    """Those with no run yet, and then those whose runs this step puts out of date."""
    tried = [number for numbers in progress.search.inputs.get("run", {}).values() for number in numbers]
    open_ones = [(n, own) for n, own in enumerate(runs.values()) if tried.count(n) < _MOST_RUNS]
    if missing := [probe.name for probe, own in runs.items() if not own]:
        log.warning(
            f"not yet corrected in full: {', '.join(dict.fromkeys(missing))}. That takes {len(missing)} more "
            f"member{'s' * (len(missing) > 1)}."
        )
    stale = [n for n, own in open_ones if own and _is_stale(own, progress, step)]
    return [n for n, own in open_ones if not own] + stale
