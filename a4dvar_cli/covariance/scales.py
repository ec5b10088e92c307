"""The correlation lengths that a history suggests."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.staggering import (
    AXIS,
    following,
    horizontal_mean,
    open_faces,
    size_and_roughness,
)
from a4dvar_cli.covariance.taper import water

SHORTEST, LONGEST = 1.5, 8.0  # cells
LONGEST_STATED = 200  # cells; the number of sweeps, and their rounding, grow with the length


def cell_size(grid: Grid) -> float:
    """The median size of a wet cell, along the axes that have more than one."""
    ny, nx = grid.dx.shape
    size = grid.dx if ny == 1 else grid.dy if nx == 1 else np.sqrt(grid.dx * grid.dy)
    return float(np.median(size[water(grid)]))


def extent(grid: Grid) -> float:
    """The longer side of the grid, in metres."""
    return float(max(np.median(grid.dx.sum(1)), np.median(grid.dy.sum(0))))


def shortest_length(grid: Grid) -> float:
    """The shortest default. A model does not resolve errors that are any narrower."""
    return SHORTEST * cell_size(grid)


def longest_length(grid: Grid) -> float:
    """The longest that calibration may choose. Errors that are any wider are all but uniform."""
    return min(extent(grid) / 2, LONGEST_STATED * cell_size(grid))


def rounded(value: float) -> float:
    """To three digits, so that a printed setting, typed back, gives the same B."""
    return float(f"{value:.3g}")


def _eddies(grid: Grid, role: str, anomaly: Array) -> Array:
    return (anomaly - horizontal_mean(grid, role, anomaly)) * grid.fields[role].wet


def _bounded_length(grid: Grid, squares: float, roughness: float) -> float:
    """sqrt(squares / roughness) in metres. It is capped, as large scales rule a history but not errors."""
    cell = cell_size(grid)
    longest = min(LONGEST * cell, extent(grid) / 8)
    return max(min(np.sqrt(squares / roughness) if roughness else longest, longest), SHORTEST * cell)


def horizontal_length(grid: Grid, role: str, anomalies: list[Array]) -> float:
    """r of the Gaussian that has the anomalies' correlation between neighbours, within bounds."""
    wet = grid.fields[role].wet
    sums = np.sum([size_and_roughness(grid, wet, _eddies(grid, role, each)) for each in anomalies], axis=0)
    return _bounded_length(grid, *sums)


def snapshot_length(grid: Grid, role: str, values: Array) -> float:
    """A length from the differences within one field, in which a large-scale trend counts for little."""
    wet = grid.fields[role].wet
    steps = [(open_faces(grid, wet, face), following(grid, values, face) - values) for face in AXIS]
    squares, roughness = np.sum([size_and_roughness(grid, *step) for step in steps], axis=0)
    return _bounded_length(grid, 2 * squares, roughness)  # a Gaussian field's differences are twice as rough


def mean_depths(grid: Grid, role: str) -> Array:
    """The mean depth of each level that has water."""
    wet = grid.fields[role].wet
    return horizontal_mean(grid, role, grid.depth[: len(wet)] * wet).ravel()[wet.any((1, 2))]


def vertical_length(grid: Grid, role: str, anomalies: list[Array]) -> float:
    """The distance at which the correlation between levels falls to exp(-1/2), within bounds.

    It is the median over the levels, each counting as much as it varies.
    """
    depths, levels = mean_depths(grid, role), grid.fields[role].wet.any((1, 2))
    if len(depths) < 2:
        return 0.0
    eddies = (_eddies(grid, role, anomaly)[levels].reshape(len(depths), -1) for anomaly in anomalies)
    products = sum((eddy @ eddy.T for eddy in eddies), np.zeros((len(depths),) * 2))
    variance = np.diag(products)
    correlation = products / np.sqrt(np.maximum(np.outer(variance, variance), 1e-300))
    # Each pair of levels that is no longer close in correlation implies a Gaussian's length.
    distance = np.abs(depths[:, None] - depths)
    implied = distance / np.sqrt(-2 * np.log(np.clip(correlation, 0.2, 0.8)))
    lengths = np.min(implied, axis=1, where=(correlation < 0.8) & (distance > 0), initial=np.inf)
    order = np.argsort(lengths)
    median = lengths[order][np.searchsorted(np.cumsum(variance[order]), variance.sum() / 2)]
    longest = np.ptp(depths) / 4
    return float(max(min(median if variance.any() else longest, longest), np.diff(depths).min()))
