"""A rough inverse of I + G Gᵀ among the observations, which spares conjugate gradients the densest data.

G Gᵀ is taken to be B's own correlation within small clusters of one role, fading over the window. The true
one differs by all that the model does, and overrating it would hide directions from the search. So only
a small share of it is trusted, which trims the largest eigenvalues and leaves the rest alone.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.settings import Scale
from a4dvar_cli.observe.operator import ObsOperator
from a4dvar_cli.observe.screening import nearest_points

_TRUSTED = 0.12  # of B's standard deviation
_NARROWING = 0.8  # of its lengths, since the flow strains an increment
_CLUSTER, _LEAST_CLUSTER = 400, 32  # observations
_MOST_VALUES = 20_000_000  # of all clusters' matrices together
_SLIGHT = 0.5  # an eigenvalue that is not worth trimming


def _clusters(places: Array, members: Array, most: int) -> Iterator[Array]:
    """Halves along the longer side, until each is small enough."""
    if len(members) <= most:
        yield members
        return
    own = places[members]
    for half in np.array_split(np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable"), 2):
        yield from _clusters(places, members[half], most)


def _apart(values: Array) -> Array:
    return np.asarray(values[:, None] - values, np.float32)


class Preconditioner:
    """`std` and `scales` give B's for a controlled role, and `window` is in seconds."""

    def __init__(
        self, operator: ObsOperator, roles: Sequence[str],
        std: Callable[[str], Array], scales: Callable[[str], Sequence[Scale]], window: float,
    ) -> None:  # fmt: skip
        table, grid = operator.observations, operator.grid
        self.blocks: list[tuple[Array, Array]] = []
        if (most := min(_CLUSTER, _MOST_VALUES // len(table))) < _LEAST_CLUSTER:
            return
        places = operator.place.T * [np.nanmedian(grid.dy), np.nanmedian(grid.dx)] / _NARROWING
        depth = np.nan_to_num(np.where(table.of_kind("sst", "sss"), 0, table.depth))
        bearing = np.radians(np.zeros(len(table)) if table.bearing is None else np.nan_to_num(table.bearing))
        for role, (rows, points) in nearest_points(operator).items():
            if role not in roles or not len(rows):
                continue
            sizes, own = np.zeros(len(table), np.float32), scales(role)
            sizes[rows] = _TRUSTED * std(role).take(points) / table.error[rows]
            for near in _clusters(places, rows, most):
                far, deep = (
                    _apart(places[near, 0]) ** 2 + _apart(places[near, 1]) ** 2,
                    _apart(depth[near]) ** 2,
                )
                late = np.abs(_apart(table.time[near])) / np.float32(window)
                exponents = (
                    far / each.length**2 + deep / (each.vertical_length or 1e-3) ** 2 for each in own
                )
                matrix = sum(
                    each.share * np.exp(-np.minimum(power / 2 + late, 30))
                    for each, power in zip(own, exponents, strict=True)
                )
                matrix = matrix * np.cos(_apart(bearing[near])) * np.outer(sizes[near], sizes[near])
                if np.abs(matrix).sum(axis=1).max() > _SLIGHT:
                    # The diagonal's small share covers the rounding of single precision.
                    inverse = np.linalg.inv(matrix + np.diag(1 + 1e-4 * sizes[near].astype(float) ** 2))
                    self.blocks.append((near, inverse.astype(np.float32)))

    def __call__(self, values: Array) -> Array:
        result = values.copy()
        for rows, inverse in self.blocks:
            result[rows] = inverse @ values[rows].astype(np.float32)
        return result
