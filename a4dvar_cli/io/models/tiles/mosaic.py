"""A set of tiles that is known to fit together."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Mask
from a4dvar_cli.core import limits
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.tiles.naming import names_like, pattern_of
from a4dvar_cli.io.models.tiles.placement import Convention, Extent, Header


def mismatched(tile: Path, other: Path, cause: str) -> A4dvarError:
    return A4dvarError(
        f"{tile}: this tile does not go with {other}: {cause}.\nUse the tiles of one run and one time."
    )


class Mosaic:
    """Where each tile lies. Missing, repeated and misshapen ones are refused."""

    def __init__(
        self, headers: list[Header], convention: Convention, planes: Iterable[Sequence[str]]
    ) -> None:
        """`planes` are the dimensions of the tiles' variables."""
        self.first = first = headers[0].path
        self.name = pattern_of(first)
        if stranger := next((header for header in headers if not convention.is_tile(header)), None):
            raise mismatched(stranger.path, first, "it is not marked as such a tile")
        placement = convention.place(headers)
        self.absent = placement.absent  # the numbers of tiles that are either land or lost
        self.tiles = {header.path: own for header, own in zip(headers, placement.extents, strict=True)}
        # Where the domain's size is stated, gaps decide: an output server with no share writes no tile.
        if placement.missing and not any(extent.whole for extent in self.tiles[first].values()):
            raise self.lacks(placement.missing)
        self.sizes = {dim: self._whole(dim) for dim in self.tiles[first]}
        for header in headers:
            self._check_shape(header)
        tiled = {tuple(dim for dim in dims if dim in self.sizes) for dims in planes}
        for plane in sorted(dims for dims in tiled if len(dims) == 2):
            self._check_overlaps(plane, placement.shared)
            if placement.missing and self.gaps(plane).any():
                raise self.lacks(placement.missing)

    def lacks(self, numbers: set[int], way_out: str = "") -> A4dvarError:
        what = names_like(self.first, numbers) or "some of the water"
        return A4dvarError(
            f"{self.name}: the set of tiles lacks {what}.\n"
            f"Name all the tiles, by their folder or a quoted glob.{way_out}"
        )

    def _whole(self, dim: str) -> int:
        extents: list[Extent] = [own[dim] for own in self.tiles.values() if dim in own]
        return extents[0].whole or max(extent.start + extent.size for extent in extents)

    def _check_shape(self, header: Header) -> None:
        own, first = self.tiles[header.path], self.tiles[self.first]
        if own.keys() != first.keys():
            raise mismatched(header.path, self.first, "it has other dimensions")
        for dim, extent in own.items():
            if extent.whole != first[dim].whole:
                cause = f"its domain has {extent.whole} points along '{dim}', and not {first[dim].whole}"
                raise mismatched(header.path, self.first, cause)
            if header.sizes.get(dim) != extent.size or extent.start < 0 or extent.own.stop > self.sizes[dim]:
                raise A4dvarError(
                    f"{header.path}: this tile has {header.sizes.get(dim, 0)} points along '{dim}', but its "
                    f"attributes give it {extent.size}, from point {extent.start + 1} of {self.sizes[dim]}.\n"
                    "Use the tiles as the model wrote them."
                )

    def _check_overlaps(self, plane: Sequence[str], shared: int) -> None:
        shape = [self.sizes[dim] for dim in plane]
        limits.refuse_above(
            limits.GRID_CELLS, shape[0] * shape[1], self.name, "points", "Use a smaller domain."
        )
        holder, paths = np.full(shape, -1, np.int32), list(self.tiles)
        for number, own in enumerate(self.tiles.values()):
            parts = (own[dim].own for dim in plane)
            cells = holder[
                tuple(slice(part.start, max(part.stop - shared, part.start + 1)) for part in parts)
            ]
            if (other := cells.max(initial=-1)) >= 0:
                raise A4dvarError(
                    f"{paths[number]}: this tile covers the same cells as {paths[other]}.\n"
                    "Name each tile once, and none of another run."
                )
            cells[...] = number

    def gaps(self, plane: Sequence[str]) -> Mask:
        """The points of these tiled dimensions that no tile holds."""
        gaps = np.ones([self.sizes[dim] for dim in plane], bool)
        for own in self.tiles.values():
            gaps[tuple(own[dim].own for dim in plane)] = False
        return gaps
