"""Pressure and continuity, which carry gravity waves.

Pressure is in metres of water and density is relative. The vertical velocity is minus the transpose of the
pressure gradient, so the waves conserve energy however steeply the levels slope.
"""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import GRAVITY
from a4dvar_cli.covariance.staggering import AXIS
from a4dvar_cli.methods.learned.physics import kernels
from a4dvar_cli.methods.learned.physics.advection import single
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.operators import NEXT, Clear, Operator, Product, Workspace, shifted
from a4dvar_cli.methods.learned.physics.sea_level import FreeSurface

# w times a cell's volume; the flow into each column, on the first level; and the relative density.
WORK_FIELDS = ("lift", "inflow", "density")


@dataclass(frozen=True, eq=False)
class Gradient:
    """Adds to the currents the pressure gradient of `inside` and `surface`. `turned`, it is the transpose."""

    space: Workspace
    inside: str
    surface: str
    scales: Array
    cells: Array
    turned: bool = False

    def _add(self, turned: bool) -> None:
        space = self.space
        currents, loads = (
            (space.flat("u"), space.flat("v")),
            (space.flat(self.inside), space.top(self.surface)),
        )
        space.wrap(*(currents if turned else loads))
        kernel = kernels.add_convergence if turned else kernels.add_gradient
        kernel(*currents, *loads, self.scales, self.cells, space.sizes)

    def apply(self) -> None:
        self._add(self.turned)

    def transpose(self) -> None:
        self._add(not self.turned)


class Waves:
    """The parts of a step that do not depend on the central run. `slopes` is ∂ρ/∂role, for relative ρ."""

    def __init__(self, mesh: Mesh, space: Workspace, slopes: State, step: float) -> None:
        self.space, depth, wet = space, mesh.grid.depth, mesh.wet["t"]
        gaps = np.diff(depth, axis=0) / 2
        # The trapezoid rule, as in B's balance: a cell weighs from midway up to midway down.
        below = wet * np.where(
            np.diff(wet, axis=0, append=False), mesh.thickness["t"] / 2, np.append(gaps, gaps[:1], 0)
        )
        height = np.maximum(below + np.append(depth[:1], gaps, 0), 1e-2)
        weights = [height * wet]
        for face in AXIS:
            rise = (depth - shifted(depth, NEXT[face])) / 2
            weights += [single(below + rise), single(rise - shifted(below, NEXT[face]))]
        cells = space.padded(weights)
        self.rise = single(step * mesh.free["t"] / (mesh.area * height))  # in a step, for a unit of lift
        self.surface = FreeSurface(mesh, space, step)
        pushes = space.padded([-GRAVITY * step * mesh.free[face] / mesh.across[face] for face in AXIS])
        self.continuity: list[Operator] = [
            Clear(space.flat("lift")),
            Clear(space.top("inflow")),
            Gradient(space, "lift", "inflow", self.surface.sections, cells, turned=True),
        ]
        self.acceleration = Gradient(space, "density", "ssh", pushes, cells)
        self._slopes = {role: space.padded([slope])[0] for role, slope in slopes.items()}

    def density(self, expansion: float) -> list[Operator]:
        """`expansion` is a factor on temperature's part."""
        density = self.space.flat("density")
        parts = (
            Product(density, self.space.flat(role), slope, expansion if role == "temp" else 1.0)
            for role, slope in self._slopes.items()
        )
        return [Clear(density), *parts]


def fastest_internal_wave(mesh: Mesh, stratification: Array) -> Array:
    """(y, x) a bound on the frequency of internal waves in 1/s, given N² in each cell."""
    depth, masses = mesh.grid.depth, stratification * mesh.thickness["t"]
    floor = np.maximum(mesh.thickness["t"].sum(0), 1e-2)
    # The root of the sum of c⁴ over all vertical modes, which is hardly more than the first mode's c².
    above = np.cumsum(masses * depth**2, axis=0) - masses * depth**2 / 2
    speeds = np.sqrt(2 * np.sum(masses * (1 - depth / floor) ** 2 * above, axis=0))
    squares = np.zeros(floor.shape)
    for face in AXIS:
        slope = (shifted(depth, NEXT[face]) - depth) * mesh.wet[face] / mesh.across[face]
        squares += mesh.wet[face][0] * 4 * speeds / mesh.across[face] ** 2
        squares += (stratification * slope**2).max(0)
    return np.sqrt(squares)
