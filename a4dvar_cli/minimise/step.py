"""The step that minimises the linearised cost within a set of orthonormal directions."""

import math
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array


@dataclass(frozen=True, eq=False)
class Step:
    change: Array  # in control space
    gain: float  # the fall in cost that it should bring
    state_change: Array | None = None  # B^½ of the change, where that came for free
    free_gain: float = 0.0  # what the linear model would promise with no damping and no trust region
    increment: Array | None = None  # B^½ of the control after the change, likewise, and not cut at bounds


@dataclass(frozen=True)
class Trust:
    radius: float = math.inf  # the longest step, in control space
    damping: float = 0.0  # curvature that the linear model is expected to miss


UNLIMITED = Trust()


def subspace_step(hessian: Array, descent: Array, trust: Trust) -> tuple[Array, float]:
    """Coefficients within the trust region, and their gain, for the Hessian I + YᵀY and Yᵀr − Pᵀc.

    Yaremchuk et al. (2017), equation 9, solved over all directions at once.
    """
    curvatures, axes = np.linalg.eigh(hessian)
    # The background term alone gives a curvature of 1, so anything less is rounding.
    curvatures = np.maximum(curvatures, 1.0)
    slopes = axes.T @ descent
    along = slopes / (curvatures + _damping(curvatures, slopes, trust))
    return axes @ along, float(along @ (slopes - 0.5 * curvatures * along))


def _damping(curvatures: Array, slopes: Array, trust: Trust) -> float:
    """The least damping that keeps the step within the radius, by Newton's method on 1/length."""
    damping, radius = trust.damping, trust.radius
    for _ in range(50):
        along = slopes / (curvatures + damping)
        length = float(np.linalg.norm(along))
        if length <= radius * 1.001:
            break
        damping += (length / radius - 1) * length**2 / float(along @ (along / (curvatures + damping)))
    return damping
