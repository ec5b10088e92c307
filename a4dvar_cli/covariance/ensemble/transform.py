"""What an analysis does to the perturbations: the local transform of Hunt et al. (2007, Physica D 230, 112).

    T X = X (I + t Y^T D Y / N)^-1/2

Y holds the N members' real responses at the observations, over their errors, and D fades each observation
out with its distance from the point. t is less than 1 where the analysis failed to fit the observations,
so that the ensemble does not claim a gain that was not made. The transform is made on a lattice of boxes and
interpolated. It is the same at all depths and times, so it serves for the members' first and last states.
"""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid, Packing

_BOX = 0.6  # of the localisation; the transform changes little over such a distance
_SUCCESSES = 0.6 ** np.arange(25)  # the values of t that are tried
_CHANCE = 2.0  # standard deviations, by which residuals may exceed their errors for no reason


@dataclass(frozen=True, eq=False)
class _Axis:
    """The boxes along one axis of the grid."""

    box: Array  # (cell,) which holds each
    nearness: Array  # (box, box) D between their centres
    shares: Array  # (cell, box) of linear interpolation

    @classmethod
    def of(cls, sizes: Array, periodic: bool, localisation: float) -> "_Axis":
        """`sizes` are the cells', in metres."""
        centres, extent = np.cumsum(sizes) - sizes / 2, float(sizes.sum())
        count = int(np.clip(np.ceil(extent / (_BOX * localisation)), 1, len(sizes)))
        box = np.arange(len(sizes)) * count // len(sizes)
        middles = np.bincount(box, centres) / np.bincount(box)
        apart = np.abs(middles[:, None] - middles)
        apart = np.minimum(apart, extent - apart) if periodic else apart
        shares = [
            np.interp(centres, middles, hat, period=extent if periodic else None) for hat in np.eye(count)
        ]
        return cls(box, np.exp(-0.5 * (apart / localisation) ** 2), np.array(shares, np.float32).T)

    def boxes_of(self, places: Array) -> Array:
        return self.box[np.clip(np.rint(places).astype(int), 0, len(self.box) - 1)]


@dataclass(frozen=True, eq=False)
class Observed:
    """A window's observations. Values are over their errors."""

    place: Array  # (2, observation) fractional rows and columns
    responses: Array  # Y, as (member, observation)
    residual: Array  # that the analysis's run leaves

    def on_both_sides(self, grid: Grid) -> "Observed":
        """With those near a fold repeated among its ghost rows, from where they reach the other side."""
        if not grid.fold:
            return self
        images = np.array(grid.fold.image(*self.place))
        near = images[0] < grid.fold.ny - 0.5
        parts = ((self.place, images), (self.responses, self.responses), (self.residual, self.residual))
        return Observed(*(np.concatenate([own, image[..., near]], axis=-1) for own, image in parts))


def _success(eigenvalues: Array, counts: Array, squares: Array) -> Array:
    """t of each box: 1, unless the spread at the observations would then be less than the analysis misses by.

    `counts` and `squares` are the sums of 1 and of the squared residual, weighted by D.
    """
    missed = squares - counts - _CHANCE * np.sqrt(2 * counts)
    spreads = np.sum(eigenvalues / (1 + _SUCCESSES[:, None, None] * eigenvalues), axis=2)
    return _SUCCESSES[np.minimum(np.sum(spreads < missed, axis=0), len(_SUCCESSES) - 1)]


class LocalTransform:
    """T. Its `coverage`, (y, x), is 1 among observations and falls to 0 far from any."""

    def __init__(self, grid: Grid, observed: Observed, localisation: float) -> None:
        self.rows = _Axis.of(np.median(grid.dy, axis=1), grid.periodic_y, localisation)
        self.columns = _Axis.of(np.median(grid.dx, axis=0), grid.periodic_x, localisation)
        observed = observed.on_both_sides(grid)
        shape, members = (len(self.rows.nearness), len(self.columns.nearness)), len(observed.responses)
        places = self.rows.boxes_of(observed.place[0]), self.columns.boxes_of(observed.place[1])
        boxes, size = np.ravel_multi_index(places, shape), shape[0] * shape[1]
        products = np.zeros((size, members, members))
        for box, own in enumerate(np.split(np.argsort(boxes), np.cumsum(np.bincount(boxes))[:-1])):
            products[box] = observed.responses[:, own] @ observed.responses[:, own].T / members
        counts, squares = (
            self.rows.nearness @ np.bincount(boxes, terms, size).reshape(shape) @ self.columns.nearness
            for terms in (None, observed.residual**2)
        )
        self.coverage = self.rows.shares @ np.minimum(counts, 1) @ self.columns.shares.T
        self.weights = np.empty((*shape, members, members), np.float32)
        for row, nearness in enumerate(self.rows.nearness):
            near = self.columns.nearness @ (nearness @ products.reshape(shape[0], -1)).reshape(shape[1], -1)
            values, vectors = np.linalg.eigh(near.reshape(-1, members, members))
            values = np.maximum(values, 0)
            values *= _success(values, counts[row], squares[row])[:, None]
            self.weights[row] = (vectors / np.sqrt(1 + values)[:, None]) @ vectors.transpose(0, 2, 1)

    def apply(self, perturbations: Array, packing: Packing) -> Array:
        """Both are (member, packed state)."""
        members, result = len(perturbations), np.empty_like(perturbations)
        for role, wet in packing.masks.items():
            fields = np.zeros((members, *wet.shape), np.float32)
            fields[:, wet] = perturbations[:, packing.slices[role]]
            for row, shares in enumerate(self.rows.shares):
                near = np.flatnonzero(shares)
                by_box = np.tensordot(shares[near], self.weights[near], 1)
                weights = np.tensordot(self.columns.shares, by_box, 1)  # (x, member, member)
                fields[:, :, row] = (weights @ fields[:, :, row].transpose(2, 0, 1)).transpose(1, 2, 0)
            result[:, packing.slices[role]] = fields[:, wet]
        return result
