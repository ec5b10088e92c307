"""The lengths and the share of unbalanced flow that a history suggests."""

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.settings import VELOCITY
from a4dvar_cli.covariance.staggering import (
    AXIS,
    following,
    horizontal_mean,
    on_points,
    open_faces,
    size_and_roughness,
)
from a4dvar_cli.covariance.stencils import heading
from a4dvar_cli.covariance.taper import water

SHORTEST, LONGEST = 1.5, 8.0  # cells
USUAL_BETA = 0.2  # of Miyazawa et al. (2020)
_BETA_RANGE = (USUAL_BETA, 0.5)  # not lower, as the unbalanced part also holds the barotropic eddies


def cell_size(grid: Grid) -> float:
    """The median size of a wet cell, along the axes that have more than one."""
    ny, nx = grid.dx.shape
    size = grid.dx if ny == 1 else grid.dy if nx == 1 else np.sqrt(grid.dx * grid.dy)
    return float(np.median(size[water(grid)]))


def extent(grid: Grid) -> float:
    """The longer side of the grid, in metres."""
    return float(max(np.median(grid.dx.sum(1)), np.median(grid.dy.sum(0))))


def _eddies(grid: Grid, role: str, anomaly: Array) -> Array:
    return (anomaly - horizontal_mean(grid, role, anomaly)) * grid.fields[role].wet


def _bounded_length(grid: Grid, squares: float, roughness: float) -> float:
    """Large scales rule a history's variance but not a forecast's errors, hence the upper bound."""
    cell = cell_size(grid)
    longest = min(LONGEST * cell, extent(grid) / 8)
    return max(min(np.sqrt(squares / roughness) if roughness else longest, longest), SHORTEST * cell)


def horizontal_length(grid: Grid, role: str, anomalies: list[Array]) -> float:
    """r of the Gaussian that has the anomalies' correlation between neighbours, within bounds."""
    wet = grid.fields[role].wet
    sums = np.sum([size_and_roughness(grid, wet, _eddies(grid, role, each)) for each in anomalies], axis=0)
    return _bounded_length(grid, *sums)


def snapshot_length(grid: Grid, role: str, values: Array) -> float:
    """The same from one field's differences, in which its large-scale trend counts for little."""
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


def unbalanced_share(grid: Grid, length: float, flows: list[State]) -> float:
    """r |div u| / |u|, within bounds (Yaremchuk et al. 2017, equation 16)."""
    wet = grid.fields["u"].wet & grid.fields["v"].wet
    inside = wet & np.roll(wet, 1, -1) & np.roll(wet, 1, -2) & np.roll(wet, -1, -1) & np.roll(wet, -1, -2)
    inside[:, [0, -1]] = inside[:, :, [0, -1]] = False
    divergence = speed = 0.0
    for flow in flows:
        outflow = np.zeros(wet.shape)
        for face, width in (("u", grid.dy), ("v", grid.dx)):
            if grid.fields[face].stagger == face:
                across = flow[face]
            else:
                turned = np.sum([heading(grid, role)[face] * flow[role] for role in VELOCITY], axis=0)
                across = on_points(grid, turned, face)
            flux = across * on_points(grid, width, face)
            outflow += flux - np.roll(flux, 1, AXIS[face])
        divergence += np.sum(np.abs(outflow) / np.maximum(grid.dx * grid.dy, 1e-12), where=inside)
        speed += np.sum(np.hypot(flow["u"], flow["v"]), where=inside)
    return float(np.clip(length * divergence / speed, *_BETA_RANGE)) if speed else USUAL_BETA
