"""impact: how much each observation changed the cost, or a forecast score."""

import logging
from pathlib import Path

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.impact import write_impact
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.netcdf.atomic import refuse_overwriting
from a4dvar_cli.minimise.posterior import Sensitivity
from a4dvar_cli.observe.impact import Impact
from a4dvar_cli.observe.on_background import operator_on
from a4dvar_cli.observe.operator import ObsOperator, refuse_other_coordinates
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.posterior import control_maps

log = logging.getLogger(__name__)


def _scoring_operator(window: Window, path: Path) -> ObsOperator:
    table = read_observations(path)
    refuse_other_coordinates(table, window.background.grid, path)
    with window.iterate_run(0) as run:
        operator = operator_on(window.background, table, run)
    left_out = ", ".join(f"{count:,} {reason}" for reason, count in operator.left_out.items())
    if not len(operator.observations):
        raise A4dvarError(
            f"{path}: none can be compared with {window.first.name} ({left_out or 'it is empty'}).\n"
            "To score a forecast, have every run of the window go on to the forecast's end."
        )
    log.info(
        f"{len(operator.observations):,} observations make the score"
        + f"; left out: {left_out}" * bool(left_out)
    )
    return operator


def _residual(window: Window, operator: ObsOperator, iterate: int) -> Array:
    with window.iterate_run(iterate) as run:
        return (operator.observations.value - operator.sample(run)) / operator.observations.error


def observation_impact(solution_path: Path, score: Path | None, output: Path | None) -> Impact:
    """Of the best iterate that a run has confirmed."""
    solution = read_solution(solution_path)
    progress, inputs = solution.progress, {"solution": [solution_path], "score": [score] if score else []}
    if progress.best == 0:
        raise A4dvarError(
            f"{solution_path}: no run has yet confirmed an iterate that is better than the first guess.\n"
            "Pass the file that update --verify --record writes, or final.nc in the work folder of run."
        )
    with Window(solution.links, progress.start) as window:
        refuse_overwriting([output] if output else [], [solution_path, *inputs["score"], *window.files])
        scoring = _scoring_operator(window, score) if score else None
        scored = [progress.first_residual, progress.residual]
        if scoring:
            scored = [_residual(window, scoring, iterate) for iterate in (0, progress.best)]
        model, to_score = control_maps(window, progress, scoring)
        sensitivity = Sensitivity(model, window.control(progress.best), progress.residual, to_score, *scored)
        used = window.obs_operator.observations
        denial = {kind: sensitivity.denial(used.of_kind(kind)) for kind in progress.counts}
        scores = (0.5 * float(residual @ residual) for residual in scored)
        impact = Impact(used, sensitivity.impacts(), denial, "forecast" if score else "cost", *scores)
    if output:
        write_impact(output, impact, inputs)
    return impact
