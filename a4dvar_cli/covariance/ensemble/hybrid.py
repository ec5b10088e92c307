"""A hybrid B: a share of the static one, plus the localised covariance of an ensemble.

    B = s B_static + (1 - s) P T [(X X^T / N) o L] T P^T,    L = (1 - g) C + g

X holds the N perturbations, o is the product element by element, C a horizontal Gaussian correlation, T the
taper and P the projection that removes the transport's divergence. In the control each member has a smooth
2-D field of weights, which all roles and levels share (Lorenc 2003, QJRMS 129, 3183), and one weight for g.
"""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Field, Grid
from a4dvar_cli.covariance.correlation import Smoother
from a4dvar_cli.covariance.ensemble.blocks import FIELDS, WHOLE, Ensemble, hybrid_control
from a4dvar_cli.covariance.settings import Scale
from a4dvar_cli.covariance.square_root import Covariance
from a4dvar_cli.covariance.staggering import fill_ghosts, gather_ghosts
from a4dvar_cli.covariance.taper import boundary_tapers, water

# g, the share that is not localised. It makes each whole perturbation an exact direction of the control.
UNLOCALISED = 0.02


def weight_smoother(grid: Grid, localisation: float, members: int = 1) -> Smoother:
    """C^1/2, with a member in place of each level."""
    wet = np.broadcast_to(water(grid), (members, *grid.dx.shape))
    return Smoother(grid, Field(wet, grid.x, grid.y), Scale(localisation, 0.0, 1.0), "gaussian")


class Hybrid(Covariance):
    """B^1/2 with the ensemble's blocks after those of `static`, whose other attributes it shares."""

    def __init__(self, static: Covariance, ensemble: Ensemble) -> None:
        vars(self).update(vars(static))
        self.static, self.ensemble, self.members = static, ensemble, len(ensemble.perturbations)
        self.control = hybrid_control(static.control, self.grid, self.members)
        self.size = self.control.size
        self._water, band = water(self.grid), self.grid.band
        self._own = band.owned(self._water)
        self._smoother = weight_smoother(self.grid, ensemble.localisation, self.members)
        self._member_size = ((1 - ensemble.static_share) / self.members) ** 0.5
        tapers = boundary_tapers(self.grid.whole, self.settings.boundary_taper, self.settings.open_edges)
        self._members = {}  # by role, (member, level, y, x)
        for role, wet in self.packing.masks.items():
            fields = self._members[role] = np.zeros((self.members, *wet.shape), np.float32)
            fields[:, wet] = ensemble.perturbations[:, self.packing.slices[role]]
            band.refresh(fields)
            fields *= band.cut(tapers[self.grid.fields[role].stagger]).astype(np.float32)

    def sqrt(self, control: Array) -> Array:
        weights = np.zeros((self.members, *self._water.shape), np.result_type(control, np.float32))
        weights[:, self._own] = control[self.control.slices[FIELDS]].reshape(self.members, -1)
        self.grid.band.refresh(weights)
        weights = self._smoother.smooth(weights, self.ensemble.norm)
        weights *= self._member_size * (1 - UNLOCALISED) ** 0.5
        weights += (
            self._member_size
            * UNLOCALISED**0.5
            * self.grid.band.gather(control[self.control.slices[WHOLE], None, None])[0]
        )
        state = {role: np.einsum("mji,mkji->kji", weights, fields) for role, fields in self._members.items()}
        if self.projection:
            self.projection.apply(state)
        fill_ghosts(self.grid, state)
        static = self.static.sqrt(control[: self.static.size])
        return self.ensemble.static_share**0.5 * static + self.packing.pack(state, static.dtype.type)

    def sqrt_transpose(self, packed: Array) -> Array:
        static = self.ensemble.static_share**0.5 * self.static.sqrt_transpose(packed)
        state = gather_ghosts(self.grid, self.packing.unpack(packed.astype(static.dtype)))
        if self.projection:
            self.projection.transpose(state)
        weights = np.zeros((self.members, *self._water.shape), static.dtype)
        for role, fields in self._members.items():
            weights += self._member_size * np.einsum("kji,mkji->mji", state[role], fields)
        whole = UNLOCALISED**0.5 * self.grid.band.sum(weights[:, self.grid.band.own].sum((1, 2)))
        weights *= (1 - UNLOCALISED) ** 0.5 * self._water
        weights = self._smoother.smooth_transpose(weights, self.ensemble.norm)
        return np.concatenate([static, weights[:, self._own].ravel(), whole[: self.control.sizes[WHOLE]]])

    def member_directions(self, count: int) -> tuple[Array, float]:
        """Unit control vectors, and the length at which each gives one of the first perturbations, whole."""
        rows = np.zeros((count, self.size), np.float32)
        rows[:, self.control.slices[WHOLE]] = np.eye(count, self.members)
        return rows, 1 / (self._member_size * UNLOCALISED**0.5)
