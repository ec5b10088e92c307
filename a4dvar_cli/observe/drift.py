"""The drift of the SST misfit over wide areas, which a wrong heat flux gives and no initial state should.

To fit it, an analysis would hide warm or cold water under the surface, to be mixed up as the window goes on.
So in each box the misfit's linear trend in time is fitted and left out of the cost. Its mean stays in.
"""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.observe.table import Observations

WEATHER_SCALE = 500e3  # m, over which the errors of the surface fluxes are alike
_FEWEST = 20  # observations in a box, so that the trend takes little of what they tell
_SHORTEST = 3600.0  # s of spread in their times; less is one pass of a satellite
_SIGNIFICANT = 3.0  # times what the observations' errors alone would give


@dataclass(frozen=True, eq=False)
class Drift:
    """The projection of misfits on each box's trend, orthogonal under the inverse error variances."""

    rows: Array  # of the observations that lie in such a box; the next three have an entry for each
    box: Array
    pattern: Array  # time from the box's mean, scaled so that pattern / error is a unit vector in each box
    weight: Array  # pattern / error^2

    def of(self, misfit: Array) -> Array:
        """The part of the misfit that is drift, at `rows`."""
        return np.asarray(self.pattern * np.bincount(self.box, self.weight * misfit[self.rows])[self.box])

    def of_transpose(self, values: Array) -> Array:
        return np.asarray(self.weight * np.bincount(self.box, self.pattern * values[self.rows])[self.box])

    def exceeds_noise(self, misfit: Array) -> bool:
        amplitudes = np.bincount(self.box, self.weight * misfit[self.rows])
        return bool(np.mean(amplitudes**2) > _SIGNIFICANT**2)


def _boxes(grid: Grid, place: Array, width: float) -> Array:
    """A number for each fractional (row, column), in equal boxes about `width` metres across."""
    cells = np.array(grid.dx.shape)
    counts = np.maximum(np.round(cells * [np.median(grid.dy), np.median(grid.dx)] / width), 1)
    row, column = np.clip((place.T + 0.5) * counts // cells, 0, counts - 1).T
    return np.asarray(row * counts[1] + column, np.int64)


def sst_drift(observations: Observations, grid: Grid, place: Array, width: float) -> Drift | None:
    """None if no box has SST enough, at more than one time."""
    rows = np.flatnonzero(observations.of_kind("sst") & np.isfinite(observations.time))
    box = np.unique(_boxes(grid, place[:, rows], width), return_inverse=True)[1]
    precision, time = observations.error[rows].astype(float) ** -2, observations.time[rows]
    totals = np.bincount(box, precision)
    time = time - (np.bincount(box, precision * time) / totals)[box]
    squares = np.bincount(box, precision * time**2)
    kept = ((np.bincount(box) >= _FEWEST) & (squares > totals * _SHORTEST**2))[box]
    if not kept.any():
        return None
    pattern = time[kept] / np.sqrt(squares[box[kept]])
    return Drift(rows[kept], np.unique(box[kept], return_inverse=True)[1], pattern, pattern * precision[kept])
