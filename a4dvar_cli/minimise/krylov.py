"""Incremental 4D-Var over the whole control space, given a linear model and its transpose."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.minimise.step import UNLIMITED, Step, Trust, subspace_step

log = logging.getLogger(__name__)

MOST_ITERATIONS = 300
_PATIENCE = 5  # iterations over which progress is judged against the cost
_RECENT = 3  # and against the gain: these have gained about as much as all later ones will
_MOST_LEFT = 0.025  # of the cost, however large the gain, as an ill-conditioned search has slow stretches
_MOST_PRECONDITIONED = 20  # iterations; a rough preconditioner has no part in the last digits
_SILENCE = 30.0  # seconds, after which a long search says how far it has come


@dataclass(frozen=True)
class LinearMap:
    """G, from a change of the control to the change at the observations in units of their errors."""

    apply: Callable[[Array], Array]
    transpose: Callable[[Array], Array]


@dataclass(frozen=True)
class Tolerance:
    """A search ends once a few iterations add less than either share."""

    of_cost: float = 1e-9  # that is left
    of_gain: float = 0.0  # so far

    def is_met(self, cost: float, gains: list[float]) -> bool:
        def latest(count: int) -> float:
            return gains[-1] - gains[-1 - count] if len(gains) > count + 1 else math.inf

        slight = min(self.of_gain * gains[-1], _MOST_LEFT * (cost - gains[-1]))
        return (
            latest(_PATIENCE) < self.of_cost * max(cost - gains[-1], 0.1 * cost) or latest(_RECENT) < slight
        )


def krylov_step(
    model: LinearMap,
    residual: Array,
    control: Array,
    trust: Trust = UNLIMITED,
    tolerance: Tolerance | float = 1e-9,
    band: Band = WHOLE,
    precondition: Callable[[Array], Array] | None = None,
) -> Step:
    """Minimise ½|c + s|² + ½|Gs − r|² by conjugate gradients with full reorthogonalisation.

    Every Krylov direction is Gᵀv + αc, so it is kept as its recipe (v, α), which is as small as the
    observations. Its image (Gd, c·d) gives its inner product with any other recipe. So a team's workers
    each hold their `band` of the control, and repeat the small algebra.

    `precondition` stands for (I + GGᵀ)⁻¹, and turns the v of the first gradients. The step is the best within
    all directions so far, so a poor one can only slow the search.
    """
    ending = tolerance if isinstance(tolerance, Tolerance) else Tolerance(tolerance)
    size, spoken = band.dot(control, control), time.monotonic()
    recipes, images = np.empty((2, MOST_ITERATIONS, len(residual) + 1))
    hessian = np.eye(MOST_ITERATIONS)
    descent = np.zeros(MOST_ITERATIONS)
    gains, cost = [0.0], 0.5 * (float(residual @ residual) + size)
    left, first_length, count = residual, 0.0, 0
    coefficients: Array = np.zeros(0)

    def direction(recipe: Array) -> Array:
        return model.transpose(recipe[:-1]) + recipe[-1] * control

    while count < MOST_ITERATIONS:
        recipe = np.append(left, -1.0)
        if turn := precondition if count < _MOST_PRECONDITIONED else None:
            recipe -= (1 + trust.damping) * coefficients @ recipes[:count]
            recipe[:-1] = turn(recipe[:-1])
        for _ in range(2):
            recipe -= (images[:count] @ recipe) @ recipes[:count]
        vector = direction(recipe)
        length = band.dot(vector, vector) ** 0.5
        first_length = first_length or max(length, size**0.5)
        # The Hessian is at least I, so half the gradient's square bounds the gain that is left.
        if not length > 1e-7 * first_length or 0.5 * length**2 < ending.of_cost * gains[-1]:
            if not turn:
                break
            precondition = None  # only the gradient itself can show that nothing is left
            continue
        vector /= length
        response = model.apply(vector)
        recipes[count], images[count] = recipe / length, np.append(response, band.dot(control, vector))
        overlaps = images[: count + 1, :-1] @ response
        hessian[count, :count] = hessian[:count, count] = overlaps[:-1]
        hessian[count, count] += overlaps[-1]
        descent[count] = response @ residual - images[count, -1]
        count += 1
        coefficients = np.linalg.solve(
            hessian[:count, :count] + trust.damping * np.eye(count), descent[:count]
        )
        left = residual - coefficients @ images[:count, :-1]
        gains.append(0.5 * float(coefficients @ descent[:count]))
        if ending.is_met(cost, gains):
            break
        if time.monotonic() - spoken > _SILENCE:
            spoken = time.monotonic()
            log.info(f"inner iteration {count}: the linear model's cost is down to {cost - gains[-1]:.6g}")
    if count == 0:
        return Step(np.zeros_like(control), 0.0)
    coefficients, gain = subspace_step(hessian[:count, :count], descent[:count], trust)
    free_gain = subspace_step(hessian[:count, :count], descent[:count], UNLIMITED)[1]
    log.debug(f"{count} inner iterations")
    return Step(direction(coefficients @ recipes[:count]), gain, free_gain=free_gain)
