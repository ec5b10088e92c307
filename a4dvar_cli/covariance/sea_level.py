"""The sea level that goes with a density increment."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.elliptic import SymmetricSolver
from a4dvar_cli.covariance.pressure import Faces, flat
from a4dvar_cli.covariance.staggering import AXIS, face_thickness, open_faces
from a4dvar_cli.covariance.stencils import Plane, diagonal, face_sizes, folded_difference


class StericLevel:
    """The column's expansion, which leaves the bottom pressure as it is (Miyazawa et al. 2020, eq. 26)."""

    def __init__(self, grid: Grid, wet: Mask) -> None:
        self.thickness = flat(grid.thickness * wet)

    def apply(self, density: Array, _: Faces) -> Array:
        return -np.einsum("kp,kp->p", self.thickness, density)

    def add_transpose(self, level: Array, density: Array, _: Faces) -> None:
        density -= self.thickness * level


class EllipticLevel:
    """The level at which the depth-integrated pressure gradient has no divergence.

    Yaremchuk et al. (2017), equation B.2. It is zero in the `fixed` cells, and a basin with none keeps
    its volume. `fixed` covers the whole grid.
    """

    def __init__(self, grid: Grid, wet: Mask, fixed: Mask) -> None:
        whole, self.band = grid.whole, Plane(grid)
        self.difference = {face: folded_difference(whole, face) for face in AXIS}
        self.mirror, self.plane = whole.mirror(), whole.dx.shape
        self.gather = {face: matrix.T.tocsr() for face, matrix in self.difference.items()}
        self.conductance = {}
        for face in AXIS:
            across, width = face_sizes(grid, face)
            self.conductance[face] = flat(
                open_faces(grid, wet, face) * face_thickness(grid, face) * (width / across)
            )
        along_x, along_y = (
            self.gather[face]
            @ diagonal(self.band.join(self.conductance[face].sum(0)))
            @ self.difference[face]
            for face in AXIS
        )
        matrix = along_x + along_y
        count, self.basin = connected_components(matrix != 0, directed=False)
        is_closed = np.bincount(self.basin, fixed.ravel(), count) == 0
        area = np.maximum(whole.dx * whole.dy, 1e-12).ravel()
        self.share = is_closed[self.basin] * area / np.bincount(self.basin, area)[self.basin]
        free = ~fixed.ravel()
        free[np.unique(self.basin, return_index=True)[1][is_closed]] = False  # one cell pins each constant
        self.solver = SymmetricSolver(matrix, free, grid.band)

    def apply(self, _: Array, steps: Faces) -> Array:
        along_x, along_y = (
            self.gather[face] @ self.band.join(np.einsum("kp,kp->p", self.conductance[face], steps[face]))
            for face in AXIS
        )
        level = -self.solver.solve(along_x + along_y)
        level -= np.bincount(self.basin, self.share * level)[self.basin]
        return self.band.cut(self.mirror.fill(level.reshape(self.plane)))

    def add_transpose(self, level: Array, _: Array, steps: Faces) -> None:
        level = self.mirror.gather(self.band.join(level).reshape(self.plane).copy()).ravel()
        forcing = self.solver.solve(level - self.share * np.bincount(self.basin, level)[self.basin])
        for face in AXIS:
            steps[face] -= self.conductance[face] * self.band.cut(self.difference[face] @ forcing)
