"""Pressure and continuity, which carry gravity waves.

Pressure is in metres of water and density is relative. The vertical velocity is minus the transpose of the
pressure gradient, so the waves conserve energy however steeply the levels slope.
"""

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.covariance.balance import GRAVITY
from a4dvar_cli.covariance.staggering import AXIS
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.operators import (
    HERE,
    NEXT,
    PREVIOUS,
    ColumnSum,
    Operator,
    Stencil,
    Term,
    Workspace,
    shifted,
)
from a4dvar_cli.methods.learned.physics.sea_level import FreeSurface

WORK_FIELDS = ("w", "outflow", "density", "pressure")


class SurfaceLoad:
    """Adds sea level to the top level of the pressure's terms."""

    def __init__(self, space: Workspace) -> None:
        self.pressure, self.level = space["pressure"][:1], space["ssh"]

    def apply(self) -> None:
        self.pressure += self.level

    def transpose(self) -> None:
        self.level += self.pressure


class Waves:
    """The parts of a step that do not depend on the central run. `slopes` is ∂ρ/∂role, for relative ρ."""

    def __init__(self, mesh: Mesh, space: Workspace, slopes: State, step: float) -> None:
        self.mesh, depth, wet = mesh, mesh.grid.depth, mesh.wet["t"]
        gaps = np.diff(depth, axis=0) / 2
        # The trapezoid rule, as in B's balance: a cell weighs from midway up to midway down.
        below = np.where(
            np.diff(wet, axis=0, append=False), mesh.thickness["t"] / 2, np.append(gaps, gaps[:1], 0)
        )
        self.below, self.height = below * wet, np.maximum(below + np.append(depth[:1], gaps, 0), 1e-2)
        self.surface = FreeSurface(mesh, space, step)

        transport = {face: mesh.thickness[face] * mesh.width[face] * mesh.free[face] for face in AXIS}
        outflow: list[Term] = []
        lift: list[Term] = [("outflow", HERE, -1.0 * wet / mesh.area)]
        self.acceleration = {}
        for face, flux in transport.items():
            back = PREVIOUS[face]
            outflow += [(face, HERE, flux), (face, back, -shifted(flux, back))]
            near, far = self._density_weights(face)
            volume = mesh.area * self.height
            lift += [(face, HERE, flux * near / volume), (face, back, shifted(flux * far, back) / volume)]
            push = -GRAVITY * step * mesh.free[face] / mesh.across[face]
            terms = [("pressure", NEXT[face], push), ("pressure", HERE, -push)]
            terms += [("density", HERE, push * near), ("density", NEXT[face], push * far)]
            self.acceleration[face] = Stencil(space, face, terms, added=True)
        self.continuity: list[Operator] = [
            Stencil(space, "outflow", outflow),
            ColumnSum(space, "outflow", downwards=False),
            Stencil(space, "w", lift),
        ]
        self.pressure: list[Operator] = [
            *(
                [Stencil(space, "density", [(role, HERE, slope) for role, slope in slopes.items()])]
                if slopes
                else []
            ),
            Stencil(space, "pressure", [("density", HERE, self.height * wet)]),
            SurfaceLoad(space),
            ColumnSum(space, "pressure", downwards=True),
        ]

    def _density_weights(self, face: str) -> tuple[Array, Array]:
        """Of the two cells beside a face, in the step of pressure across it at constant depth."""
        depth = self.mesh.grid.depth
        rise = (depth - shifted(depth, NEXT[face])) / 2
        return self.below + rise, rise - shifted(self.below, NEXT[face])


def fastest_internal_wave(mesh: Mesh, stratification: Array) -> float:
    """A bound on the frequency of internal waves in 1/s, given N² in each cell."""
    grid, thickness = mesh.grid, mesh.thickness["t"]
    floor = np.maximum(thickness.sum(0), 1e-2)
    # The sum of the squared speeds of all vertical modes.
    speeds = np.sum(stratification * thickness * np.abs(grid.depth * (1 - grid.depth / floor)), axis=0)
    squares = np.zeros(floor.shape)
    for face in AXIS:
        slope = (shifted(grid.depth, NEXT[face]) - grid.depth) * mesh.wet[face] / mesh.across[face]
        squares += mesh.wet[face][0] * 4 * speeds / mesh.across[face] ** 2 + (stratification * slope**2).max(
            0
        )
    return float(np.sqrt(squares.max()))
