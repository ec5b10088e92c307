"""A grid's cells joined into blocks, for the physics' mesh and the members' lattice."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.core.grid import Grid

CELLS_PER_LENGTH = 3.0  # finer than this, more points cost more and teach nothing


class Blocks:
    """Along one axis, blocks of about `factor` cells, which differ in size by one at most.

    Of a band, they are those that it overlaps, so the first and last of their `edges` may lie outside it.
    """

    def __init__(self, count: int, factor: int, periodic: bool, band: Band = WHOLE) -> None:
        whole = band.whole_rows(count)
        number = max(1, round(whole / factor))
        edges = -(-np.arange(number + 1) * whole // number)
        self.count, self.periodic, self.width, self.band = (
            count,
            periodic,
            whole / number,
            band.blocks(edges[:-1]),
        )
        self.edges = np.append(edges[:-1][self.band.held], edges[1:][self.band.held][-1]) - band.held.start
        self.starts = np.maximum(self.edges[:-1], 0)
        self.owner = np.searchsorted(self.starts, np.arange(count), "right") - 1

    def neighbours(self, cells: Array) -> list[tuple[Array, Array]]:
        """The two blocks that each cell lies between, with their weights."""
        centres, numbers = (self.edges[:-1] + self.edges[1:] - 1) / 2, np.arange(len(self.starts))
        if self.periodic:
            centres = np.concatenate([centres[-1:] - self.count, centres, centres[:1] + self.count])
            numbers = np.arange(-1, len(numbers) + 1)
        before, fraction = np.divmod(np.interp(np.arange(self.count), centres, numbers)[cells], 1)
        return [((before.astype(int) + step) % len(self.starts), abs(1 - step - fraction)) for step in (0, 1)]

    def sums(self, values: Array, axis: int) -> Array:
        """Term by term, as blocks are too short for `reduceat` to be quick."""
        sizes = np.diff(self.starts, append=self.count)
        total = values.take(self.starts, axis).astype(np.float64)
        for term in range(1, sizes.max()):
            part = values.take(np.minimum(self.starts + term, self.count - 1), axis)
            total += part if term < sizes.min() else part * (term < sizes).reshape(-1, *[1] * (-1 - axis))
        return total


class Blocking:
    """`factors` are the cells in a block, along y and x."""

    def __init__(self, grid: Grid, factors: tuple[int, int]) -> None:
        self.rows = Blocks(grid.shape[1], factors[0], grid.periodic_y, grid.band)
        self.columns = Blocks(grid.shape[2], factors[1], grid.periodic_x)
        self.band = self.rows.band

    def sums(self, values: Array) -> Array:
        return self.columns.sums(self.rows.sums(values, -2), -1)


def cells_per_length(grid: Grid, length: float) -> tuple[float, float]:
    """Along y and x."""
    sea = np.any([field.wet.any(axis=0) for field in grid.fields.values()], axis=0)
    rows, columns = (grid.band.join(sizes)[grid.band.join(sea)] for sizes in (grid.dy, grid.dx))
    return length / float(np.median(rows)), length / float(np.median(columns))


def coarsening(grid: Grid, length: float, wanted: float = CELLS_PER_LENGTH) -> tuple[int, int]:
    """The cells in a block, along y and x, that leave about `wanted` blocks in a length."""
    rows, columns = (max(1, int(count / wanted + 0.2)) for count in cells_per_length(grid, length))
    return rows, columns
