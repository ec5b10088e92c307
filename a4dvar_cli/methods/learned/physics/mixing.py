"""Vertical mixing through the central run's surface and bottom mixed layers, and drag on the bed."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.staggering import on_points
from a4dvar_cli.methods.learned.physics import kernels
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.operators import Workspace

DRAG = 2.5e-3  # the usual quadratic coefficient
_KARMAN = 0.4
_BED_LAYER = 0.4  # the height that turbulence from the bed reaches, in units of u*/f
_LEAST_CORIOLIS = 2e-5  # 1/s, which bounds that height near the equator


def on_bed(mesh: Mesh, values: Array) -> Array:
    """Each column's lowest wet value, as (1, y, x)."""
    return np.take_along_axis(values, np.maximum(mesh.wet["t"].sum(0, keepdims=True) - 1, 0), 0)


def diffusivity(mesh: Mesh, density: Array, friction: Array, surface: float, threshold: float) -> Array:
    """K in m²/s between each level and the next.

    It is `surface` in water whose relative `density` is within about `threshold` of the top level's, and
    κ u* z (1 − z/H) at a height z in water as dense as the lowest's. `friction` is u*, as (1, y, x).
    """

    def mixed(excess: Array) -> Array:
        return 1 / (1 + (np.maximum(excess, 0) / threshold) ** 4)

    bottoms = np.cumsum(mesh.thickness["t"], axis=0)
    height = bottoms[-1] - bottoms[:-1]
    reach = _BED_LAYER * friction / np.fmax(np.abs(mesh.grid.coriolis), _LEAST_CORIOLIS)
    stirred = (
        _KARMAN * friction * height * np.maximum(1 - height / np.clip(reach, 1e-3, bottoms[-1] + 1e-3), 0)
    )
    return surface * mixed(density[1:] - density[:1]) + stirred * mixed(on_bed(mesh, density) - density[:-1])


def factorise(mesh: Mesh, space: Workspace, stagger: str, mixing: Array, drag: Array, step: float) -> Array:
    """h, L and 1/D of h + step (−∂/∂z K ∂/∂z + r), for K `mixing` and r `drag` (m/s) at the bed."""
    wet = mesh.wet[stagger]
    gaps = np.maximum(np.diff(on_points(mesh.grid, mesh.grid.depth, stagger), axis=0), 1e-2)
    links = step * on_points(mesh.grid, mixing, stagger) * wet[1:] / gaps
    diagonal = np.where(wet, mesh.thickness[stagger], 1.0)
    diagonal += step * on_points(mesh.grid, drag, stagger) * np.diff(wet, axis=0, append=False)
    diagonal[1:] += links
    diagonal[:-1] += links
    lower = np.zeros(wet.shape)
    for level in range(1, len(wet)):
        lower[level] = -links[level - 1] / diagonal[level - 1]
        diagonal[level] += lower[level] * links[level - 1]
    return space.by_level([mesh.thickness[stagger], lower, 1 / diagonal])


class Mixing:
    """One implicit step of a field, with the factors of its stagger."""

    def __init__(self, space: Workspace, target: str, factors: Array) -> None:
        self.levels = space.levels(target)
        self.thickness, self.lower, self.pivots = factors
        self.ones = np.ones_like(self.lower[:1])

    def apply(self) -> None:
        kernels.solve_columns(self.levels, self.thickness, self.lower, self.pivots, self.ones)

    def transpose(self) -> None:
        kernels.solve_columns(self.levels, self.ones, self.lower, self.pivots, self.thickness)
