"""The linear model that needs no member: the physics, fitted to the steps so far, or else persistence."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned import thresholds
from a4dvar_cli.methods.learned.blocks import coarsening
from a4dvar_cli.methods.learned.inputs.responses import InputResponses
from a4dvar_cli.methods.learned.physics.equations import CLOSURE_SPREAD, Closure
from a4dvar_cli.methods.learned.physics.model import Physics
from a4dvar_cli.methods.learned.physics.parts import Parts
from a4dvar_cli.methods.learned.secants import Secants
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.operator import LinearModel, observed
from a4dvar_cli.minimise.progress import Progress

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Baseline:
    """Errors are at the observations, on the newest runs before any fit to them. None if there is no run."""

    model: LinearModel
    parts: list[str]
    error: float | None
    persistence_error: float | None
    memory: dict[str, Any]  # for the next outer loop
    coarsened: tuple[int, int] | None = None  # a block's rows and columns, if enlarged to save time


def _physics(problem: Problem, progress: Progress, parts: Parts, last: int) -> Physics:
    """About the best iterate up to the record `last`, on the finest mesh that is worth its work."""
    background = problem.background
    grid = background.grid
    finest = coarsening(grid, background.length)
    coarsest = coarsening(grid, background.length, thresholds.LEAST_CELLS_PER_LENGTH)
    cells = grid.shape[0] * grid.band.whole_rows(grid.shape[1]) * grid.shape[2] / math.prod(finest)
    # The work is known only once a mesh is made, so the likelier one comes first.
    first = coarsest if cells * thresholds.USUAL_STEPS > thresholds.MOST_WORK else finest
    with problem.iterate_run(progress.best) as run:
        physics = Physics(parts, background, run, last, problem.open_cells, first)
        # Blocks twice as wide take an eighth of the work.
        work = physics.work * (math.prod(first) / math.prod(finest)) ** 1.5
        excess = max(work / thresholds.MOST_WORK, 1) ** (1 / 3)
        rows, columns = np.minimum(np.ceil(np.multiply(finest, excess)), coarsest).astype(int).tolist()
        if (rows, columns) != first:
            del physics
            physics = Physics(parts, background, run, last, problem.open_cells, (rows, columns))
    return physics


def _coarsened(problem: Problem, physics: Physics) -> tuple[int, int] | None:
    finest = coarsening(problem.background.grid, problem.background.length)
    return None if physics.factors == finest else physics.factors


class _Test:
    """The newest steps, or failing those the newest members, as a test of a linear model."""

    def __init__(self, problem: Problem, secants: Secants) -> None:
        self.problem, self.secants = problem, secants
        self.rows = np.arange(len(secants.states))[secants.members if secants.steps else 0 :]
        self.rows = self.rows[: thresholds.CLOSURE_STEPS]
        # Large steps are nonlinear and small ones noisy, so neither size is left to decide alone.
        self.weights = np.sqrt(secants.sizes[self.rows])[:, None]
        self.truth = (self.weights * secants.responses[self.rows]).ravel()

    def miss(self, model: LinearModel) -> Array:
        """Its length is the model's error."""
        background = self.problem.background
        sampled = observed(model, self.problem.obs_operator, background.whole)
        with np.errstate(over="ignore", invalid="ignore"):
            predicted = (
                self.weights * self.secants.predicted(sampled, background.total_std, self.rows)
            ).ravel()
        miss = (self.truth - predicted) / (np.linalg.norm(self.truth) or 1.0)
        return np.asarray(np.clip(np.nan_to_num(miss, nan=1e6), -1e6, 1e6))

    def error(self, model: LinearModel) -> float:
        return float(np.linalg.norm(self.miss(model)))


def _closure(position: Array) -> Closure:
    """`position` counts standard deviations from the defaults, in the settings' logarithms."""
    return Closure(*(np.multiply(astuple(Closure()), np.power(astuple(CLOSURE_SPREAD), position))).tolist())


def _fitted(physics: Physics, test: _Test, position: Array, miss: Array, inputs: InputResponses) -> Array:
    """One Gauss-Newton step of the closure, against its prior. It is kept only if it lessens the miss."""

    def miss_at(trial: Array) -> Array:
        return test.miss(inputs.physical(physics, _closure(trial), ()))

    slopes = np.array([2 * (miss - miss_at(position + move / 2)) for move in np.eye(len(position))])
    prior = float(miss @ miss) / thresholds.CLOSURE_EVIDENCE + 1e-12
    move = np.linalg.solve(
        slopes @ slopes.T + prior * np.eye(len(position)), slopes @ miss - prior * position
    )
    trial = np.clip(position + np.clip(move, -1.5, 1.5), -2, 2)
    return trial if np.linalg.norm(miss_at(trial)) < np.linalg.norm(miss) else position


def choose_baseline(
    problem: Problem, progress: Progress, secants: Secants, records: Sequence[int], inputs: InputResponses
) -> Baseline:
    """Whichever of the full physics, its kinematic part and persistence best predicts the newest runs."""
    grid, memory, test = problem.background.grid, progress.search.baseline, _Test(problem, secants)
    persistence, tested = inputs.persistent(records), len(test.rows) > 0
    still = test.error(persistence) if tested else None
    best = Baseline(persistence, [], still, still, memory)
    position, fits = np.array(memory.get("closure", np.zeros(len(astuple(Closure()))))), memory.get("fits", 0)
    candidates = dict.fromkeys(Parts.of(grid, problem.first.levels, dynamics) for dynamics in (True, False))
    defeats = memory.get("defeats", 0)
    for parts in candidates if defeats < thresholds.MOST_DEFEATS else ():
        if not parts.names or (best.parts and (best.error or 0) < thresholds.DOUBTFUL):
            continue
        physics = _physics(problem, progress, parts, int(max(records)))
        model = inputs.physical(physics, _closure(position), records)
        if best.error is None:
            return Baseline(model, parts.names, None, None, memory, _coarsened(problem, physics))
        miss = test.miss(model)
        if (error := float(np.linalg.norm(miss))) >= best.error:
            continue
        if fits < thresholds.CLOSURE_FITS and error > thresholds.ACCURATE and not best.parts:
            position = _fitted(physics, test, position, miss, inputs)
            model, memory = (
                inputs.physical(physics, _closure(position), records),
                memory | {"closure": position.tolist(), "fits": fits + 1},
            )
            log.debug(
                "closure: "
                + ", ".join(f"{name} {value:.3g}" for name, value in asdict(_closure(position)).items())
            )
        if (
            error < thresholds.FAIR
            and secants.steps
            and secants.sizes[test.rows].max() < thresholds.SMALL_STEP
        ):
            memory = memory | {"smooth": True}
        best = Baseline(model, parts.names, error, still, memory, _coarsened(problem, physics))
    return best if best.parts or not tested else replace(best, memory=memory | {"defeats": defeats + 1})
