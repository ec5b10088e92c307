"""Horizontal smoothing: functions of the Laplacian on the model's grid, with no flux through land.

Weaver and Courtier (2001) model correlations by diffusion. Here the operator is made symmetric by the
square roots of the cell areas, and its functions are Chebyshev series.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.kernels import chebyshev_sweeps, in_parts
from a4dvar_cli.covariance.staggering import AXIS, following, on_points, open_faces

# C^1/2 as a function of the eigenvalues of -r^2 Laplacian (Miyazawa et al. 2020, equation 23).
ROOTS: dict[str, Callable[[Array], Array]] = {
    "gaussian": lambda eigenvalue: np.exp(-eigenvalue / 4),
    "polynomial": lambda eigenvalue: 1 / (1 + eigenvalue / 4),
}

_TRUNCATION = 3e-4  # of the series, against the root mean square of the function


@dataclass(frozen=True, eq=False)
class Cells:
    """The sizes of one role's cells, in correlation lengths."""

    grid: Grid
    sizes: dict[str, Array]  # across u faces (along x) and across v faces
    whole: "Cells | None" = None  # of which these are a band

    @classmethod
    def of(cls, grid: Grid, stagger: str, wet: Mask, length: float) -> "Cells":
        water = np.asarray(wet.any(0))
        if grid.cut_from:
            whole = cls.of(grid.cut_from, stagger, grid.band.join(water)[None], length)
            return cls(grid, {face: grid.band.cut(size) for face, size in whole.sizes.items()}, whole)
        sizes = {}
        for face, metres in (("u", grid.dx), ("v", grid.dy)):
            size = on_points(grid, metres, stagger) / length
            typical = float(np.median(size[water])) if water.any() else 1.0
            # The finest cell sets the number of sweeps, so the few by a pole count as larger than they are.
            sizes[face] = np.where(water, np.maximum(size, min(typical / 4, 1 / 12)), typical)
        return cls(grid, sizes)

    @property
    def area(self) -> Array:
        return self.sizes["u"] * self.sizes["v"]

    def conductance(self, face: str) -> Array:
        """The width of each face over the distance across it."""
        width = self.sizes["v" if face == "u" else "u"]
        return on_points(self.grid, width, face) / on_points(self.grid, self.sizes[face], face)

    def scaled(self, factor: float) -> "Cells":
        """The same cells for a length `factor` times as long."""
        return Cells(self.grid, {face: size / factor for face, size in self.sizes.items()})


def distinct_levels(wet: Mask) -> tuple[Mask, Array]:
    """The different masks among the levels, and which of them each level has."""
    is_new = np.array([True, *(wet[1:] != wet[:-1]).any((1, 2))])
    return wet[is_new], np.cumsum(is_new, dtype=np.int64) - 1


def _eigenvalue_bound(cells: Cells, damping: dict[str, Array] | None = None) -> float:
    """By Gershgorin's theorem."""
    conductances = {face: cells.conductance(face) * (damping[face] if damping else 1) for face in AXIS}
    outflow = sum(value + np.roll(value, 1, AXIS[face]) for face, value in conductances.items())
    return 2 * float((outflow / cells.area).max())


class Laplacian:
    """-r^2 times the Laplacian on each level of a mask. `damping` scales the diffusion across each face."""

    def __init__(self, cells: Cells, wet: Mask, damping: dict[str, Array] | None = None) -> None:
        self.grid = grid = cells.grid
        masks, self.which = distinct_levels(wet)
        conductances = {face: cells.conductance(face) * (damping[face] if damping else 1) for face in AXIS}
        area = cells.area
        self.bound = _eigenvalue_bound(cells.whole or cells, damping)
        scale = 4 / self.bound
        links = {face: scale / np.sqrt(area * following(grid, area, face)) for face in AXIS}
        stencils = np.zeros((len(masks), 3, area.shape[0] + 2, area.shape[1] + 2), np.float32)
        for mask, stencil in zip(masks, stencils, strict=True):
            east, north = (conductances[face] * open_faces(grid, mask, face) for face in AXIS)
            outflow = east + np.roll(east, 1, 1) + north + np.roll(north, 1, 0)
            stencil[:, 1:-1, 1:-1] = 2 - scale * outflow / area, east * links["u"], north * links["v"]
        stencils[:, 1, :, 0], stencils[:, 2, 0] = stencils[:, 1, :, -2], stencils[:, 2, -2]
        self.stencils = stencils.reshape(len(masks), 3, -1)

    def series(self, function: Callable[[Array], Array]) -> Array:
        """The shortest Chebyshev series that stands for `function` of this operator."""
        degree = int(8 + 5 * self.bound**0.5)
        round_trip = np.cos(np.pi * np.arange(2 * degree) / degree)  # the Chebyshev points, there and back
        series = np.fft.rfft(function(self.bound * (1 - round_trip) / 2)).real / degree
        series[0] /= 2
        tails = np.cumsum(np.abs(series[::-1]))[::-1]
        typical = np.sqrt(np.mean(function(np.linspace(0, self.bound, 4096)) ** 2))
        return series[: max(np.count_nonzero(tails > _TRUNCATION * typical), 1)].copy()

    def apply(self, series: Array, values: Array, which: Array | None = None) -> Array:
        """Overwrite contiguous `values`, zero on land. `which` picks a distinct mask for each."""
        masks = self.which if which is None else which
        periodic = bool(self.grid.periodic_x), bool(self.grid.periodic_y)

        def sweep(start: int, stop: int) -> None:
            chebyshev_sweeps(values[start:stop], masks[start:stop], self.stencils, series, *periodic)

        in_parts(sweep, len(values), values.size)
        return values
