"""The mapping between a variable as its file stores it and the grid's (level, y, x)."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.fold import NO_MIRROR, Mirror
from a4dvar_cli.io.models.variables import Variable


@dataclass(frozen=True)
class Span:
    """How the model's files hold one horizontal axis of the grid."""

    size: int  # the grid's cells
    flipped: bool = False
    periodic: bool = False
    lead: int = 0  # periodic copies before the first cell,
    trail: int = 0  # and after the last
    roll: int = 0  # where the first cell is, in a region that the seam of longitude splits
    side: int = 0  # with as many faces as cells: 0 if each follows its cell, -1 if it comes before

    def targets(self, stored: int, faces: bool, flip: bool = False) -> Array | None:
        """The grid index of each stored index, not yet wrapped. None if the count does not fit."""
        for lead, trail in ((self.lead, self.trail), (0, 0)):
            surplus = stored - (self.size + lead + trail)
            shift = {-1: 0, 0: self.side, 1: -1}.get(surplus) if faces else {0: 0}.get(surplus)
            if shift is not None:
                order = np.arange(stored)[:: -1 if flip != self.flipped else 1]
                return (order - self.roll) % max(stored, 1) + shift - lead
        return None


@dataclass(frozen=True, eq=False)
class AxisMap:
    """The correspondence between stored indices and the grid's, along one axis."""

    targets: Array  # the grid index of each stored index; outside 0..size for a copy or a surplus
    size: int
    periodic: bool = False

    @cached_property
    def wrapped(self) -> Array:
        """Like `targets`, with periodic copies resolved and -1 for what the grid lacks."""
        inside = (self.targets >= 0) & (self.targets < self.size)
        return self.targets % self.size if self.periodic else np.where(inside, self.targets, -1)

    @cached_property
    def sources(self) -> Array:
        """The stored index of each grid index, or -1. An original goes before its copy."""
        sources = np.full(self.size, -1)
        for chosen in (self.wrapped >= 0, (self.wrapped >= 0) & (self.wrapped == self.targets)):
            sources[self.wrapped[chosen]] = np.flatnonzero(chosen)
        return sources

    @cached_property
    def runs(self) -> list[tuple[slice, slice]]:
        """`sources` as pairs of a grid slice and a stored slice, which copy faster than indices."""
        runs, sources, start = [], self.sources.tolist(), 0
        while start < self.size:
            first, end = sources[start], start + 1
            if first >= 0:
                step = -1 if first > 0 and sources[end : end + 1] == [first - 1] else 1
                while end < self.size and 0 <= sources[end] == first + step * (end - start):
                    end += 1
                stop = first + step * (end - start)
                runs.append((slice(start, end), slice(first, stop if stop >= 0 else None, step)))
            start = end
        return runs

    @cached_property
    def is_identity(self) -> bool:
        return np.array_equal(self.targets, np.arange(self.size))

    @cached_property
    def is_reversed(self) -> bool:
        return np.array_equal(self.targets[::-1], np.arange(self.size))


ONE_LEVEL = AxisMap(np.zeros(1, int), 1)


@dataclass(frozen=True, eq=False)
class Layout:
    """One variable of one file, with the index maps that put it on the grid."""

    variable: Variable
    axes: dict[str, str]  # x, y, and perhaps z, t and leapfrog: the dimension
    maps: tuple[AxisMap, AxisMap, AxisMap]  # z, y, x
    mirror: Mirror = NO_MIRROR  # fills the points beyond a fold, whether the file holds them or not

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.maps)

    def count(self, axis: str) -> int:
        return self.variable.file.sizes[self.axes[axis]] if axis in self.axes else 1

    @cached_property
    def space_dims(self) -> list[str]:
        """In the file's order."""
        return [dim for dim in self.variable.dims if dim in map(self.axes.get, "zyx")]

    @cached_property
    def _order(self) -> list[int]:
        return [self.space_dims.index(self.axes[axis]) for axis in "zyx" if axis in self.axes]

    def index(self, record: int, time_level: int = 0) -> tuple[Any, ...]:
        """What picks one field out of the variable."""
        fixed = {self.axes.get("t"): record, self.axes.get("leapfrog"): time_level}
        return tuple(
            slice(None) if dim in self.space_dims else fixed.get(dim, 0) for dim in self.variable.dims
        )

    def _upright(self, stored: Array) -> Array:
        upright = stored.transpose(self._order)
        return upright if "z" in self.axes else upright[None]

    def _blocks(self) -> Any:
        return (tuple(zip(*runs, strict=True)) for runs in product(*(axis.runs for axis in self.maps)))

    def to_grid(self, stored: Array, absent: Any = np.nan) -> Array:
        upright, result = self._upright(stored), np.full(self.shape, absent, stored.dtype)
        for there, here in self._blocks():
            result[there] = upright[here]
        return self.mirror.fill(result)

    def wet_to_grid(self, stored: Array, wet: Mask, all_wet: bool) -> Array:
        """Zeros on land. Where it can, this works in `stored`, as fresh memory costs as much as reading."""
        upright, levels = self._upright(stored), self.maps[0]
        in_place = upright.flags.c_contiguous and self.maps[1].is_identity and self.maps[2].is_identity
        # As integers, NaN times zero is zero, and a product has no branch to mispredict.
        bits = upright.view(f"i{stored.dtype.itemsize}")
        if in_place and levels.is_identity:
            return upright if all_wet else np.multiply(bits, wet, out=bits).view(stored.dtype)
        if in_place and levels.is_reversed:
            for upper in range((len(bits) + 1) // 2):
                lower = bits[upper] * wet[-1 - upper]
                np.multiply(bits[-1 - upper], wet[upper], out=bits[upper])
                bits[-1 - upper] = lower
            return upright
        result = np.zeros(self.shape, bits.dtype)
        for there, here in self._blocks():
            np.multiply(bits[here], wet[there], out=result[there])
        return self.mirror.fill(result.view(stored.dtype))

    def to_file(self, field: Array) -> Array:
        """The inverse, which fills repeated points and puts zero where the grid has no point."""
        field = field if self.mirror is NO_MIRROR else self.mirror.fill(field.copy())
        for number, axis in enumerate(self.maps):
            if not axis.is_identity:
                field = field.take(axis.wrapped, number)
                field[(slice(None),) * number + (axis.wrapped < 0,)] = 0
        return (field if "z" in self.axes else field[0]).transpose(np.argsort(self._order))

    def top_values(self) -> Array:
        """The first record's top level as (y, x), without reading the other levels."""
        top, dim = int(self.maps[0].sources[0]), self.axes.get("z")
        parts = zip(self.variable.dims, self.index(0), strict=True)
        index = tuple(slice(top, top + 1) if name == dim else part for name, part in parts)
        return replace(self, maps=(ONE_LEVEL, *self.maps[1:])).to_grid(self.variable.values(index))[0]

    def values(self, record: int = 0) -> Array:
        """Unpacked, with NaN where the file has nothing."""
        return self.to_grid(self.variable.values(self.index(record)))
