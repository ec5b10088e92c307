"""Vertical mixing through the central run's surface and bottom mixed layers, and drag on the bed."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.staggering import compact, on_points
from a4dvar_cli.methods.learned.physics import kernels
from a4dvar_cli.methods.learned.physics.advection import single
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.operators import HERE, NEXT, Workspace

DRAG = 2.5e-3  # the usual quadratic coefficient
_KARMAN = 0.4
_BED_LAYER = 0.4  # the height that turbulence from the bed reaches, in units of u*/f
_LEAST_CORIOLIS = 2e-5  # 1/s, which bounds that height near the equator


def on_bed(mesh: Mesh, values: Array) -> Array:
    """Each column's lowest wet value, as (1, y, x)."""
    return np.take_along_axis(values, mesh.bed, 0)


def diffusivity(mesh: Mesh, density: Array, friction: Array, surface: float, threshold: float) -> Array:
    """K in m²/s below each level.

    It is `surface` in water whose relative `density` is within about `threshold` of the top level's, and
    κ u* z (1 − z/H) at a height z in water as dense as the lowest's. `friction` is u*, as (1, y, x).
    """

    def mixed(excess: Array) -> Array:
        return 1 / (1 + np.square(np.square(np.clip(excess / threshold, 0, 1e6))))

    height, floor = mesh.heights, mesh.heights[0] + single(mesh.thickness["t"][0])
    reach = _BED_LAYER * friction / single(np.fmax(np.abs(mesh.grid.coriolis), _LEAST_CORIOLIS))
    result = _KARMAN * friction * height * np.maximum(1 - height / np.clip(reach, 1e-3, floor + 1e-3), 0)
    result *= mixed(on_bed(mesh, density) - density)
    result[:-1] += surface * mixed(density[1:] - density[:1])
    return np.asarray(result)


def columns(mesh: Mesh, space: Workspace, stagger: str, step: float) -> Array:
    """For `kernels.mix`."""
    wet, nearness = mesh.wet[stagger], np.zeros(mesh.grid.shape)
    gaps = np.maximum(np.diff(on_points(mesh.grid, compact(mesh.grid.depth), stagger), axis=0), 1e-2)
    nearness[:-1] = step / 2 * (wet[:-1] & wet[1:]) / gaps
    return space.padded([mesh.thickness[stagger], nearness])


@dataclass(frozen=True, eq=False)
class Mixing:
    """One implicit step of a field. The arguments are those of `kernels.mix`."""

    space: Workspace
    name: str
    column: Array
    mixing: Array
    drag: Array

    def _step(self, back: bool) -> None:
        space, along = self.space, self.space.distance(NEXT.get(self.name, HERE))
        kernels.mix(space.flat(self.name), self.column, self.mixing, self.drag, along, space.sizes, back)

    def apply(self) -> None:
        self._step(False)

    def transpose(self) -> None:
        self._step(True)
