"""Advection by the central run's currents, and by the increment's currents across the central gradients.

    ∂q'/∂t = −U·∇q' − u'·∇Q − w' ∂Q/∂z + ∇·(A ∇q')

for each tracer and each component of the current. The vertical term is kept for tracers alone.
"""

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.covariance.staggering import AXIS, compact, on_points, open_faces
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.operators import HERE, NEXT, PREVIOUS, Offset, Term, shifted

_LARGEST_COURANT = 0.45  # along each axis; the few faster points are slowed, to keep the step stable
_LARGEST_SHEAR = _LARGEST_SPREAD = 0.1  # over a step, likewise
_UPWIND = 0.05  # of an upwind scheme's diffusion, which keeps fronts from ringing


def advection(mesh: Mesh, stagger: str, flow: State, step: float, diffusion: float) -> list[Term]:
    """One Lax-Wendroff step of a field on itself. `diffusion` is A/Δx² in 1/s, besides a little upwinding."""
    grid, wet, free = mesh.grid, mesh.wet[stagger], mesh.free[stagger]
    courant = {
        face: np.clip(
            on_points(grid, flow[face] * (step / mesh.across[face]), stagger),
            -_LARGEST_COURANT,
            _LARGEST_COURANT,
        ).astype(np.float32)
        for face in AXIS
    }
    total = np.abs(courant["u"]) + np.abs(courant["v"])
    terms: list[Term] = []
    for face, number in courant.items():
        joined = open_faces(grid, wet, face)
        # The sum of both axes stands in for the scheme's cross term, which five points cannot hold.
        spread = np.abs(number) * np.minimum(total + _UPWIND, 1) + min(2 * diffusion * step, _LARGEST_SPREAD)
        terms.append(("", NEXT[face], (spread - number) * joined * free / 2))
        terms.append(("", PREVIOUS[face], shifted((spread + number) * joined, PREVIOUS[face]) * free / 2))
    return [("", HERE, free - sum(weight for _, _, weight in terms)), *terms]


def vertical_gradient(mesh: Mesh, values: Array) -> Array:
    """∂/∂z, upwards, as the mean of the differences above and below each cell."""
    joined = mesh.wet["t"][1:]
    gaps = np.maximum(np.diff(mesh.grid.depth, axis=0), 1e-2) * joined
    rises, spans = np.zeros((2, *values.shape), np.float32)
    for side in (slice(1, None), slice(None, -1)):
        rises[side] -= np.diff(values, axis=0) * joined
        spans[side] += gaps
    return rises / np.maximum(spans, 1e-2)


def _less_mean_profile(mesh: Mesh, values: Array) -> Array:
    """Along steep levels the stratification would swamp the horizontal gradient, so it is taken out."""
    depth, wet = mesh.grid.depth, mesh.wet["t"]
    bins = np.searchsorted(np.quantile(depth[wet][::7], np.linspace(0, 1, 3 * len(wet))[1:-1]), depth[wet])
    counts = np.bincount(bins)
    depths, means = (
        np.bincount(bins, part[wet])[counts > 0] / counts[counts > 0] for part in (depth, values)
    )
    return np.asarray(values - np.interp(depth, depths, means), np.float32)


def tracer_gradients(mesh: Mesh, values: Array, upward: Array, step: float) -> list[Term]:
    """−u'·∇Q − w' ∂Q/∂z over a step, with ∇ at constant depth and `upward` for ∂Q/∂z."""
    depth, free = mesh.grid.depth, mesh.free["t"]
    if sloping := compact(depth).shape[1:] != (1, 1):
        values = _less_mean_profile(mesh, values)
        anomaly_upward = vertical_gradient(mesh, values)
    terms: list[Term] = [("w", HERE, -step * upward * free)]
    for face in AXIS:
        difference = shifted(values, NEXT[face]) - values
        if sloping:
            difference += on_points(mesh.grid, anomaly_upward, face) * (shifted(depth, NEXT[face]) - depth)
        half = -0.5 * step * difference * mesh.wet[face] / mesh.across[face]
        terms += [(face, HERE, half * free), (face, PREVIOUS[face], shifted(half, PREVIOUS[face]) * free)]
    return terms


def shear(mesh: Mesh, component: str, along: str, flow: State, step: float) -> Array:
    """The step times ∂U/∂x or one of its three kin, on the points of `component`."""
    values, wet = flow[component], mesh.wet[component]
    size = on_points(mesh.grid, mesh.grid.dx if along == "u" else mesh.grid.dy, component)
    difference = (shifted(values, NEXT[along]) - values) * open_faces(mesh.grid, wet, along)
    centred = (difference + shifted(difference, PREVIOUS[along])) * (step / 2 / np.maximum(size, 1e-3))
    return np.clip(centred, -_LARGEST_SHEAR, _LARGEST_SHEAR) * mesh.free[component]


def rotation(mesh: Mesh, component: str, turning: Array | float, step: float) -> list[Term]:
    """The other component's share in this one: Coriolis, in energy-conserving form, less `turning`."""
    other, sign = ("v", 1) if component == "u" else ("u", -1)
    volume = mesh.thickness["t"] * mesh.area
    own = np.maximum(mesh.thickness[component] * mesh.across[component] * mesh.width[component], 1e-9)
    terms: list[Term] = []
    for cell in (HERE, NEXT[component]):
        coriolis = sign * step * shifted(mesh.grid.coriolis * volume, cell) / np.maximum(own, volume * 1e-3)
        weight = (coriolis - turning) * mesh.free[component] / 4
        before: Offset = cell[0] + PREVIOUS[other][0], cell[1] + PREVIOUS[other][1]
        terms += [(other, offset, weight * shifted(mesh.wet[other], offset)) for offset in (cell, before)]
    return terms
