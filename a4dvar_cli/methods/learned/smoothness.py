"""Whether a model answers smoothly enough for small members."""

import logging

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.thresholds import NOISY
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Progress

log = logging.getLogger(__name__)


def grid_scale_share(wet: Array, field: Array) -> float:
    """The share of a field's amplitude that lies at the scale of the grid.

    It is measured by fourth differences, which give 1 for white noise and 0.04 for a wave of eight cells.
    """
    masked = np.where(wet, field, np.nan)
    rough = np.concatenate([np.diff(masked, 4, axis).ravel() for axis in (1, 2)])
    if not (np.isfinite(rough).any() and field.any()):
        return 0.0
    return float(np.sqrt(np.nanmean(rough**2) / 70 / np.nanmean(masked**2)))


def is_smooth(problem: Problem, progress: Progress) -> bool:
    """Whether the physics has predicted a small step, or the last step's response has no grid-scale noise.

    Switches and inexact restarts allow neither. Without a step there is no proof.
    """
    finished = [
        index for index, iterate in enumerate(progress.iterates) if index and iterate.cost is not None
    ]
    if not finished or progress.search.baseline.get("smooth"):
        return bool(finished)
    fields, shares = problem.background.grid.fields, []
    with (
        problem.iterate_run(finished[-1]) as run,
        problem.iterate_run(progress.iterates[finished[-1]].base) as base,
    ):
        last = len(run.timeline) - 1
        # Other roles may be diagnostics, such as vorticity, which are rough in any model.
        for role in [role for role in run.levels if role in problem.background.packing.masks] or run.levels:
            levels = run.levels[role]
            shares.append(
                grid_scale_share(fields[role].wet[:levels], run.read(last, role) - base.read(last, role))
            )
    log.debug(
        f"the grid's scale holds {', '.join(f'{share:.2g}' for share in shares)} of the last step's response"
    )
    return max(shares) < NOISY
