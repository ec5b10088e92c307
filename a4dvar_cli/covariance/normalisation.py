"""The variance that horizontal smoothing leaves, which C must be divided by for a unit diagonal.

The variance at a point is the sum of its squared responses to all impulses. Two things make that cheap.
Impulses far apart do not feel each other, so they share a probe. And the response is smooth, so a patch
of connected water, somewhat smaller than the length, can stand for all its cells. About 64 probes then
serve, whatever the length and the size of the grid.
"""

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.covariance.horizontal import ROOTS, Cells, Laplacian, distinct_levels
from a4dvar_cli.covariance.patches import block_numbers, blocks_along, label_patches, split_at_necks
from a4dvar_cli.covariance.staggering import AXIS, following, is_periodic, on_points, open_faces

_PATCH = 0.5  # the widest patch, in lengths
_SPACING = 3.6  # between the patches of a probe, in lengths: their correlation is 0.0015
_BATCH = 8  # probes at a time


class _Axis:
    """The blocks along one axis, and a colour for each such that blocks of a colour are far apart."""

    def __init__(self, cells: Cells, face: str) -> None:
        sizes = np.moveaxis(cells.sizes[face], AXIS[face], 0)
        self.blocks = blocks_along(sizes.max(1), _PATCH)
        count = self.blocks[-1] + 1
        ends = np.cumsum(np.tile(np.bincount(self.blocks, sizes.min(1)), 2))
        reach = np.searchsorted(ends, ends[:count] + _SPACING) - np.arange(count)
        period = min(int(reach.max()), count)
        near = np.arange(count)[:, None] + np.arange(1 - period, period)
        self.near = near % count if is_periodic(cells.grid, face) else near.clip(0, count - 1)
        if is_periodic(cells.grid, face):  # whole runs of colours, so that the seam is like anywhere else
            runs = np.array_split(np.arange(count), count // period)
            self.colours = np.concatenate([run - run[0] for run in runs])[self.blocks]
        else:
            self.colours = self.blocks % period


def _assign_probes(grid: Grid, wet: Mask, patch: Array, rows: _Axis, columns: _Axis) -> Array:
    """The probe of each patch. The first of each block takes the block's colour, and others fit in after."""
    cell = np.flatnonzero(wet)[np.unique(patch[wet], return_index=True)[1]]
    j, i = np.unravel_index(cell, wet.shape)
    row, column = rows.blocks[j], columns.blocks[i]
    probe = np.unique(rows.colours[j] * wet.shape[1] + columns.colours[i], return_inverse=True)[1]
    # A pond that is all one patch feels no other, so any probe will do for it.
    is_pond = _ponds(grid, wet, patch)
    others = np.flatnonzero(~is_pond)
    others = np.delete(others, np.unique((row * wet.shape[1] + column)[others], return_index=True)[1])
    regular, taken = probe.max() + 1, np.zeros((1, len(rows.near), len(columns.near)), bool)
    for other in others:
        if taken[:, row[other], column[other]].all():
            taken = np.concatenate([taken, np.zeros_like(taken)])
        free = taken[:, row[other], column[other]].argmin()
        taken[free, rows.near[row[other]][:, None], columns.near[column[other]]] = True
        probe[other] = regular + free
    return probe


def _ponds(grid: Grid, wet: Mask, patch: Array) -> Mask:
    alone = np.ones(patch.max() + 1, bool)
    for face in AXIS:
        neighbour = following(grid, patch, face)
        shared = open_faces(grid, wet, face) & (patch != neighbour)
        alone[patch[shared]] = alone[neighbour[shared]] = False
    return alone


def _damping(cells: Cells, wet: Mask, patch: Array) -> dict[str, Array]:
    """A patch is already as wide as an impulse that has diffused a little, so it diffuses that much less."""
    own, damping = patch[wet], {}
    count = np.bincount(own)
    for face, index in zip(("v", "u"), np.nonzero(wet), strict=True):
        spread = np.bincount(own, index**2) / count - (np.bincount(own, index) / count) ** 2
        damping[face] = 1 - 2 * on_points(cells.grid, spread[patch] * cells.sizes[face] ** 2, face)
    return damping


def _level_variance(cells: Cells, wet: Mask, rows: _Axis, columns: _Axis) -> Array:
    variance, area = np.zeros(wet.shape), cells.area[wet]
    if not wet.any():
        return variance
    patch = label_patches(wet, block_numbers(rows.blocks, columns.blocks))
    if patch.max() + 1 < len(area):
        patch = split_at_necks(cells, wet, patch)
    laplacian = Laplacian(cells, wet[None], _damping(cells, wet, patch))
    series = laplacian.series(ROOTS["gaussian"])
    cell, own = np.flatnonzero(wet), patch[wet]
    probe = _assign_probes(cells.grid, wet, patch, rows, columns)[own]
    value = np.sqrt(area / np.bincount(own, area)[own])  # each patch has unit norm
    for first in range(0, probe.max() + 1, _BATCH):
        batch = np.zeros((min(_BATCH, probe.max() + 1 - first), *wet.shape))
        chosen = np.flatnonzero((probe >= first) & (probe < first + _BATCH))
        batch.reshape(len(batch), -1)[probe[chosen] - first, cell[chosen]] = value[chosen]
        laplacian.apply(series, batch, np.zeros(len(batch), np.int64))
        variance += np.einsum("pji,pji->ji", batch, batch)
    return variance


def _gaussian_variance(cells: Cells, masks: Mask) -> Array:
    rows, columns = _Axis(cells, "v"), _Axis(cells, "u")
    return np.array(parallel_map(lambda wet: _level_variance(cells, wet, rows, columns), masks))


def _polynomial_variance(cells: Cells, masks: Mask) -> Array:
    """(1 + s)^-2 is the integral of t exp(-t) exp(-t s): a mixture of Gaussians, summed evenly in log t."""
    finest = min(size.min() for size in cells.sizes.values())
    times = 4.5 / 3.0 ** np.arange(30)
    weights = times**2 * np.exp(-times)
    variance = np.zeros(masks.shape)
    for time, weight in zip(times, weights / weights.sum(), strict=True):
        length = np.sqrt(time / 2)
        smooths = length > 0.15 * finest
        variance += weight * (_gaussian_variance(cells.scaled(length), masks) if smooths else masks)
    return variance


def horizontal_norm(cells: Cells, wet: Mask, correlation: str) -> Array:
    """The factor that gives smoothed white noise unit variance. It is zero on land."""
    masks, which = distinct_levels(wet)
    variance = (_gaussian_variance if correlation == "gaussian" else _polynomial_variance)(cells, masks)
    return (masks / np.sqrt(np.where(masks, variance, 1))).astype(np.float32)[which]
