"""Means and standard deviations of a history of any length, a record at a time."""

from dataclasses import dataclass
from functools import partial, reduce
from operator import iadd

import dask.threaded
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.core.threads import thread_count
from a4dvar_cli.covariance.horizontal import ROOTS, Cells, Laplacian
from a4dvar_cli.covariance.settings import DENSITY
from a4dvar_cli.covariance.staggering import horizontal_mean, level_averager, level_rms

_STRETCHES = 4  # fixed, so that the sums round alike on every machine
LEVEL_FLOOR = 0.1  # of the level's root mean square
FIELD_FLOOR = 1e-3  # of the most variable level's


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array
    std: Array  # with no floor; zero for a single record


def history_moments(grid: Grid, history: Run, role: str) -> Moments:
    """Each dask task sums a stretch of records, so memory holds a few fields whatever the length.

    Temperature and salinity vary about their horizontal mean, which is seasonal (Miyazawa et al. 2020).
    """
    wet, mean_of = grid.fields[role].wet, level_averager(grid, role)
    # In a lone column, or a lone cell on a level, the horizontal mean is all that there is.
    loses_mean = wet & (np.count_nonzero(wet, (1, 2), keepdims=True) > 1)

    count = len(history.timeline)
    # Sums about the first record lose no digits, and are exactly zero for a constant.
    first = history.read(0, role).astype(float)

    def sums(records: Array) -> Array:
        totals = np.zeros((3, *first.shape))
        for record in records:
            difference = history.read(int(record), role) - first  # reads take turns under its lock
            totals[0] += difference
            if role in DENSITY:
                np.subtract(difference, mean_of(difference), out=difference, where=loses_mean)
            totals[1] += difference
            totals[2] += np.square(difference, out=difference)
        return totals

    stretches = np.array_split(np.arange(1, count), _STRETCHES)
    graph = {f"stretch-{index}": (partial(sums, records),) for index, records in enumerate(stretches)}
    shift, total, squares = reduce(iadd, dask.threaded.get(graph, list(graph), num_workers=thread_count()))
    variance = np.maximum(squares - total**2 / count, 0) / max(count - 1, 1)
    return Moments(first + shift / count, np.sqrt(variance))


def varies(moments: Moments) -> bool:
    """Whether the history changes by more than single precision rounds."""
    return bool(moments.std.max() > 2e-7 * np.abs(moments.mean).max())


def smoothed(grid: Grid, role: str, std: Array, distance: float) -> Array:
    """With the variance averaged over about `distance`, as roughness here would be in every increment."""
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
    """A place that stood still in the history can still be wrong."""
    levels = level_rms(std, wet)
    return np.maximum(std, np.maximum(LEVEL_FLOOR * levels, FIELD_FLOOR * levels.max())) * wet


def spatial_spread(grid: Grid, role: str, mean: Array) -> Array:
    """A stand-in for a role with no standard deviation: how much its mean varies along each level."""
    wet = grid.fields[role].wet
    spread = level_rms(mean - horizontal_mean(grid, role, mean), wet) * wet
    if not varies(Moments(mean, spread)):
        spread = (0.01 * np.abs(mean).max() or 1.0) * wet
    return floored(spread, wet)
