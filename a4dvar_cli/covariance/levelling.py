"""Horizontal correlation at constant depth, on a grid whose levels follow the terrain.

Along such levels, an error at 30 m on the shelf would spread to 300 m offshore. So level k of the control
stands for one depth in every column. It is smoothed there, and then interpolated to the column's own levels.
"""

from dataclasses import replace
from functools import partial

import numba
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.kernels import in_parts
from a4dvar_cli.covariance.scales import rounded
from a4dvar_cli.covariance.vertical import Columns

_FOLLOWING = 0.95  # the correlation of a level's depth with the bed's; layers of equal density have far less
_LEVEL_ENOUGH = 0.02  # a level whose depth varies by a smaller share of itself is as good as flat
_SAMPLED_COLUMNS = 20_000  # are enough to place the depths


def fills_columns(wet: Mask) -> bool:
    """Whether every column of water has all of several levels, as on a terrain-following grid."""
    return len(wet) > 2 and bool((wet == wet[0]).all())


def _sampled_depths(grid: Grid, wet: Mask) -> Array:
    """(level, column) in metres."""
    rows, columns = (index[:: 1 + len(index) // _SAMPLED_COLUMNS] for index in np.nonzero(wet[0]))
    return np.asarray(grid.depth[:, rows, columns], float)


def follows_terrain(grid: Grid, wet: Mask) -> bool:
    if not fills_columns(wet):
        return False
    depth = _sampled_depths(grid, wet)
    middle, lowest = depth[len(depth) // 2], depth[-1]
    varies = all(level.std() > _LEVEL_ENOUGH * level.mean() for level in (middle, lowest))
    return varies and bool(np.corrcoef(middle, lowest)[0, 1] > _FOLLOWING)


def control_depths(grid: Grid, wet: Mask) -> tuple[float, ...]:
    """One for each level, from the shallowest cell to the deepest, and closest where the cells are."""
    depths = np.quantile(_sampled_depths(grid, wet), np.linspace(0, 1, len(wet)))
    return tuple(map(rounded, depths))


@numba.njit(cache=True, nogil=True)
def _interpolate(
    places: Array, control: Array, cells: Array, transposed: bool, start: int, stop: int
) -> None:
    """Set `cells` from `control`, or add to `control` from `cells`. `places` are fractional levels."""
    for level in range(len(places)):
        for column in range(start, stop):
            above = min(int(places[level, column]), len(control) - 2)
            share = places[level, column] - above
            if transposed:
                control[above, column] += (1 - share) * cells[level, column]
                control[above + 1, column] += share * cells[level, column]
            else:
                cells[level, column] = (1 - share) * control[above, column] + share * control[
                    above + 1, column
                ]


def _diffusion_matrices(grid: Grid, depths: Array, length: float) -> tuple[Array, Array]:
    """C^1/2 of one column at these depths, with a unit diagonal of C, and its approximate inverse."""
    shape = len(depths), 1, len(depths)
    depth, thickness = (np.broadcast_to(z[:, None, None], shape) for z in (depths, np.gradient(depths)))
    columns = Columns(replace(grid, depth=depth, thickness=thickness), "t", np.ones(shape, bool), length)
    root, inverse = np.eye(len(depths)), np.eye(len(depths))
    columns.smooth(root)
    columns.sharpen(inverse)
    sizes = np.linalg.norm(root, axis=1)
    return root / sizes[:, None], inverse * sizes


class LevelledColumns:
    """I V, for the vertical C^1/2 V at the control's depths and the linear interpolation I to the cells.

    It stands in for `Columns`, and its methods likewise overwrite contiguous `values`.
    """

    def __init__(self, grid: Grid, depths: tuple[float, ...], length: float) -> None:
        self.grid, self.depths = grid, np.array(depths)
        self.root, self.inverse_root = _diffusion_matrices(grid, self.depths, length)
        self.places = np.empty((len(depths), grid.dx.size), np.float32)
        for places, depth in zip(self.places, grid.depth, strict=True):
            places[:] = np.interp(depth, self.depths, np.arange(len(depths))).ravel()

    def _interpolate(self, control: Array, cells: Array, transposed: bool) -> None:
        in_parts(partial(_interpolate, self.places, control, cells, transposed), cells.shape[1], cells.size)

    def smooth(self, values: Array) -> None:
        flat = values.reshape(self.places.shape)
        self._interpolate(self.root.astype(flat.dtype) @ flat, flat, transposed=False)

    def smooth_transpose(self, values: Array) -> None:
        flat = values.reshape(self.places.shape)
        control = np.zeros_like(flat)
        self._interpolate(control, flat, transposed=True)
        np.matmul(self.root.T.astype(flat.dtype), control, out=flat)

    def sharpen(self, values: Array) -> None:
        """An approximate inverse of `smooth`. Below the bed, a column keeps its lowest value."""
        flat = values.reshape(self.places.shape)
        cells, control = self.grid.depth.reshape(flat.shape), np.empty_like(flat)
        for level, depth in enumerate(self.depths):
            above = np.clip(np.count_nonzero(cells <= depth, axis=0) - 1, 0, len(flat) - 2)
            pair = np.array([above, above + 1])
            (top, bottom), (upper, lower) = (np.take_along_axis(each, pair, 0) for each in (cells, flat))
            share = np.clip((depth - top) / np.maximum(bottom - top, 1e-9), 0, 1)
            control[level] = upper + share * (lower - upper)
        np.matmul(self.inverse_root.astype(flat.dtype), control, out=flat)

    def variance(self) -> Array:
        """What smoothing leaves of unit white noise, exactly, as (level, column)."""
        above = np.minimum(self.places.astype(np.int16), len(self.root) - 2)
        share, neighbours = self.places - above, np.diag(self.root @ self.root.T, 1)
        return np.asarray(1 - 2 * share * (1 - share) * (1 - neighbours[above]))
