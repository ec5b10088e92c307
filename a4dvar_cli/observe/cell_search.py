"""Finding points in a curvilinear mesh, by Newton's method on its piecewise bilinear map."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array

_STEPS = 24
_TOLERANCE = 1e-5  # cells; convergence is quadratic, so what remains after such a step is rounding
_BLOCK = 32_768  # points whose work arrays stay in the cache
_BRUTE_FORCE_PAIRS = 20_000_000  # cheaper than importing a tree


def wrap_longitude(degrees: Array) -> Array:
    """Into -180 to 180."""
    return degrees - 360.0 * np.rint(degrees / 360.0)


@dataclass(frozen=True, eq=False)
class PlaneMesh:
    """A mesh's points in plane coordinates."""

    x: Array  # (rows, columns)
    y: Array
    x_is_longitude: bool

    def walk(self, x: Array, y: Array, start: Array) -> Array:
        """(2, point) fractional rows and columns, reached from `start`. NaN where the walk fails."""
        found = np.full(start.shape, np.nan)
        for first in range(0, len(x), _BLOCK):
            block = slice(first, first + _BLOCK)
            self._walk_block(x[block], y[block], start[:, block], found[:, block])
        return found

    def _walk_block(self, x: Array, y: Array, place: Array, found: Array) -> None:
        last = np.array(self.x.shape)[:, None] - 1.0
        active = np.arange(len(x))
        place = np.clip(place, 0, last)
        for _ in range(_STEPS):
            step = self._newton_step(x, y, place)
            moved = np.clip(place + step, 0, last)
            done = np.abs(step).max(axis=0) < _TOLERANCE
            found[:, active[done]] = moved[:, done]
            # A point that is pinned to the mesh's edge, or lost in a degenerate cell, is given up.
            going = ~done & (np.abs(moved - place).max(axis=0) >= _TOLERANCE)
            if not going.any():
                return
            active, x, y, place = active[going], x[going], y[going], moved[:, going]

    def _newton_step(self, x: Array, y: Array, place: Array) -> Array:
        rows, columns = self.x.shape
        j = np.minimum(place[0].astype(np.intp), rows - 2)
        i = np.minimum(place[1].astype(np.intp), columns - 2)
        up, right = place[0] - j, place[1] - i
        corners = j * columns + i + np.array([[0], [1], [columns], [columns + 1]])
        corner_x, corner_y = self.x.take(corners), self.y.take(corners)
        gap_x, gap_y = x - corner_x[0], y - corner_y[0]
        side_x, side_y = corner_x[1:] - corner_x[0], corner_y[1:] - corner_y[0]
        if self.x_is_longitude:
            gap_x, side_x = wrap_longitude(gap_x), wrap_longitude(side_x)
        twist_x, twist_y = side_x[2] - side_x[0] - side_x[1], side_y[2] - side_y[0] - side_y[1]
        x_i, y_i = side_x[0] + up * twist_x, side_y[0] + up * twist_y
        x_j, y_j = side_x[1] + right * twist_x, side_y[1] + right * twist_y
        gap_x -= right * x_i + up * side_x[1]
        gap_y -= right * y_i + up * side_y[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.array([x_i * gap_y - y_i * gap_x, y_j * gap_x - x_j * gap_y]) / (x_i * y_j - y_i * x_j)


def in_space(x: Array, y: Array, spherical: bool) -> Array:
    """(point, axis) coordinates in which straight distance ranks neighbours rightly."""
    if not spherical:
        return np.column_stack([x, y])
    lon, lat = np.radians(x), np.radians(y)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def nearest(points: Array, candidates: Array, reach: float = np.inf) -> Array:
    """Each point's nearest candidate. Where none is within `reach` it may be -1."""
    if len(points) * len(candidates) > _BRUTE_FORCE_PAIRS:
        from scipy.spatial import KDTree

        tree = KDTree(candidates, balanced_tree=False, compact_nodes=False)
        index = tree.query(points, distance_upper_bound=reach)[1]
        return np.where(index < len(candidates), index, -1)
    centre = candidates.mean(axis=0)
    points, candidates = points - centre, candidates - centre
    half_squares = 0.5 * (candidates**2).sum(axis=1)
    blocks = np.array_split(points, 1 + len(points) * len(candidates) // 500_000)
    return np.concatenate([(block @ candidates.T - half_squares).argmax(axis=1) for block in blocks])
