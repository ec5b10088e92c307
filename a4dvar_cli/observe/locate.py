"""From positions to fractional rows and columns of the grid."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import EARTH_RADIUS, Field, Grid
from a4dvar_cli.observe.cell_search import PlaneMesh, in_space, nearest, wrap_longitude

POLAR_LATITUDE = 75.0  # beyond it cells are far from bilinear in longitude and latitude
_SEEDS = 500  # grid points from which the first walks start
_GOLDEN_RATIO = 1.618033988749895  # whose multiples spread them evenly, in step with no row length
_BINS = 48  # along each axis; the points of a bin start from one answer
_ROUNDING = 1e-6  # cells


@dataclass(frozen=True, eq=False)
class _Mesh:
    """A grid's points inside one ring of ghost points, so that the edge cells are whole."""

    x: Array
    y: Array
    spherical: bool
    closed: tuple[bool, bool]  # whether the last row, and the last column, really adjoins the first

    def axes(self) -> tuple[Array, Array] | None:
        """The y and x axes, if the mesh is a product of two that increase."""
        if (self.x != self.x[:1]).any() or (self.y != self.y[:, :1]).any():
            return None
        x = np.unwrap(self.x[0], period=360.0) if self.spherical else self.x[0]
        y = self.y[:, 0]
        return (y, x) if (np.diff(x) > 0).all() and (np.diff(y) > 0).all() else None

    def walk(self, x: Array, y: Array, start: Array) -> Array:
        found = PlaneMesh(self.x, self.y, self.spherical).walk(x, y, start)
        for pole in (90.0, -90.0) if self.spherical else ():
            if (near := y * np.sign(pole) > POLAR_LATITUDE).any():
                polar = PlaneMesh(*_seen_from_pole(self.x, self.y, pole), x_is_longitude=False)
                found[:, near] = polar.walk(*_seen_from_pole(x[near], y[near], pole), start[:, near])
        return found


def _seen_from_pole(lon: Array, lat: Array, pole: float) -> tuple[Array, Array]:
    radius = np.abs(pole - lat)
    return radius * np.cos(np.radians(lon)), radius * np.sin(np.radians(lon))


def _cell_step(grid: Grid, axis: int) -> Array:
    """The change of x and y across a cell, for an axis too short to give it."""
    turn, size = (grid.angle, grid.dx) if axis else (grid.angle + np.pi / 2, grid.dy)
    step = np.array([np.mean(size * np.cos(turn)), np.mean(size * np.sin(turn))]).round(6)
    if grid.spherical:
        step = np.degrees(step / EARTH_RADIUS) / [np.cos(np.radians(grid.y.mean())), 1.0]
    return step[:, None]


def _with_ghosts(points: Array, grid: Grid, axis: int) -> tuple[Array, bool]:
    """Extend (2, rows, columns) positions by a point at both ends of an axis."""
    lines = np.moveaxis(points, axis + 1, 0)

    def between(first: int, second: int) -> Array:
        step = lines[second] - lines[first]
        return np.array([wrap_longitude(step[0]), step[1]]) if grid.spherical else step

    before, after = (between(0, 1), between(-2, -1)) if len(lines) > 1 else [_cell_step(grid, axis)] * 2
    # A periodic channel's ends are far apart on the map; a globe's or a ring's are neighbours.
    closed = (grid.periodic_y, grid.periodic_x)[axis] and len(lines) > 3
    closed = closed and bool(np.median(np.hypot(*between(-1, 0))) < 2 * np.median(np.hypot(*after)))
    ends = (lines[-1], lines[0]) if closed else (lines[0] - before, lines[-1] + after)
    return np.moveaxis(np.concatenate([ends[0][None], lines, ends[1][None]]), 0, axis + 1), closed


def _mesh(grid: Grid, x: Array, y: Array) -> _Mesh:
    points, closed_rows = _with_ghosts(np.array([x, y], np.float64), grid, 0)
    points, closed_columns = _with_ghosts(points, grid, 1)
    return _Mesh(points[0].copy(), points[1].copy(), grid.spherical, (closed_rows, closed_columns))


def _along_axes(axes: tuple[Array, Array], x: Array, y: Array, spherical: bool) -> Array:
    if spherical:
        middle = (axes[1][0] + axes[1][-1]) / 2
        x = middle + wrap_longitude(x - middle)
    return np.array(
        [np.interp(at, axis, np.arange(len(axis))) for at, axis in zip((y, x), axes, strict=True)]
    )


def _bin_leaders(x: Array, y: Array) -> tuple[Array, Array]:
    """One point of each occupied bin of a coarse raster, and each point's place among those."""
    row, column = (((v - v.min()) * (_BINS / (np.ptp(v) or 1.0))).astype(np.intp) for v in (y, x))
    bins = row * (_BINS + 1) + column
    leader = np.full((_BINS + 1) ** 2, -1)
    leader[bins] = np.arange(len(x))
    return leader[leader >= 0], (np.cumsum(leader >= 0) - 1)[bins]


def _by_water(found: Array, wet: Mask) -> Mask:
    """Whether walks ended inside the grid and next to a wet point.

    Others are suspect: cells on land may have made-up positions, and ghosts may overlap real cells.
    """
    half = (np.array(wet.shape)[:, None] + 1) / 2
    inside = (np.abs(found - half) <= half - 0.5).all(axis=0)
    padded = np.pad(wet, 1)
    touches = padded[:-1, :-1] | padded[:-1, 1:] | padded[1:, :-1] | padded[1:, 1:]
    return inside & touches[*np.where(inside, found, 0).astype(np.intp)]


def _search(mesh: _Mesh, grid: Grid, x: Array, y: Array) -> Array:
    """Walk from a rough guess, then from the nearest wet point for those that went astray."""
    wet = np.any([field.wet.any(axis=0) for field in grid.fields.values()], axis=0)
    cells = np.array(np.nonzero(wet if wet.any() else ~wet)) + 1

    def nearest_cell(rows: Array, among: Array, reach: float = np.inf) -> tuple[Array, Mask]:
        candidates = in_space(mesh.x[*among], mesh.y[*among], mesh.spherical)
        index = nearest(in_space(x[rows], y[rows], mesh.spherical), candidates, reach)
        return among[:, index].astype(float), index >= 0

    leaders, group = _bin_leaders(x, y)
    seeds = cells[:, (np.arange(_SEEDS) * _GOLDEN_RATIO % 1 * cells.shape[1]).astype(np.intp)]
    start = nearest_cell(leaders, seeds)[0]
    reached = mesh.walk(x[leaders], y[leaders], start)
    found = mesh.walk(x, y, np.where(np.isnan(reached), start, reached)[:, group])
    if len(lost := np.flatnonzero(~_by_water(found, wet))):
        reach = 2 * float(np.hypot(grid.dx, grid.dy).max()) / (EARTH_RADIUS if grid.spherical else 1.0)
        start, near = nearest_cell(lost, cells, reach)
        lost = lost[near]
        again = mesh.walk(x[lost], y[lost], start[:, near])
        found[:, lost] = np.where(np.isnan(again), found[:, lost], again)
    return found


def _within_extent(mesh: _Mesh, x: Array, y: Array) -> Mask:
    """A quick way to be rid of most of a global data set."""
    if not mesh.spherical:
        return (x >= mesh.x.min()) & (x <= mesh.x.max()) & (y >= mesh.y.min()) & (y <= mesh.y.max())
    middle = mesh.x[mesh.x.shape[0] // 2, mesh.x.shape[1] // 2]
    east = wrap_longitude(mesh.x - middle)
    if np.ptp(east) > 180 or np.abs(mesh.y).max() > POLAR_LATITUDE:
        return np.isfinite(x + y)
    x = wrap_longitude(x - middle)
    return (x >= east.min()) & (x <= east.max()) & (y >= mesh.y.min()) & (y <= mesh.y.max())


def locate(grid: Grid, x: Array, y: Array) -> Array:
    """(2, point) fractional rows and columns among the cell centres, NaN outside every cell."""
    mesh = _mesh(grid, grid.x, grid.y)
    # The levels of a profile follow one another and share one search.
    moved = np.ones(len(x), bool)
    moved[1:] = (x[1:] != x[:-1]) | (y[1:] != y[:-1])
    x, y = x[moved].astype(np.float64), y[moved].astype(np.float64)
    place = np.full((2, len(x)), np.nan)
    if (axes := mesh.axes()) is not None:
        place = _along_axes(axes, x, y, grid.spherical)
    elif (near := _within_extent(mesh, x, y)).any():
        place[:, near] = _search(mesh, grid, x[near], y[near])
    place -= 1
    if grid.fold:  # ghost rows cover the same water again
        beyond = place[0] > grid.fold.row_sum / 2
        place[:, beyond] = grid.fold.image(*place[:, beyond])
    for along, length, closed in zip(place, grid.x.shape, mesh.closed, strict=True):
        if closed:
            along[:] = (along + 0.5) % length - 0.5
        else:
            along[np.abs(along - (length - 1) / 2) > length / 2 + _ROUNDING] = np.nan
    place[:, np.isnan(place).any(axis=0)] = np.nan
    return place[:, np.cumsum(moved) - 1]


def relocate(grid: Grid, field: Field, x: Array, y: Array, place: Array) -> Array:
    """Like `locate`, among a field's own points, for positions whose `place` in the grid is known."""
    if np.array_equal(field.x, grid.x) and np.array_equal(field.y, grid.y):
        return place
    mesh = _mesh(grid, field.x, field.y)
    guess = place - 0.5 * np.array([[field.stagger == "v"], [field.stagger == "u"]])
    if (axes := mesh.axes()) is not None:
        return _along_axes(axes, x, y, grid.spherical) - 1
    found = mesh.walk(x, y, guess + 1) - 1
    return np.where(np.isnan(found), guess, found)
