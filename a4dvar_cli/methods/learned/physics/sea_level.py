"""Sea level: from an implicit free surface, or as the steric height."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.bands import WHOLE
from a4dvar_cli.core.grid import GRAVITY
from a4dvar_cli.covariance.elliptic import SymmetricSolver
from a4dvar_cli.covariance.staggering import AXIS
from a4dvar_cli.covariance.stencils import Matrix, Plane, diagonal, difference
from a4dvar_cli.methods.learned.physics import kernels
from a4dvar_cli.methods.learned.physics.advection import single
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.operators import Workspace

WORTH_SHARING = 30_000  # columns, whose solve then takes longer than a team's meetings
_LEAST_IMPLICIT = 0.55  # θ; above a half, surface waves that are too fast for a step die out


def _product(matrix: Matrix, dtype: type) -> Callable[[Array], Array]:
    """`matrix @`, with less of scipy's overhead, which on a small mesh is most of the time."""
    rows = Matrix(matrix)
    parts = rows.indptr.astype(np.int32), rows.indices.astype(np.int32), rows.data

    def times(values: Array) -> Array:
        kernels.multiply_rows(result := np.empty(rows.shape[0], dtype), values, *parts)
        return result

    return times


class StericLevel:
    """Sea level as the column's expansion, η = −∫ρ' dz, for runs that hold no currents."""

    def __init__(self, mesh: Mesh, space: Workspace, slopes: State, expansion: float) -> None:
        self.level = space["ssh"]
        self.terms = [
            (space[role], single(-slope * mesh.thickness["t"] * (expansion if role == "temp" else 1)))
            for role, slope in slopes.items()
        ]

    def apply(self) -> None:
        self.level[0] = sum(np.einsum("kji,kji->ji", *term) for term in self.terms)

    def transpose(self) -> None:
        for field, weight in self.terms:
            field += weight * self.level
        self.level[...] = 0


class FreeSurface:
    """The implicit change of sea level, and the currents' answer to it. Waves leave by open edges.

        (area + Δt r + θ²gΔt² L) δη = −Δt (θ D + (1 − θ) D₀ + r η),    δu = −θ g Δt ∇δη

    D is each column's outflow, D₀ that at the start of the step, L = −∇·H∇, and r = √(gH) times the width.
    """

    def __init__(self, mesh: Mesh, space: Workspace, step: float) -> None:
        self.space, self.step, self.currents = space, step, [space.flat(face) for face in AXIS]
        grid, band = mesh.grid, mesh.grid.band
        # The explicit Coriolis term feeds these waves at a rate that grows with f Δt, which θ must outweigh.
        self.theta = theta = min(
            _LEAST_IMPLICIT + step * band.max(np.abs(grid.coriolis[band.own]).max()), 1.0
        )
        sections = [mesh.thickness[face] * mesh.free[face] * mesh.width[face] for face in AXIS]
        self.sections, self.moves = space.padded(sections), space.padded([mesh.free[face] for face in AXIS])
        steps = {face: difference(grid, face) for face in AXIS}
        outflow = sparse.hstack([-theta * steps[face].T for face in AXIS])
        push = sparse.vstack(
            [diagonal(-theta * GRAVITY * step / mesh.across[face]) @ steps[face] for face in AXIS]
        )
        self.leak = (mesh.open * np.sqrt(GRAVITY * mesh.thickness["t"].sum(0) * mesh.area)).ravel()
        matrix = diagonal(mesh.area.ravel() + step * self.leak)
        matrix += step * outflow @ diagonal(np.sum(sections, axis=1)) @ push
        self.plane = Plane(grid)
        # Sharing the solve doubles its work and adds two meetings to every step.
        wet = self.plane.join(mesh.wet["t"][0])
        team = band if len(band.owns) > 2 and np.count_nonzero(wet) > WORTH_SHARING else WHOLE
        self.solver = SymmetricSolver(self.plane.join_matrix(matrix), wet, team)
        # Both act on the planes of u and v side by side, halos included.
        inside = diagonal(np.ones(2 * space.plane))[
            np.flatnonzero(np.pad(np.ones((2, *mesh.area.shape)), [(0, 0), (1, 1), (1, 1)]))
        ]
        outflow, push = outflow @ inside, inside.T @ push
        self.outflow, self.push = _product(outflow, np.float64), _product(push, np.float32)
        self.transposes = _product(push.T, np.float64), _product(outflow.T, np.float32)
        self.level, self.inflow = space["ssh"][0], space["inflow"][0]

    def _summed(self, weights: Array) -> Array:
        planes = np.empty((2, self.space.plane), np.float32)
        for plane, weight, current in zip(planes, weights, self.currents, strict=True):
            kernels.sum_levels(plane, weight, current)
        return planes.ravel()

    def _add(self, weights: Array, planes: Array) -> None:
        for plane, weight, current in zip(planes.reshape(2, -1), weights, self.currents, strict=True):
            kernels.add_to_levels(current, weight, plane)

    def _solve(self, forcing: Array) -> Array:
        return -self.step * self.plane.cut(self.solver.solve(self.plane.join(forcing)))

    def apply(self) -> None:
        loss = self.outflow(self._summed(self.sections)) - (1 - self.theta) * self.inflow.ravel()
        change = self._solve(loss + self.leak * self.level.ravel())
        self.level += change.reshape(self.level.shape)
        self._add(self.moves, self.push(change))

    def transpose(self) -> None:
        loss = self._solve(self.level.ravel() + self.transposes[0](self._summed(self.moves)))
        self.inflow -= (1 - self.theta) * loss.reshape(self.level.shape)
        self.level += (self.leak * loss).reshape(self.level.shape)
        self._add(self.sections, self.transposes[1](loss))
