"""Making a history's standard deviations fit for B: smooth, and nowhere zero."""

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.history import Moments
from a4dvar_cli.covariance.horizontal import ROOTS, Cells, Laplacian
from a4dvar_cli.covariance.staggering import horizontal_mean, level_rms

LEVEL_FLOOR = 0.1  # of the level's root mean square
FIELD_FLOOR = 1e-3  # of the most variable level's


def smoothed(grid: Grid, role: str, std: Array, distance: float) -> Array:
    """With the variance averaged over about `distance` metres, lest every increment be as rough."""
    if not distance:
        return std
    field = grid.fields[role]
    cells = Cells.of(grid, field.stagger, field.wet, np.sqrt(2) * distance)
    laplacian, weights = Laplacian(cells, field.wet), np.sqrt(cells.area)
    variance = (
        laplacian.apply(laplacian.series(ROOTS["gaussian"]), np.ascontiguousarray(std**2 * weights)) / weights
    )
    return np.sqrt(np.maximum(variance, 0))


def floored(std: Array, wet: Mask) -> Array:
    """With a lower limit, since a place that stood still in the history can still be wrong."""
    levels = level_rms(std, wet)
    return np.maximum(std, np.maximum(LEVEL_FLOOR * levels, FIELD_FLOOR * levels.max())) * wet


def spatial_spread(grid: Grid, role: str, mean: Array) -> Array:
    """A stand-in for a role with no standard deviation: how much its mean varies along each level."""
    wet = grid.fields[role].wet
    spread = level_rms(mean - horizontal_mean(grid, role, mean), wet) * wet
    if not Moments(mean, spread).varies:
        spread = (0.01 * np.abs(mean).max() or 1.0) * wet
    return floored(spread, wet)
