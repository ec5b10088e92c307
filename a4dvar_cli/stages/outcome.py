"""A window's best iterate and its misfits, as the report and status read them."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.stages.window.conclude import Summary
from a4dvar_cli.stages.window.context import Window


@dataclass(frozen=True, eq=False)
class Outcome:
    """Everything is of the best iterate that a real run has confirmed."""

    summary: Summary
    background: Background
    obs_path: Path
    observations: Observations  # those used
    left_out: dict[str, int]
    first_values: Array
    best_values: Array
    increment: State
    first_trajectory: list[Path]
    best_trajectory: list[Path]
    packed: Array  # the increment, with the adjusted inputs' coefficients


def _modelled(window: Window, iterate: int, residual: Array) -> Array:
    """An iterate's counterparts of the observations, with any drift that the cost leaves out."""
    operator = window.obs_operator
    if not operator.drift:
        return np.asarray(operator.observations.value - residual * operator.observations.error)
    with window.iterate_run(iterate) as run:
        return replace(operator, drift=None).sample(run)


def read_outcome(solution_path: Path) -> Outcome:
    solution = read_solution(solution_path)
    progress = solution.progress
    with Window(solution.links, progress.start) as window:
        return Outcome(
            summary=solution.summary,
            background=window.background,
            obs_path=window.path("obs"),
            observations=window.obs_operator.observations,
            left_out=window.obs_operator.left_out,
            first_values=_modelled(window, 0, progress.first_residual),
            best_values=_modelled(window, progress.best, progress.residual),
            increment=window.background.packing.unpack(window.increment(progress.best)),
            packed=window.increment(progress.best),
            first_trajectory=window.paths("trajectory0"),
            best_trajectory=window.paths(f"trajectory{progress.best}"),
        )
