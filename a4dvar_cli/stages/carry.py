"""carry: update a window's members by its analysis, and tune the next window's B on its innovations."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.core.units import DAY
from a4dvar_cli.covariance.ensemble.memory import Memory, Tuning
from a4dvar_cli.covariance.ensemble.relaxation import relaxed
from a4dvar_cli.covariance.ensemble.renewal import growth
from a4dvar_cli.covariance.ensemble.transform import LocalTransform, Observed
from a4dvar_cli.covariance.ensemble.tuning import retuned, weigh
from a4dvar_cli.covariance.scales import cell_size
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.ensemble import CarriedEnsemble, write_ensemble
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.netcdf.atomic import refuse_overwriting
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.observe.offsets import updated_offsets
from a4dvar_cli.stages.bec.calibration import innovations_by_kind
from a4dvar_cli.stages.window.carried import CarriedMembers, end_record, end_state
from a4dvar_cli.stages.window.context import Window

log = logging.getLogger(__name__)

# Of the localisation, for the transform. It has no static part to lean on, and precise observations reach
# further when it is their errors that are localised.
_REACH = 0.6
_SEASONED = 0.5  # members are, if less than this share of them was just drawn from the static B


@dataclass(frozen=True, eq=False)
class _Update:
    """What a window's analysis does to its members, at any time in it."""

    transform: LocalTransform
    inflation: float
    spread_ratio: float  # of the members before it, over the forecast's error

    def apply(self, prior: Array, increment: Array, packing: Packing) -> Array:
        """`increment` is the analysis less the first guess, at the time of `prior`."""
        transformed = self.transform.apply(prior, packing)
        # Far from all observations, nothing would hold an inflated spread back.
        inflation = self.inflation**self.transform.coverage
        return relaxed(prior, transformed, self.spread_ratio * increment, inflation, packing)


def _analyse(members: CarriedMembers, progress: Progress) -> tuple[Tuning, _Update]:
    """The next window's settings, and what this window's observations do to the members."""
    window, tuning = members.window, members.cycled.memory.history[-1]
    static, used, responses = (
        window.background.static_covariance,
        window.obs_operator.observations,
        members.responses,
    )
    kinds = innovations_by_kind(static, window.obs_operator, progress.first_residual * used.error)
    duration = np.nan_to_num(np.ptp(window.first.timeline.bounds)) or DAY
    factor, noise = tuning.inflation, np.ones(len(used))
    if evidence := weigh(static, kinds, responses * used.error, tuning, duration):
        log.info(f"the ensemble's spread was {evidence.spread_ratio:.2f} of the forecast's error")
        tuning, factor = retuned(tuning, evidence, static, members.cycled.drawn < _SEASONED)
        # Understated errors would shrink the ensemble too far, and make a good fit look like a failure.
        noise = np.take([max(evidence.noise.get(kind, 1.0), 1.0) for kind in used.kinds], used.kind)
    else:
        log.info("too few innovations to tune on, so the settings stay")
    observed = Observed(window.obs_operator.place, responses / noise, progress.residual / noise)
    transform = LocalTransform(static.grid, observed, _REACH * tuning.localisation)
    return tuning, _Update(transform, factor, evidence.spread_ratio if evidence else 1.0)


def _increment_at_end(window: Window, progress: Progress) -> Array:
    with window.iterate_run(0) as first, window.iterate_run(progress.best) as best:
        return end_state(window, best) - end_state(window, first)


def _boxes(window: Window) -> Array:
    """A number for each observation's box, which is a correlation length wide."""
    grid = window.background.grid
    row, column = np.maximum(window.obs_operator.place, 0) // max(
        window.background.length / cell_size(grid), 1
    )
    return np.asarray(row * (grid.shape[2] + 1) + column, np.int64)


def analysis_perturbations(window: Window, progress: Progress, source: Path) -> Array:
    """(member, packed state) about the analysis, at the window's start."""
    members = CarriedMembers.of(window, progress, source)
    _, update = _analyse(members, progress)
    return update.apply(members.at_start(), window.increment(progress.best), window.background.packing)


def carry(solution_path: Path, output: Path) -> Tuning:
    solution = read_solution(solution_path)
    if not solution.summary["verified"]:
        raise A4dvarError(
            f"{solution_path}: no run has confirmed this solution.\n"
            "Pass the file from update --verify --record."
        )
    with Window(solution.links, solution.progress.start) as window:
        refuse_overwriting([output], [solution_path, *window.files])
        members = CarriedMembers.of(window, solution.progress, solution_path)
        used, packing, memory = (
            window.obs_operator.observations,
            window.background.packing,
            members.cycled.memory,
        )
        tuning, update = _analyse(members, solution.progress)
        perturbations = update.apply(members.at_end(), _increment_at_end(window, solution.progress), packing)
        end = window.first.timeline.bounds[end_record(window.first, members.cycled.end), 1]
        # While a cycle settles its errors fall fast, which the ensemble knows before the innovations do.
        fall = min(growth(members.at_start(), perturbations, packing), 1)
        tuning = replace(tuning.resized(fall), time=float(end))
        offsets = updated_offsets(
            memory.offsets, used, solution.progress.first_residual * used.error, _boxes(window)
        )
    carried = CarriedEnsemble(perturbations, Memory((*memory.history[:-1], tuning), offsets))
    write_ensemble(output, {"solution": [solution_path]}, carried, window.background.model, packing)
    log.info(
        f"{len(perturbations)} members written to {output}; static share {tuning.static_share:.2g}, "
        f"localisation {format_length(tuning.localisation)}, inflation {tuning.inflation:.2f}"
    )
    return tuning
