"""Interpolation weights in space, from wet points only."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Field, Grid

# A position with less than this share of its bilinear weight in the water is not in the water.
_LEAST_WET_WEIGHT = 0.05
_BLOCK = 16_384  # positions whose work arrays stay in the cache


def blocks(count: int) -> list[slice]:
    return [slice(start, start + _BLOCK) for start in range(0, count, _BLOCK)]


@dataclass(frozen=True, eq=False)
class Stencil:
    """Weighted sums over a flattened field, one a position."""

    index: Array  # (term, position)
    weight: Array

    def apply(self, field: Array) -> Array:
        return np.einsum("ij,ij->j", field.take(self.index), self.weight)

    def add_transpose(self, values: Array, field: Array) -> None:
        terms = (self.weight * values).astype(field.dtype, copy=False)
        np.add.at(field.reshape(-1), self.index.ravel(), terms.ravel())

    def select(self, positions: Array) -> "Stencil":
        return Stencil(self.index.take(positions, axis=1), self.weight.take(positions, axis=1))

    def block(self, part: slice) -> "Stencil":
        return Stencil(self.index[:, part], self.weight[:, part])

    def heaviest(self) -> "Stencil":
        index, weight = self.index[0], self.weight[0]
        # Term by term, since argmax across so short an axis is slow.
        for other_index, other_weight in zip(self.index[1:], self.weight[1:], strict=True):
            heavier = np.abs(other_weight) > np.abs(weight)
            index, weight = np.where(heavier, other_index, index), np.where(heavier, other_weight, weight)
        return Stencil(index[None], weight[None])

    def over(self, wet: Mask) -> tuple["Stencil", Mask]:
        """Four corners' weights shared among the `wet` ones, and the positions that have enough of them."""
        weight = self.weight * wet
        # Corners that touch only diagonally lie in different waters, so the nearer one stands alone.
        split = np.flatnonzero((wet[0] == wet[3]) & (wet[1] == wet[2]) & (wet[0] != wet[1]))
        weight[:, split] *= np.arange(4)[:, None] == weight[:, split].argmax(axis=0)
        total = weight.sum(axis=0)
        enough = total >= _LEAST_WET_WEIGHT
        weight *= enough / np.maximum(total, _LEAST_WET_WEIGHT)
        return Stencil(self.index, weight), enough


def _neighbours(along: Array, length: int, periodic: bool) -> tuple[Array, Array]:
    below = np.floor(along)
    pair, share = below.astype(np.intp) + np.array([[0], [1]]), along - below
    return pair % length if periodic else pair.clip(0, length - 1), np.array([1 - share, share])


def bilinear(grid: Grid, place: Array) -> Stencil:
    """The four columns around fractional rows and columns. Past an open edge, the edge's own."""
    index, weight = np.empty((2, 2, place.shape[1]), np.intp), np.empty((2, 2, place.shape[1]))
    for part in blocks(place.shape[1]):
        rows, row_weight = _neighbours(place[0, part], grid.x.shape[0], grid.periodic_y)
        columns, column_weight = _neighbours(place[1, part], grid.x.shape[1], grid.periodic_x)
        np.add(rows[:, None] * grid.x.shape[1], columns, out=index[:, :, part])
        np.multiply(row_weight[:, None], column_weight, out=weight[:, :, part])
    return Stencil(index.reshape(4, -1), weight.reshape(4, -1))


class Columns:
    """The water columns of a field that some corners touch, as small (level, column) tables."""

    def __init__(self, grid: Grid, field: Field, corners: Array, levels: int) -> None:
        """Only the top `levels` are used."""
        used = np.zeros(grid.x.size, bool)
        used[corners] = True
        self.grid, self.stagger, self.levels = grid, field.stagger, levels
        self.cells = np.flatnonzero(used)
        self.slots = np.cumsum(used) - 1
        self.wet = _gather(field.wet, self.cells)
        self.above, self.below = _nearest_wet_levels(self.wet[:levels])
        self.centres = self.table(grid.depth)

    def table(self, values: Array) -> Array:
        """Values at cell centres, on these columns. A face takes the mean of its two cells."""
        here = _gather(values, self.cells)
        if self.stagger == "t":
            return here
        grid, (rows, columns) = self.grid, np.unravel_index(self.cells, self.grid.x.shape)
        beyond = rows + (self.stagger == "v"), columns + (self.stagger == "u")
        mode: Any = tuple("wrap" if periodic else "clip" for periodic in (grid.periodic_y, grid.periodic_x))
        if not here.strides[1]:
            return here
        return (here + _gather(values, np.ravel_multi_index(beyond, grid.x.shape, mode))) / 2

    def floors(self) -> tuple[Array, Array]:
        """Each column's sea bed, and the bottom of its lowest level in use. Minus infinity on land."""
        summed = np.zeros(len(self.cells))
        bed = lowest = np.full(len(self.cells), -np.inf)
        layers = zip(self.wet, self.centres, self.table(self.grid.thickness), strict=True)
        for level, (wet, centre, thickness) in enumerate(layers):
            # Centres need not lie midway, so thicknesses are summed, unless the grid starts deeper down.
            summed += thickness
            bed = np.where(wet, np.where(summed > centre, summed, centre + thickness / 2), bed)
            lowest = bed if level < self.levels else lowest
        return bed, lowest

    def stencil(self, corners: Stencil, depth: Array, centres: Array | None = None) -> Stencil:
        """Linear in depth within each corner's own column, and constant beyond its wet centres.

        `centres` replaces the grid's depths.
        """
        table = (self.centres if centres is None else self.table(centres))[: self.levels]
        slot = self.slots[corners.index]
        count = table.shape[1]
        at = _levels_above(table, slot, depth) * count + slot
        upper, lower = self.above.take(at).astype(np.intp), self.below.take(at).astype(np.intp)
        top = table[upper, slot]
        gap = table[lower, slot] - top
        share = np.divide(depth - top, gap, out=np.zeros(gap.shape), where=gap > 0) * corners.weight
        index = np.concatenate([upper, lower]) * self.grid.x.size + np.tile(corners.index, (2, 1))
        return Stencil(index, np.concatenate([corners.weight - share, share]))


def _gather(values: Array, cells: Array) -> Array:
    """(level, cell) from an array that may be a broadcast view, without expanding it."""
    if values.flags.c_contiguous:
        return values.reshape(len(values), -1).take(cells, axis=1)
    if not any(values.strides[1:]):
        return np.broadcast_to(values[:, :1, 0], (len(values), len(cells)))
    rows, columns = np.unravel_index(cells, values.shape[1:])
    return np.array([level[rows, columns] for level in values])


def _nearest_wet_levels(wet: Mask) -> tuple[Array, Array]:
    """For each count of centres above a depth, the wet levels over and under it, or the only one."""
    levels, count = wet.shape
    above, below = np.full((2, levels + 1, count), -1, np.int16)
    for level in range(levels):
        above[level + 1] = np.where(wet[level], level, above[level])
    for level in reversed(range(levels)):
        below[level] = np.where(wet[level], level, below[level + 1])
    return np.where(above < 0, below, above).clip(0), np.where(below < 0, above, below).clip(0)


def _levels_above(table: Array, slot: Array, depth: Array) -> Array:
    """How many centres of each column lie at or above a depth: a bisection of all at once."""
    levels, count = table.shape
    if not table.strides[1]:  # the same levels in every column
        return np.searchsorted(table[:, 0], depth, side="right")
    found = np.zeros(slot.shape, np.intp)
    for power in reversed(range(levels.bit_length())):
        trial = np.minimum(found + (1 << power), levels)
        found = np.where(table.take((trial - 1) * count + slot) <= depth, trial, found)
    return found
