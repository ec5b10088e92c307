"""Distances between an input's points and the model's."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import EARTH_RADIUS, Grid


def in_metres(grid: Grid, x: Array, y: Array) -> Array:
    """Cartesian positions, along a new last axis, of points in the grid's coordinates."""
    if not grid.spherical:
        return np.stack([x, y], axis=-1)
    east, north = np.radians(x), np.radians(y)
    return EARTH_RADIUS * np.stack(
        [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=-1
    )


def nearest(grid: Grid, x: Array, y: Array, count: int) -> tuple[Array, Array]:
    """(row, column, count) metres from each cell to the nearest of the flat points, and their indices."""
    from scipy.spatial import KDTree

    ranks = list(range(1, min(count, len(x)) + 1))
    distances, indices = KDTree(in_metres(grid, x, y)).query(in_metres(grid, grid.x, grid.y), ranks)
    return np.asarray(distances), np.asarray(indices)
