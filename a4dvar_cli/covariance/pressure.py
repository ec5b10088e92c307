"""The hydrostatic pressure of a density increment, and its gradient at constant depth.

Pressure is in metres of water and density is relative. Arrays are (level, point).
"""

from itertools import pairwise

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.staggering import AXIS, compact, following, open_faces
from a4dvar_cli.covariance.stencils import OnLevels, average, difference

Faces = dict[str, Array]


def flat(values: Array) -> Array:
    return values.reshape(len(values), -1)


class PressureSteps:
    """The step in pressure across each open face, at constant depth.

    Where levels slope, the weight of the water between the two cells' depths is taken off. With the
    trapezoid rule down each column, density that is linear in depth then gives no step at all.
    """

    def __init__(self, grid: Grid, wet: Mask) -> None:
        depth = compact(grid.depth)
        self.top, self.half_gaps = flat(depth)[0], flat(np.diff(depth, axis=0)) / 2
        self.open = {face: flat(open_faces(grid, wet, face)) for face in AXIS}
        self.difference = {face: OnLevels(difference(grid, face)) for face in AXIS}
        rises = {face: flat(depth - following(grid, depth, face)) for face in AXIS}
        self.slopes = {
            face: (rise, OnLevels(average(grid, "t", face))) for face, rise in rises.items() if rise.any()
        }

    def apply(self, density: Array) -> Faces:
        pressure = np.empty_like(density)
        pressure[0] = self.top * density[0]
        np.add(density[:-1], density[1:], out=pressure[1:])
        pressure[1:] *= self.half_gaps
        for above, below in pairwise(pressure):
            below += above
        steps = {face: self.difference[face].apply(pressure) for face in AXIS}
        for face, (rise, mean) in self.slopes.items():
            steps[face] += rise * mean.apply(density)
        for face in AXIS:
            steps[face] *= self.open[face]
        return steps

    def add_transpose(self, steps: Faces, density: Array) -> None:
        """The steps must be zero on faces that are not open."""
        pressure = self.difference["v"].transpose(steps["v"], self.difference["u"].transpose(steps["u"]))
        for below, above in pairwise(pressure[::-1]):
            above += below
        pressure[1:] *= self.half_gaps
        density[:-1] += pressure[1:]
        density[1:] += pressure[1:]
        density[0] += self.top * pressure[0]
        for face, (rise, mean) in self.slopes.items():
            mean.transpose(rise * steps[face], density)
