"""The innovations that a calibration looks at: a bounded number, in tiles of one kind each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import EARTH_RADIUS

TILE_SIZE = 200  # innovations; the work grows with the cube of this
TILES_A_KIND = 16  # which give a size to a few per cent, closer than a forecast can tell
_TILE_LENGTHS = 4  # a tile that is any narrower cannot show the correlation falling off, so it is thinned
_WITHHELD_SHARE = 0.25
_OUTLIER = 4.0  # standard deviations, past which an innovation counts as no larger


@dataclass(frozen=True, eq=False)
class Innovations:
    """Observed less modelled values of one kind, in the first guess's run. Arrays have one entry each."""

    kind: str
    role: str
    spherical: bool
    value: Array
    error: Array  # as stated
    x: Array
    y: Array
    depth: Array  # m
    time: Array  # s
    point: Array  # flat index of the role's nearest wet point
    bearing: Array  # degrees clockwise from north, along which a current is measured
    row: Array | None = None  # among the observations that H uses

    def __len__(self) -> int:
        return len(self.value)

    def select(self, rows: Array | Mask) -> "Innovations":
        columns = {name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return Innovations(self.kind, self.role, self.spherical, **columns)

    @property
    def positions(self) -> Array:
        """(axis, innovation) in metres. On the sphere, distances between them are chords."""
        if not self.spherical:
            return np.array([self.x, self.y], float)
        lon, lat = np.radians(self.x, dtype=float), np.radians(self.y, dtype=float)
        return EARTH_RADIUS * np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    @property
    def normals(self) -> Array:
        """(axis, innovation) unit vectors to the right of each bearing, on the axes of `positions`."""
        east, north = np.cos(np.radians(self.bearing)), -np.sin(np.radians(self.bearing))
        if not self.spherical:
            return np.array([east, north])
        lon, lat = np.radians(self.x), np.radians(self.y)
        outward = -north * np.sin(lat)
        return np.array(
            [
                outward * np.cos(lon) - east * np.sin(lon),
                outward * np.sin(lon) + east * np.cos(lon),
                north * np.cos(lat),
            ]
        )

    @property
    def sites(self) -> Array:
        """Numbers from 0, the same for all of a profile or a mooring."""
        return np.unique(self.x + 1j * self.y, return_inverse=True)[1]


def without_outliers(innovations: Innovations, std: Array) -> Innovations:
    """With gross errors cut down to size, which would else rule a sum of squares. `std` is B's."""
    expected = np.hypot(std, innovations.error)
    spread = np.quantile(np.abs(innovations.value) / expected, 0.9) / 1.645  # of a Gaussian with that decile
    most = _OUTLIER * spread * expected
    return replace(innovations, value=np.clip(innovations.value, -most, most))


def _neighbourhoods(positions: Array, rows: Array, narrowest: float) -> Iterator[Array]:
    """Halve the rows along their widest axis, until they are few or close together."""
    widths = np.ptp(positions[:, rows], axis=1)
    if len(rows) <= TILE_SIZE or widths.max() <= 2 * narrowest:
        yield rows
        return
    along = positions[widths.argmax(), rows]
    lower = along <= min(np.median(along), np.nextafter(along.max(), -np.inf))
    for half in (lower, ~lower):
        yield from _neighbourhoods(positions, rows[half], narrowest)


def draw_tiles(innovations: Innovations, length: float, random: np.random.Generator) -> list[Innovations]:
    """Neighbouring innovations, thinned at random so that pairs at every distance remain."""
    tiles = list(_neighbourhoods(innovations.positions, np.arange(len(innovations)), _TILE_LENGTHS * length))
    chosen = random.permutation(len(tiles))[:TILES_A_KIND]
    size = round(TILE_SIZE * (TILES_A_KIND / len(chosen)) ** (1 / 4))  # a few tiles can afford to be larger
    return [innovations.select(random.permutation(tiles[index])[:size]) for index in chosen]


def draw_withheld(tile: Innovations, random: np.random.Generator) -> Mask:
    """Whole sites, since one level of a profile is too easy to tell from the next."""
    sites = tile.sites
    count = sites.max() + 1
    return random.permutation(count)[sites] < min(round(_WITHHELD_SHARE * count), count - 1)
