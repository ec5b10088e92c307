"""What a tile's header says, and where that puts it in the whole domain."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from a4dvar_cli.errors import A4dvarError


@dataclass(frozen=True, eq=False)
class Header:
    path: Path
    attributes: dict[str, Any]
    sizes: dict[str, int]  # in the order of the file
    ranges: dict[str, list[int]]  # each axis's attribute domain_decomposition

    @classmethod
    def of(cls, path: Path, dataset: netCDF4.Dataset) -> "Header":
        sizes = {name: len(dim) for name, dim in dataset.dimensions.items()}
        axes = (dataset.variables[dim] for dim in sizes if dim in dataset.variables)
        ranges = {
            axis.name: np.ravel(axis.domain_decomposition).tolist()
            for axis in axes
            if np.size(getattr(axis, "domain_decomposition", ())) == 4
        }
        return cls(path, dict(dataset.__dict__), sizes, ranges)

    def integers(self, name: str, count: int | None = None) -> list[int]:
        values = np.ravel(self.attributes.get(name, ""))
        if values.dtype.kind not in "iuf" or count not in (None, len(values)):
            raise A4dvarError(
                f"{self.path}: the attribute '{name}', which places this tile, is missing or damaged.\n"
                "Use the tiles as the model wrote them."
            )
        return values.astype(int).tolist()

    def integer(self, name: str) -> int:
        return self.integers(name, 1)[0]


@dataclass(frozen=True)
class Extent:
    """A tile's part of one dimension."""

    start: int  # the whole domain's index of its first point
    size: int
    whole: int = 0  # the domain's size; 0 if the tiles do not state it
    halo: tuple[int, int] = (0, 0)  # points at each end that belong to other tiles, or are padding

    @property
    def own(self) -> slice:
        """Its own points, in the domain. Halo points on the domain's rim have no other holder."""
        first, stop = self.start + self.halo[0], self.start + self.size - self.halo[1]
        if self.halo[1] and stop == self.whole - 1:
            stop = self.whole
        return slice(first if self.start else 0, stop)

    @property
    def own_in_tile(self) -> slice:
        return slice(self.own.start - self.start, self.own.stop - self.start)


@dataclass(frozen=True, eq=False)
class Placement:
    """Each tile's extents, in the order of the headers, and what the headers say of the other tiles."""

    extents: list[dict[str, Extent]]
    missing: set[int] = field(default_factory=set)  # the numbers of tiles that were written, but are not here
    absent: set[int] = field(default_factory=set)  # and of those that may have been left out as land
    shared: int = 0  # points that neighbours both hold, beyond their halos


@dataclass(frozen=True)
class Convention:
    """How one family of models marks its tiles."""

    is_tile: Callable[[Header], bool]
    place: Callable[[list[Header]], Placement]
    folder_per_process: bool = False
