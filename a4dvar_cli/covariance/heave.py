"""Heave: the rise and fall of the density surfaces that lies under an eddy's sea level.

Each column moves in its first baroclinic mode, w'' = -N² w / c² with w = 0 at the surface and the bed, and
carries its own temperature and salinity. Cooper and Haines (1996) spread altimetry downwards in this way.
"""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import GRAVITY, Grid

_ITERATIONS = 5  # each cuts the second mode's part about fourfold


def _at_centres(between: Array) -> Array:
    ends = np.pad(between, [(1, 1), (0, 0), (0, 0)])
    return np.asarray((ends[1:] + ends[:-1]) / 2, np.float32)


@dataclass(frozen=True, eq=False)
class Heave:
    """For a unit of strain, at which water just under the surface sinks by as much as its depth."""

    tracers: State  # the change of each role that makes density
    pressure: Array  # (level, y, x) in metres of water; the top level's is about the sea level, c²/g

    @classmethod
    def of(cls, grid: Grid, mean: State, slopes: State) -> "Heave":
        """`slopes` are those of density. Water that is not stably stratified is left as it is."""
        wet = np.all([grid.fields[role].wet for role in slopes], axis=0)
        bottoms = np.cumsum(grid.thickness * wet, axis=0, dtype=np.float32)
        depth, floor = bottoms[:-1], np.maximum(bottoms[-1], 1e-3)
        steps = {role: np.diff(mean[role], axis=0).astype(np.float32) * wet[1:] for role in slopes}
        # N² times the gap between the levels.
        weight = np.maximum(GRAVITY * sum((slopes[r][1:] + slopes[r][:-1]) / 2 * steps[r] for r in slopes), 0)
        sinking, height = depth * (floor - depth) / floor, (floor - depth) / floor
        for _ in range(_ITERATIONS):  # by the Green's function of the second derivative
            load = weight * sinking
            below = np.cumsum((load * height)[::-1], axis=0)[::-1]
            sinking = height * np.cumsum(load * depth, axis=0) + depth * (below - load * height)
            sinking /= np.maximum(below[0], 1e-20)
        load, gaps = weight * sinking / GRAVITY, np.maximum(np.diff(grid.depth, axis=0), 1e-3)
        above = np.cumsum(np.pad(load, [(1, 0), (0, 0), (0, 0)]), axis=0)
        moved = sinking * (weight > 0) / gaps
        return cls(
            {role: _at_centres(-moved * steps[role]) * wet for role in slopes},
            ((load * height).sum(axis=0) - above) * wet,
        )
