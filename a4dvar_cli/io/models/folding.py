"""Recognising a tripolar grid's northern fold from its positions."""

import logging

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.fold import Fold
from a4dvar_cli.core.grid import EARTH_RADIUS, Grid
from a4dvar_cli.io.models.geometry import Points, distance

log = logging.getLogger(__name__)

_MOST_HALO_ROWS = 3
_SAMPLES = 32  # columns that are compared
_SAME_PLACE = 0.25  # of the step between rows
# An eighth of a global grid's rows span 1,000 km or more, which few correlations and currents cross.
_GHOST_SHARE = 8
_FEWEST_GHOST_ROWS = 16


def _at(points: Points, row: int, columns: Array) -> Points:
    return points[0][row, columns], points[1][row, columns]


def _column_sum(points: Points, water: Mask, row_sum: int) -> int | None:
    """The one with which the row by the fold meets itself, if any does.

    It lies on itself if the fold runs through its centres, and one step from itself if along its faces.
    Halo rows are not looked at, since output may leave their positions empty.
    """
    nx, (row, gap) = water.shape[1], divmod(row_sum, 2)
    if row < 1 or not len(wet := np.flatnonzero(water[row])):
        return None
    columns = wet[np.linspace(0, len(wet) - 1, _SAMPLES).astype(int)]
    own = _at(points, row, columns)
    step = distance(own, _at(points, row - 1, columns), True)
    images = (np.arange(nx)[:, None] - columns) % nx  # for each sum
    apart = distance(own, _at(points, row, images), True)
    apart[np.abs(images - columns) <= 1] = EARTH_RADIUS  # a narrow sea lies near itself with no fold
    misses = np.quantile(np.abs(apart - gap * step) / np.maximum(step, 1.0), 0.75, axis=1)
    # Of shifts that fit alike, the true one joins the nearest points.
    best = int(np.argmin(np.where(misses < _SAME_PLACE, np.median(apart, axis=1), np.inf)))
    return best if misses[best] < _SAME_PLACE else None


def _looks_folded(points: Points) -> bool:
    x, y = points[0][-1], points[1][-1]
    across = distance((x, y), (x[::-1], y[::-1]), True)
    along = distance((x[1:], y[1:]), (x[:-1], y[:-1]), True)
    return bool(y.max() > 80 and np.median(across) < 5 * np.median(along))


def warn_of_wall(cause: str) -> None:
    log.warning(
        f"the grid is tripolar, but {cause}. So its northern fold is treated as a wall: "
        "increments do not cross it, and may differ on its two sides."
    )


def find_fold(points: Points, water: Mask) -> Fold | None:
    """On the (y, x) points of a grid that closes round the globe, with its periodic copies cut."""
    ny, nx = water.shape
    if np.ptp(points[1][-1]) < 1:  # the last row is a circle of latitude
        return None
    for row_sum in range(2 * (ny - 1 - _MOST_HALO_ROWS), 2 * ny):
        if (column_sum := _column_sum(points, water, row_sum)) is not None:
            ghost_rows = max(ny // _GHOST_SHARE, _FEWEST_GHOST_ROWS)
            return Fold(row_sum, column_sum, min(row_sum // 2 + 1 + ghost_rows, row_sum), nx)
    if water[-_MOST_HALO_ROWS:].any() and _looks_folded(points):
        warn_of_wall("the positions in its last rows do not mirror each other")
    return None


def has_corner_points(grid: Grid) -> bool:
    """A B grid's velocities count as centred, but mirror about other columns than the centres do."""
    centred = (field for field in grid.fields.values() if field.stagger == "t")
    shifts = (distance((field.x, field.y), (grid.x, grid.y), True) / grid.dx for field in centred)
    return any(np.median(shift) > _SAME_PLACE for shift in shifts)
