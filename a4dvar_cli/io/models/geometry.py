"""Distances, directions and repairs on arrays of positions over (y, x)."""

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import EARTH_RADIUS

Points = tuple[Array, Array]

_POLAR_LATITUDE = 75.0  # beyond it, east turns too much from one cell of a curvilinear grid to the next


def offsets(start: Points, end: Points, spherical: bool) -> Points:
    """Metres east and north from `start` to a nearby `end`."""
    east, north = end[0] - start[0], end[1] - start[1]
    if not spherical:
        return east, north
    east = ((east + 180) % 360 - 180) * np.cos(np.radians((start[1] + end[1]) / 2))
    return EARTH_RADIUS * np.radians(east), EARTH_RADIUS * np.radians(north)


def distance(start: Points, end: Points, spherical: bool) -> Array:
    if not spherical:
        return np.hypot(end[0] - start[0], end[1] - start[1])
    lon, lat, end_lon, end_lat = map(np.radians, (*start, *end))
    haversine = (
        np.sin((end_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(end_lat) * np.sin((end_lon - lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(np.clip(haversine, 0, 1)))


def neighbours(values: Array, axis: int) -> tuple[Array, Array]:
    """Each point but the last along `axis` (0 for y, 1 for x), and the one after it."""
    return (values[..., :-1], values[..., 1:]) if axis else (values[..., :-1, :], values[..., 1:, :])


def _pairs(points: Points, axis: int) -> tuple[Points, Points]:
    (x, next_x), (y, next_y) = neighbours(points[0], axis), neighbours(points[1], axis)
    return (x, y), (next_x, next_y)


def _centred(between: Array, axis: int) -> Array:
    before, after = neighbours(
        np.pad(between, [(1, 1) if a == axis else (0, 0) for a in (0, 1)], "edge"), axis
    )
    return (before + after) / 2


def _near_pole(points: Points) -> Mask:
    """The polar points of rows that are not circles of latitude."""
    return (np.abs(points[1]) > _POLAR_LATITUDE) & (points[1] != points[1][:, :1]).any(axis=1, keepdims=True)


def _towards(start: Points, end: Points) -> Array:
    """Metres along the great circle, as east + i north at `start`."""
    lon, lat, end_lon, end_lat = map(np.radians, (*start, *end))
    east = np.cos(end_lat) * np.sin(end_lon - lon)
    north = np.cos(lat) * np.sin(end_lat) - np.sin(lat) * np.cos(end_lat) * np.cos(end_lon - lon)
    return distance(start, end, True) * np.exp(1j * np.arctan2(north, east))


def _polar_steps(points: Points, axis: int) -> Array:
    before, after = _pairs(points, axis)
    ahead, behind = _towards(before, after), -_towards(after, before)
    first, last = ahead.take([0], axis), behind.take([-1], axis)
    return (np.concatenate([ahead, last], axis) + np.concatenate([first, behind], axis)) / 2


def cell_steps(points: Points, spherical: bool) -> tuple[Points, Points]:
    """Metres east and north across each cell, along x and along y. A lone row or column is square."""
    steps = {}
    for axis in (0, 1):
        if points[0].shape[axis] > 1:
            east, north = offsets(*_pairs(points, axis), spherical)
            steps[axis] = _centred(east, axis), _centred(north, axis)
            if spherical and (polar := _near_pole(points)).any():
                exact = _polar_steps(points, axis)[polar]
                steps[axis][0][polar], steps[axis][1][polar] = exact.real, exact.imag
    if not steps:
        steps[1] = np.ones((1, 1)), np.zeros((1, 1))
    along_x = steps[1] if 1 in steps else (steps[0][1], -steps[0][0])
    return along_x, steps.get(0, (-along_x[1], along_x[0]))


def find_junk(points: Points, water: Mask, spherical: bool) -> Mask:
    """Positions that are missing, or that lie over land and repeat or leap from their neighbours'."""
    junk = ~np.isfinite(points[0] + points[1])
    if spherical:
        junk |= (np.abs(points[1]) > 90.001) | (np.abs(points[0]) > 720)
    for axis in (0, 1):
        gaps = distance(*_pairs(points, axis), spherical)
        trusted = np.logical_and(*neighbours(water & ~junk, axis))
        if trusted.any():
            odd = (gaps == 0) | (gaps > 5 * gaps[trusted].max())
            for marked, wet in zip(neighbours(junk, axis), neighbours(water, axis), strict=True):
                marked |= odd & ~wet
    return junk


def extend_rows(values: Array, circular: bool) -> None:
    """Replace NaN in place, by straight lines between and beyond each row's known values."""
    index = np.arange(values.shape[1])
    for row in values:
        known = np.flatnonzero(np.isfinite(row))
        if 2 <= len(known) < len(row):
            line = row[known]
            if circular:
                # Across a wide gap the shorter way round may be the wrong one, so follow the usual step.
                usual = np.median(((np.diff(line) + 180) % 360 - 180) / np.diff(known)) * known
                line = np.unwrap(line - usual, period=360) + usual
            slopes = np.diff(line) / np.diff(known)
            beyond = slopes[0] * np.minimum(index - known[0], 0) + slopes[-1] * np.maximum(
                index - known[-1], 0
            )
            row[:] = np.where(np.isfinite(row), row, np.interp(index, known, line) + beyond)


def repaired(points: Points, junk: Mask, spherical: bool) -> Points:
    """Junk replaced by continuing the grid lines, and longitudes made continuous."""
    x, y = (np.where(junk, np.nan, values) for values in points)
    if junk.any():
        for values, circular in ((x, spherical), (y, False)):
            for view in (values, values.T, values):
                extend_rows(view, circular)
    return (continuous(x), np.clip(y, -90, 90)) if spherical else (x, y)


def continuous(longitudes: Array) -> Array:
    """Without jumps of 360 degrees along the rows or the first column."""
    start = np.unwrap(longitudes[:, :1], period=360, axis=0)
    turns = np.round((np.unwrap(np.hstack([start, longitudes[:, 1:]]), period=360) - longitudes) / 360)
    return longitudes + 360 * turns


def face_positions(points: Points, axis: int, spherical: bool) -> Points:
    """Halfway to the next cell. Longitudes must be continuous."""
    moved = []
    for values in points:
        steps = np.diff(values, axis=axis) if values.shape[axis] > 1 else np.zeros_like(values)
        last = np.minimum(np.arange(values.shape[axis]), steps.shape[axis] - 1)
        moved.append(values + steps.take(last, axis) / 2)
    if spherical and points[0].shape[axis] > 1 and (polar := _near_pole(points)).any():
        # In the plane that touches the pole, where longitude is an angle about it.
        place = (90 - np.abs(points[1])) * np.exp(1j * np.radians(points[0]))
        middle = (place + np.diff(place, axis=axis).take(last, axis) / 2)[polar]
        moved[0][polar] = points[0][polar] + np.angle(middle * place[polar].conj(), deg=True)
        moved[1][polar] = np.sign(points[1][polar]) * (90 - np.abs(middle))
    return moved[0], moved[1]
