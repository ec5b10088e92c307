"""The points on which the model is learned: the grid's own, thinned where the covariance is smooth."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid, Packing
from a4dvar_cli.methods.learned.blocks import Blocking, cells_per_length, coarsening


class Lattice:
    def __init__(self, grid: Grid, roles: Iterable[str], length: float) -> None:
        self.fine = self.packing = grid.packing(sorted(roles))
        self.periodic = grid.periodic_y, grid.periodic_x
        cells, factors = cells_per_length(grid, length), coarsening(grid, length)
        self.cells_per_length = cells[0] / factors[0], cells[1] / factors[1]
        self._blocks = Blocking(grid, factors)
        self._rows, self._columns, self.band = self._blocks.rows, self._blocks.columns, self._blocks.band
        self._shares: State = {}  # of each wet cell in its block's mean
        self.is_coarse = max(factors) > 1
        if self.is_coarse:
            counts = {role: self._blocks.sums(wet) for role, wet in self.fine.masks.items()}
            self.packing = Packing(
                {role: self.band.cut(self.band.join(count > 0)) for role, count in counts.items()}
            )
            self._shares = {role: (1 / np.maximum(count, 1)) for role, count in counts.items()}

    def restrict(self, state: State, dtype: type = np.float32) -> Array:
        """Each block's mean over its wet cells, packed."""
        if self._shares:
            state = {
                role: self._shares[role] * self._blocks.sums(values)
                for role, values in state.items()
                if role in self._shares
            }
        return self.packing.pack(state, dtype)

    def restrict_transpose(self, vector: Array) -> State:
        """Exact on wet cells; the caller drops what falls on land."""
        state = self.packing.unpack(vector)
        for role, shares in self._shares.items():
            state[role] = (
                (shares * state[role])
                .astype(vector.dtype)
                .take(self._columns.owner, 2)
                .take(self._rows.owner, 1)
            )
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
