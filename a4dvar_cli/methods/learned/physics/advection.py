"""Advection by the central run's currents, and by the increment's currents across the central gradients.

    ∂q'/∂t = −U·∇q' − u'·∇Q − w' ∂Q/∂z + ∇·(A ∇q')

for each tracer and each component of the current. The vertical term is kept for tracers alone.
"""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.covariance.staggering import AXIS, compact, on_points, open_faces
from a4dvar_cli.methods.learned.physics import kernels
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.operators import HERE, NEXT, PREVIOUS, Offset, Workspace, shifted

LARGEST_SPREAD = _LARGEST_SHEAR = 0.1  # over a step, to keep it stable
_SAMPLE = 100_000  # cells, about, whose depths set the bins of a mean profile


def single(values: Array) -> Array:
    return np.asarray(values, np.float32)


def advection_flags(mesh: Mesh, space: Workspace, stagger: str) -> Array:
    """For `kernels.advect`."""
    joined = {face: open_faces(mesh.grid, mesh.wet[stagger], face) for face in AXIS}
    bits = (
        joined["u"] << kernels.JOINED_U | joined["v"] << kernels.JOINED_V | mesh.free[stagger] << kernels.FREE
    )
    return np.asarray(space.padded([bits])[0], np.uint8)


@dataclass(frozen=True, eq=False)
class Advection:
    """One field carried by the central currents. The arguments are those of `kernels.advect`."""

    space: Workspace
    name: str
    courant: Array
    kept: Array
    flags: Array
    spread: float

    def _step(self, back: bool) -> None:
        space, along = self.space, self.space.distance(NEXT.get(self.name, HERE))
        space.wrap(field := space.flat(self.name))
        kernels.advect(field, self.courant, self.kept, self.flags, along, self.spread, space.sizes, back)

    def apply(self) -> None:
        self._step(False)

    def transpose(self) -> None:
        self._step(True)


class MeanProfile:
    """The mean stratification, which along steep levels would swamp a horizontal gradient.

    It is the integral of the mean vertical gradient. The mean value would be jagged, as each depth is sampled
    in other places.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self.band, depth, wet = mesh, mesh.grid.band, mesh.grid.depth, mesh.wet["t"]
        self.own = self.band.owned(wet)
        stride = min(1 + self.band.sum(np.count_nonzero(self.own)) // _SAMPLE, 1 + wet.shape[2] // 8)
        sample = self.band.join(depth[..., ::stride])[self.band.join(wet[..., ::stride])]
        edges = np.quantile(sample if len(sample) else [0.0], np.linspace(0, 1, 3 * len(wet))[1:-1])
        self.bins, self.length = np.searchsorted(edges, depth[self.own]), len(edges) + 1
        self.counts = self.band.sum(np.bincount(self.bins, minlength=self.length))
        self.depths = self._means(depth)
        places = np.interp(depth, self.depths, np.arange(len(self.depths)))
        self.above, self.share = places.astype(np.int32), single(places % 1)

    def _means(self, values: Array) -> Array:
        sums = self.band.sum(np.bincount(self.bins, values[self.own], self.length))
        return np.asarray(sums[self.counts > 0] / self.counts[self.counts > 0])

    def removed(self, values: Array) -> Array:
        upward = self._means(self.mesh.vertical_gradient(values))
        falls = single(np.append(np.diff(self.depths) * (upward[1:] + upward[:-1]) / 2, 0))
        return values + (np.cumsum(falls) - falls).take(self.above) + self.share * falls.take(self.above)


class Gradients:
    """The central run's gradients, as what they add to the increment in one `step`."""

    def __init__(self, mesh: Mesh, step: float) -> None:
        self.mesh, grid = mesh, mesh.grid
        self._per_step = {face: single(-0.5 * step * mesh.wet[face] / mesh.across[face]) for face in AXIS}
        sloping = grid.band.max(compact(grid.depth).shape[1:] != (1, 1))
        self._profile = MeanProfile(mesh) if sloping else None
        self._falls = {face: single(shifted(grid.depth, NEXT[face]) - grid.depth) for face in AXIS if sloping}
        self._shears = {}
        for component in AXIS:
            for along, size in (("u", grid.dx), ("v", grid.dy)):
                scale = single(step / 2 / np.maximum(on_points(grid, size, component), 1e-3))
                self._shears[component, along] = open_faces(grid, mesh.wet[component], along), scale
        volume = mesh.thickness["t"] * mesh.area
        self._coriolis = {}
        for face, sign in (("u", 1), ("v", -1)):
            own = np.maximum(mesh.thickness[face] * mesh.across[face] * mesh.width[face], 1e-9)
            own = np.maximum(own, volume * 1e-3)
            self._coriolis[face] = [
                single(sign * step * shifted(grid.coriolis * volume, cell) / own)
                for cell in (HERE, NEXT[face])
            ]

    def across(self, values: Array) -> list[Array]:
        """Half of −∂Q/∂x and −∂Q/∂y on the faces, at constant depth."""
        if self._profile:
            values = self._profile.removed(values)
            upward = self.mesh.vertical_gradient(values)
        halves = []
        for face in AXIS:
            difference = shifted(values, NEXT[face]) - values
            if self._profile:
                difference += on_points(self.mesh.grid, upward, face) * self._falls[face]
            halves.append(difference * self._per_step[face])
        return halves

    def shear(self, component: str, along: str, flow: State) -> Array:
        """∂U/∂x or one of its three kin, on the points of `component`."""
        values, (joined, scale) = flow[component], self._shears[component, along]
        difference = (shifted(values, NEXT[along]) - values) * joined
        centred = (difference + shifted(difference, PREVIOUS[along])) * scale
        return np.clip(centred, -_LARGEST_SHEAR, _LARGEST_SHEAR) * self.mesh.free[component]

    def rotation(self, component: str, flow: State) -> list[Array]:
        """The other component's share in this one, from each cell beside it.

        It is Coriolis, in energy-conserving form, less the shear.
        """
        turning, quarter = (
            self.shear(component, OTHER[component], flow),
            single(self.mesh.free[component] / 4),
        )
        return [(coriolis - turning) * quarter for coriolis in self._coriolis[component]]


OTHER = {"u": "v", "v": "u"}


def rotation_offsets(component: str) -> list[tuple[Offset, Offset]]:
    """Where the other component lies on each cell beside this one."""
    rows, columns = PREVIOUS[OTHER[component]]
    return [(cell, (cell[0] + rows, cell[1] + columns)) for cell in (HERE, NEXT[component])]
