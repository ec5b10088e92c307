"""One adjusted variable, as bec.nc describes it for any window."""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from a4dvar_cli.arrays import Array

_VARIANCE_KEPT = 0.99  # along each axis; the modes beyond it are wiggles that no observation could fix
MOST_KNOTS = 2000  # along one axis, which is 1,000 correlation lengths


def gaussian_root(places: Array, length: float, span: tuple[float, float] | None = None) -> Array:
    """S, as (place, mode) with the largest mode first, such that SSᵀ ≈ exp(−d²/2·length²), with 1 at d = 0.

    The modes are the correlation's eigenvectors on even knots over `span`, extended to the places by
    Nyström's formula. So they do not depend on which places are asked for.
    """
    if length == 0:
        return np.eye(len(places))
    low, high = span or (places.min(), places.max())
    if math.isinf(length) or high == low:
        return np.ones((len(places), 1))
    knots = np.linspace(low, high, min(math.ceil(2 * (high - low) / length) + 8, MOST_KNOTS))

    def correlation(points: Array) -> Array:
        return np.asarray(np.exp(-0.5 * (np.subtract.outer(points, knots) / length) ** 2))

    variances, vectors = (part[..., ::-1] for part in np.linalg.eigh(correlation(knots)))
    count = 1 + int(np.searchsorted(np.cumsum(variances), _VARIANCE_KEPT * len(knots)))
    root = correlation(places) @ (np.sign(vectors[0]) * vectors)[:, :count] / np.sqrt(variances[:count])
    return np.asarray(root / np.linalg.norm(root, axis=1, keepdims=True))


def outer(factors: list[Array]) -> Array:
    return np.asarray(reduce(np.multiply.outer, factors, np.ones(())))


@dataclass(frozen=True, eq=False)
class Input:
    """Arrays have the variable's dimensions other than time, in the file's order."""

    file: str  # its name in the first guess's folder
    variable: str
    units: str
    log: bool  # whether the correction is the logarithm of a factor
    std: Array  # of the correction; 0 where the variable is missing
    mean: Array  # of the variable over its records
    roots: tuple[Array, ...]  # (point, mode) of the correlation along each axis
    remaining: Array  # by mode, the share of `std` that earlier windows have left
    time_axis: int = -1  # its place among all of the variable's dimensions, or -1
    time: float = math.inf  # s, of the correlation; infinite for one correction at all times
    interval: float = 0.0  # s between the file's records,
    phase: float = 0.0  # and the time of one of them
    horizontal: tuple[int, ...] = ()  # the axes along which `x` and `y` vary; none if it has no positions
    x: Array | None = None  # flat over those axes, in the grid's coordinates
    y: Array | None = None
    vertical: int = -1  # the axis of its levels, or -1
    levels: Array | None = None  # the index along it that is nearest to each of the model's levels
    process: str = ""  # what it is recognised as: see `io.models.inputs.processes`
    strength: float = 1.0  # one of its units, in those of the process

    @property
    def name(self) -> str:
        return f"{self.file}:{self.variable}"

    @property
    def varies(self) -> bool:
        """Whether the correction changes with time, and so fades after the window."""
        return math.isfinite(self.time)

    @property
    def is_placed(self) -> bool:
        """Whether each value belongs to one place, as opposed to a constituent or a class."""
        lengths = (
            n for axis, n in enumerate(self.std.shape) if axis not in (*self.horizontal, self.vertical)
        )
        return bool(self.horizontal) and math.prod(lengths) == 1

    def by_level(self, values: Array) -> Array:
        """(..., *shape) of a placed input as (..., level · point)."""
        lead = values.ndim - self.std.ndim
        moved = np.moveaxis(values, lead + self.vertical, lead) if self.vertical >= 0 else values
        return moved.reshape(*values.shape[:lead], -1)

    def from_levels(self, values: Array) -> Array:
        """The inverse of `by_level`, for (mode, level · point)."""
        order = self.by_level(np.arange(self.std.size).reshape(self.std.shape))
        return values[:, np.argsort(order)].reshape(len(values), *self.std.shape)
