"""A set of tiles that reads as one file."""

import math
import re
import resource
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakSet

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.models.geometry import extend_rows
from a4dvar_cli.io.models.tiles.mosaic import Mosaic, mismatched
from a4dvar_cli.io.models.tiles.placement import Convention, Extent, Header
from a4dvar_cli.io.models.variables import STAMP, ModelFile, Variable
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading

_MOST_OPEN = 512  # tiles, in the whole process; an open NetCDF-4 file takes about a megabyte
_PLANES_KEPT = 16  # positions and top levels are asked for again and again
_CLOCKS = re.compile(r".*time.*|t|kt|iter", re.IGNORECASE)  # the variables that date a tile
_MEANING = ("units", "scale_factor", "add_offset")

_sets: WeakSet["TiledFile"] = WeakSet()


def _may_stay_open() -> bool:
    """Tiles are read in turn, so it is best to keep the first ones open and to reopen the others."""
    allowed = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    budget = _MOST_OPEN if allowed < 0 else min(allowed // 2, _MOST_OPEN)
    return sum(len(each.open_tiles) for each in _sets) < budget


def _dates(tile: netCDF4.Dataset) -> dict[str, str]:
    """What the tiles of one state have in common, and those of another do not."""
    clocks = (v for name, v in tile.variables.items() if v.ndim < 2 and _CLOCKS.fullmatch(name))
    dates = {clock.name: repr(np.asarray(clock[...]).tolist()) for clock in clocks}
    return dates | {STAMP: str(getattr(tile, STAMP, ""))}


class TiledFile(ModelFile):
    """Its header is the first tile's, with the domain's sizes. Where no tile is, values are missing."""

    def __init__(self, paths: list[Path], convention: Convention) -> None:
        self._first = paths[0]
        self.open_tiles: dict[Path, netCDF4.Dataset] = {}
        self._compared: set[str] = set()
        self._planes: dict[tuple[str, str], Array] = {}
        self._known_whole = False
        _sets.add(self)
        try:
            super().__init__(self._first)
            planes = [variable.dims for variable in self.variables.values()]
            self.mosaic = Mosaic(list(self._headers(paths)), convention, planes)
        except BaseException:
            self.close()
            raise
        self.path, self.paths = self.mosaic.name, paths
        self._known_whole = True
        self.sizes |= self.mosaic.sizes

    @property
    def dataset(self) -> netCDF4.Dataset:
        if self._first not in self.open_tiles:
            self.open_tiles[self._first] = open_dataset(self._first)
        return self.open_tiles[self._first]

    def close(self) -> None:
        while self.open_tiles:
            self.open_tiles.popitem()[1].close()

    @contextmanager
    def _tile(self, path: Path) -> Iterator[netCDF4.Dataset]:
        if path not in self.open_tiles and _may_stay_open():
            self.open_tiles[path] = open_dataset(path, self._known_whole)
        with reading(path):
            if path in self.open_tiles:
                yield self.open_tiles[path]
            else:
                with open_dataset(path, self._known_whole) as tile:
                    yield tile

    def _headers(self, paths: list[Path]) -> Iterator[Header]:
        wanted = _dates(self.dataset)
        for path in paths:
            with self._tile(path) as tile:
                dates, header = _dates(tile), Header.of(path, tile)
            if differing := [name for name in wanted if dates.get(name, wanted[name]) != wanted[name]]:
                raise mismatched(path, self._first, f"its '{differing[0]}' differs")
            yield header

    def refuse_unlike(self, variable: Variable, path: Path, tile: netCDF4.Dataset) -> None:
        """Only what is read must match: a restart's icebergs, say, differ in number from tile to tile."""
        own, stored = self.mosaic.tiles[path], tile.variables.get(variable.name)
        shape = tuple(own[dim].size if dim in own else self.sizes[dim] for dim in variable.dims)
        if stored is None:
            raise mismatched(path, self._first, f"it has no '{variable.name}'")
        if (stored.dimensions, stored.shape) != (variable.dims, shape):
            raise mismatched(path, self._first, f"its '{variable.name}' has other records or levels")
        for name in _MEANING:
            if str(getattr(stored, name, "")) != str(variable.attributes.get(name, "")):
                raise mismatched(path, self._first, f"its '{variable.name}' has another {name}")

    def read(self, variable: Variable, index: Any) -> Array:
        if not (spans := [size for dim, size in self.mosaic.sizes.items() if dim in variable.dims]):
            return super().read(variable, index)
        key = variable.name, repr(index)
        values = self._planes.pop(key) if key in self._planes else self._gather(variable, index)
        if values.size > math.prod(spans):
            return values
        self._planes = dict([*self._planes.items(), (key, values)][-_PLANES_KEPT:])
        return values.copy()

    def _gather(self, variable: Variable, index: Any) -> Array:
        tiled = self.mosaic.sizes
        given = () if index is ... else index if isinstance(index, tuple) else (index,)
        picks = dict.fromkeys(variable.dims, slice(None)) | dict(zip(variable.dims, given, strict=False))
        kept = [dim for dim, pick in picks.items() if dim in tiled or isinstance(pick, slice)]
        shape = [tiled.get(dim) or len(range(self.sizes[dim])[picks[dim]]) for dim in kept]
        blank = np.nan if variable.dtype.kind == "f" else variable.attributes.get("_FillValue", 0)
        whole = np.full(shape, blank, variable.dtype.newbyteorder("="))
        for path, own in self._holders(variable.dims):
            with self._tile(path) as tile:
                if variable.name not in self._compared:
                    self.refuse_unlike(variable, path, tile)
                part = tuple(own[dim].own_in_tile if dim in own else pick for dim, pick in picks.items())
                there = tuple(own[dim].own if dim in own else slice(None) for dim in kept)
                whole[there] = tile.variables[variable.name][part]
        self._compared.add(variable.name)
        if len(variable.dims) == 1:  # a coordinate has gaps where a whole row of tiles is land
            extend_rows(whole[None], circular=False)
        return whole[tuple(picks[dim] if dim in tiled else slice(None) for dim in kept)]

    def _holders(self, dims: Sequence[str]) -> list[tuple[Path, dict[str, Extent]]]:
        """One tile for each part of these dimensions. Of two that share a face, the later one owns it."""
        parts = {
            tuple((own[dim].own.start, own[dim].own.stop) for dim in dims if dim in own): (path, own)
            for path, own in self.mosaic.tiles.items()
        }
        return [parts[place] for place in sorted(parts)]

    def part(self, path: Path, dims: Sequence[str], values: Array) -> Array:
        for axis, dim in enumerate(dims):
            if extent := self.mosaic.tiles[path].get(dim):
                values = values[(slice(None),) * axis + (slice(extent.start, extent.start + extent.size),)]
                if padding := extent.size - values.shape[axis]:  # NEMO 3 pads small tiles past the domain
                    values = np.pad(values, [(0, padding * (n == axis)) for n in range(values.ndim)])
        return values
