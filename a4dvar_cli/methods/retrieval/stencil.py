"""The box of neighbours from which each point's new value is made.

Variables are (level, y, x) arrays, neighbours by index, so staggered ones may differ a little in size.
A state is their values one after another, land included.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from a4dvar_cli.arrays import Array, Mask


@dataclass(frozen=True)
class Box:
    """The shape of a stencil: its reach in points and in levels, and which edges join."""

    halo: int = 1
    vertical_halo: int = 1
    periodic: str = ""  # holds x, y or both
    surface: int = 0  # the level at which 2-D variables sit: 0 or -1


@dataclass(frozen=True, eq=False)
class Stencils:
    """One line for each place on the grid. Entries index the state, and -1 stands for land."""

    rows: Array  # (place, variable) the points at the place
    columns: Array  # (place, neighbour) the points in its box
    positions: Array  # (3, place) its level, row and column


def _reach(size: int, own_size: int, halo: int, period: int | None) -> list[Array]:
    """For each offset along an axis, the index that each position sees, or -1."""
    halo = min(halo, size - 1)
    offsets = range(-halo, halo + 1)
    if period:
        return [(np.arange(size) + offset) % period for offset in offsets[:period]]
    seen = [np.arange(size) + offset for offset in offsets]
    return [np.where((index >= 0) & (index < own_size), index, -1) for index in seen]


def _extent(masks: Sequence[Mask]) -> list[int]:
    return np.max([mask.shape for mask in masks], axis=0).tolist()


def box_size(masks: Sequence[Mask], box: Box) -> int:
    """An upper bound on the neighbours of a place, which costs nothing to find."""
    nz, ny, nx = _extent(masks)
    spans = [
        2 * min(halo, size - 1) + 1
        for halo, size in ((box.vertical_halo, nz), (box.halo, ny), (box.halo, nx))
    ]
    return sum((spans[0] if len(mask) > 1 else 1) * spans[1] * spans[2] for mask in masks)


def build_stencils(masks: Sequence[Mask], box: Box) -> Stencils:
    """A 2-D variable acts on every level, and is itself made from the levels by the surface."""
    nz, ny, nx = _extent(masks)
    _, period_y, period_x = np.min([mask.shape for mask in masks], axis=0).tolist()
    rows, columns, start = [], [], 0
    for mask in masks:
        levels, height, width = mask.shape
        index = np.where(mask, start + np.arange(mask.size, dtype=np.int32).reshape(mask.shape), -1)
        start += mask.size
        own = np.full((nz, ny, nx), -1, np.int32)
        own[slice(levels) if levels > 1 else [box.surface], :height, :width] = index
        rows.append(own.ravel())
        index = np.pad(index, [(0, 1)] * 3, constant_values=-1)  # what an index of -1 finds
        reaches = (
            _reach(nz, levels, box.vertical_halo, None) if levels > 1 else [np.zeros(nz, int)],
            _reach(ny, height, box.halo, period_y if "y" in box.periodic else None),
            _reach(nx, width, box.halo, period_x if "x" in box.periodic else None),
        )
        columns += [index[np.ix_(*seen)].ravel() for seen in product(*reaches)]
    places = np.stack(rows, axis=1)
    in_water = (places >= 0).any(axis=1)
    neighbours = np.stack([column[in_water] for column in columns], axis=1)
    return Stencils(places[in_water], neighbours, np.array(np.nonzero(in_water.reshape(nz, ny, nx))))
