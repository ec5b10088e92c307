"""Removing the divergence of the depth-integrated velocity increment.

The correction is the same at every depth, and is the one of least kinetic energy. No transport is left
through coasts or the grid's closed edges: a wall allows none, and an open edge takes its own from outside.
"""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.elliptic import SymmetricSolver
from a4dvar_cli.covariance.pressure import flat
from a4dvar_cli.covariance.settings import VELOCITY
from a4dvar_cli.covariance.staggering import AXIS, face_thickness, on_points, open_faces
from a4dvar_cli.covariance.stencils import (
    Matrix,
    Plane,
    average,
    diagonal,
    face_sizes,
    folded_difference,
    ghost_filling,
    heading,
)

# Each basin leaves a constant undetermined, and an A grid checkerboards too. The forcing has no part in
# them and the correction ignores them, so this much on the diagonal serves in place of finding them.
_REGULARISATION = 1e-13


def _passable(grid: Grid, face: str) -> Mask:
    """The faces that water can cross, other than those on the grid's outer edge."""
    field = grid.fields[face]
    if field.stagger == face:
        return field.wet.any(0) & open_faces(grid, np.ones(grid.dx.shape, bool), face)
    return open_faces(grid, field.wet.max(0), face)


def _inflow(grid: Grid, role: str) -> Matrix:
    """From a role's transport per unit width to the net flow into each cell."""
    stagger, direction = grid.fields[role].stagger, heading(grid, role)
    along_x, along_y = (
        folded_difference(grid, face).T
        @ diagonal(_passable(grid, face) * face_sizes(grid, face)[1])
        @ average(grid, stagger, face)
        @ diagonal(direction[face])
        for face in AXIS
    )
    inflow = along_x + along_y
    return inflow @ ghost_filling(grid, stagger, grid.fields[role].fold_sign) if grid.fold else inflow


class Projection:
    def __init__(self, grid: Grid, tapers: dict[str, Array]) -> None:
        """The `tapers` cover the whole grid."""
        self.thickness, self.band, whole, mobility, outer = {}, Plane(grid), grid.whole, [], []
        for role in VELOCITY:
            wet, stagger = grid.fields[role].wet, grid.fields[role].stagger
            self.thickness[role] = flat(
                wet * (grid.thickness if stagger == "t" else face_thickness(grid, stagger))
            )
            area, water = on_points(whole, whole.dx * whole.dy, stagger), whole.fields[role].wet.any(0)
            mobility.append(water * tapers[stagger] / np.maximum(area, 1e-12))
            outer.append(water & ~_passable(whole, role) & (stagger == role))
        depth = self._joined(self.thickness[role].sum(0) for role in VELOCITY)
        self.inflow = Matrix(sparse.hstack([_inflow(whole, role) for role in VELOCITY]))
        self.outflow = Matrix(self.inflow.T)
        self.mobility = np.ravel(mobility)
        self.closing = np.ravel(outer) / np.where(depth > 0, depth, 1)  # takes out an outer face's depth mean
        matrix = self.inflow @ diagonal(self.mobility * depth) @ self.outflow
        self.solver = SymmetricSolver(
            matrix + diagonal(_REGULARISATION * matrix.diagonal()), matrix.diagonal() > 0, grid.band
        )

    def _joined(self, planes: Iterable[Array]) -> Array:
        return np.concatenate([*map(self.band.join, planes)])

    def _gradient(self, transport: Array) -> Array:
        return self.outflow @ self.solver.solve(self.inflow @ transport)

    def apply(self, state: State) -> None:
        """Correct u and v in place. Their values on land mean nothing, before or after."""
        transport = self._joined(
            np.einsum("kp,kp->p", self.thickness[role], flat(state[role])) for role in VELOCITY
        )
        correction = self.mobility * self._gradient(transport) + self.closing * transport
        for role, part in zip(VELOCITY, correction.reshape(2, -1), strict=True):
            state[role] -= self.band.cut(part).reshape(state[role].shape[1:]).astype(state[role].dtype)

    def transpose(self, state: State) -> None:
        """In place. Land must hold zeros, and still does after."""
        correction = self._joined(state[role].sum(0) for role in VELOCITY)
        transport = self._gradient(self.mobility * correction) + self.closing * correction
        for role, part in zip(VELOCITY, transport.reshape(2, -1), strict=True):
            state[role] -= (self.thickness[role] * self.band.cut(part)).reshape(state[role].shape)
