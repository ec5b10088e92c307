"""The points on which the model is learned: the grid's own, thinned where the covariance is smooth."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid, Packing

CELLS_PER_LENGTH = 3.0  # finer than this, more points cost more and teach nothing


class _Axis:
    """Blocks of about `factor` cells, which differ in size by one at most."""

    def __init__(self, count: int, factor: int, periodic: bool) -> None:
        blocks = max(1, round(count / factor))
        self.owner = np.arange(count) * blocks // count
        self.starts = np.searchsorted(self.owner, np.arange(blocks))
        centres = (self.starts + np.append(self.starts[1:], count) - 1) / 2
        numbers = np.arange(blocks)
        if periodic:
            centres = np.concatenate([centres[-1:] - count, centres, centres[:1] + count])
            numbers = np.arange(-1, blocks + 1)
        self.places = np.interp(np.arange(count), centres, numbers)

    def neighbours(self, cells: Array) -> list[tuple[Array, Array]]:
        """The two blocks that each cell lies between, with their weights."""
        before, fraction = np.divmod(self.places[cells], 1)
        return [((before.astype(int) + step) % len(self.starts), abs(1 - step - fraction)) for step in (0, 1)]


def cells_per_length(grid: Grid, length: float) -> tuple[float, float]:
    """Along y and x."""
    sea = np.any([field.wet.any(axis=0) for field in grid.fields.values()], axis=0)
    return length / float(np.median(grid.dy[sea])), length / float(np.median(grid.dx[sea]))


def coarsening(grid: Grid, length: float, wanted: float = CELLS_PER_LENGTH) -> tuple[int, int]:
    """The cells in a block, along y and x, that leave about `wanted` blocks in a length."""
    rows, columns = (max(1, int(count / wanted + 0.2)) for count in cells_per_length(grid, length))
    return rows, columns


class Lattice:
    def __init__(self, grid: Grid, roles: Iterable[str], length: float) -> None:
        self.fine = self.packing = grid.packing(sorted(roles))
        self.periodic = grid.periodic_y, grid.periodic_x
        cells, factors = cells_per_length(grid, length), coarsening(grid, length)
        self.cells_per_length = cells[0] / factors[0], cells[1] / factors[1]
        self._rows, self._columns = map(_Axis, grid.dx.shape, factors, self.periodic)
        self._shares: State = {}  # of each wet cell in its block's mean
        if max(factors) > 1:
            counts = {role: self._block_sums(wet) for role, wet in self.fine.masks.items()}
            self.packing = Packing({role: count > 0 for role, count in counts.items()})
            self._shares = {role: 1 / np.maximum(count, 1) for role, count in counts.items()}

    def _block_sums(self, field: Array) -> Array:
        rows = np.add.reduceat(field, self._rows.starts, axis=1, dtype=np.float64)
        return np.asarray(np.add.reduceat(rows, self._columns.starts, axis=2))

    def restrict(self, state: State, dtype: type = np.float32) -> Array:
        """Each block's mean over its wet cells, packed."""
        if self._shares:
            state = {
                role: self._shares[role] * self._block_sums(values)
                for role, values in state.items()
                if role in self._shares
            }
        return self.packing.pack(state, dtype)

    def restrict_transpose(self, vector: Array) -> State:
        """Exact on wet cells; the caller drops what falls on land."""
        state = self.packing.unpack(vector)
        for role, shares in self._shares.items():
            state[role] = (shares * state[role])[:, self._rows.owner][:, :, self._columns.owner]
        return state

    def interpolation(self, role: str, cells: Array) -> tuple[Array, Array]:
        """For flat indices of the grid: (corner, cell) packed points, and bilinear weights on wet ones."""
        wet = self.packing.masks[role]
        numbers = self.packing.slices[role].start + np.maximum(np.cumsum(wet, dtype=np.int32) - 1, 0).reshape(
            wet.shape
        )
        level, row, column = np.unravel_index(cells, self.fine.masks[role].shape)
        corners = list(product(self._rows.neighbours(row), self._columns.neighbours(column)))
        points = np.array([numbers[level, j, i] for (j, _), (i, _) in corners])
        weights = np.array([wet[level, j, i] * north * east for (j, north), (i, east) in corners])
        return points, weights / np.maximum(weights.sum(axis=0), 1e-30)
