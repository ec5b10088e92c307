"""The observation files of ROMS 4D-Var.

ROMS itself reads only the fractional indices `obs_Xgrid` and `obs_Ygrid`, which count cell centres for every
variable; `obs_lon` and `obs_lat` are optional, and may be left over from another file. `obs_error` is a
variance. A negative `obs_depth` is in metres, and a positive one is a fractional level, counted from 1 at the
bottom. Velocities run along the grid's axes. (ROMS, Utility/extract_obs.F.)
"""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core import limits
from a4dvar_cli.core.grid import EARTH_RADIUS, Grid
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations.intake import admit
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.cell_search import wrap_longitude
from a4dvar_cli.observe.duplicates import row_keys
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

_KINDS = ("other", "ssh", "ubar", "vbar", "u", "v", "temp", "salt", "sst")  # by obs_type, up to salt
_NEEDS_GRID = "placed on a ROMS grid that --bec lacks"
# A cubic in the indices explains nearly all the variance of a grid's positions, however it curves.
_LEAST_EXPLAINED = 0.7


def recognises(source: Source) -> bool:
    return source.has("obs_type", "obs_value", "obs_error")


def _column(source: Source, name: str) -> Array:
    return cf_values.numbers(source.need(name))


def _between(field: Array, *indices: Array) -> Array:
    """Linear interpolation at fractional indices."""
    from scipy.ndimage import map_coordinates

    return map_coordinates(np.asarray(field, np.float64), np.nan_to_num(indices), order=1, mode="nearest")


def _stated_positions(source: Source, j: Array, i: Array) -> tuple[Array, Array]:
    """`obs_lon` and `obs_lat`. NaN where they are missing, and throughout if they belong to other rows."""
    unknown = np.full(len(j), np.nan)
    if not source.has("obs_lon", "obs_lat"):
        return unknown, unknown
    lon, lat = _column(source, "obs_lon"), _column(source, "obs_lat")
    rows = np.flatnonzero(np.isfinite(lon + lat) & (j > 0) & (i > 0))
    rows = rows[:: 1 + len(rows) // 10_000]
    if len(rows) < 2 or not np.ptp(j[rows]) + np.ptp(i[rows]):
        return lon, lat
    cubic = np.polynomial.polynomial.polyvander2d(j[rows] / j[rows].max(), i[rows] / i[rows].max(), (3, 3))
    places = np.column_stack([wrap_longitude(lon[rows] - lon[rows[0]]), lat[rows] - lat[rows[0]]])
    unexplained = places - cubic @ np.linalg.lstsq(cubic, places)[0]
    if unexplained.var(axis=0).sum() <= (1 - _LEAST_EXPLAINED) * places.var(axis=0).sum():
        return lon, lat
    log.warning("%s: obs_lon and obs_lat do not follow the rows' grid indices, and are ignored.", source.path)
    return unknown, unknown


def _own_grid(source: Source, j: Array, i: Array, lat: Array) -> Grid | None:
    """The grid of --bec, unless the file's sizes or positions show that it was made for another."""
    grid, stated = source.options.grid, cf_values.numeric_attribute(source.dataset, "grid_Lm_Mm_N")
    if grid is None or (stated.size == 3 and grid.shape != (stated[2], stated[1] + 2, stated[0] + 2)):
        return None
    if not grid.spherical:
        return grid
    apart = np.radians(np.abs(_between(grid.y, j, i) - lat)) * EARTH_RADIUS
    return None if 2 * np.count_nonzero(apart > grid.dy.max()) > np.isfinite(apart).sum() else grid


def _position(source: Source, j: Array, i: Array) -> tuple[Array, Array, Grid | None]:
    """From the indices, as in ROMS, if --bec has the file's grid, which is then returned too."""
    lon, lat = _stated_positions(source, j, i)
    if (grid := _own_grid(source, j, i, lat)) is None:
        if np.isnan(lon).all() and len(lon):
            raise source.error(
                "the file has only grid indices for positions", "Pass --bec with its ROMS grid."
            )
        return lon, lat, None
    x = np.unwrap(np.unwrap(grid.x, period=360), period=360, axis=0) if grid.spherical else grid.x
    inside = (j >= 0) & (j <= x.shape[0] - 1) & (i >= 0) & (i <= x.shape[1] - 1)
    return np.where(inside, _between(x, j, i), lon), np.where(inside, _between(grid.y, j, i), lat), grid


def _depth(source: Source, grid: Grid | None, j: Array, i: Array) -> tuple[Array, Mask]:
    """Metres, NaN where only the grid could tell, and which observations are at the top level."""
    vertical = _column(source, "obs_depth")
    stated = cf_values.numeric_attribute(source.dataset, "grid_Lm_Mm_N")
    levels = grid.shape[0] if grid else stated[-1] if stated.size else np.nan
    if (vertical > levels).any():
        cause = (
            f"'obs_depth' reaches {np.nanmax(vertical):g}, but a positive depth is a level, up to {levels}"
        )
        raise source.error(cause, "Make depths in metres negative, as ROMS requires.")
    at_level = _between(grid.depth, levels - vertical, j, i) if grid else np.nan
    return np.select([vertical <= 0, vertical == levels], [0.0 - vertical, 0.0], at_level), vertical == levels


def _to_east_and_north(table: Observations, angle: Array) -> tuple[Observations, Mask]:
    """Turn the velocities that come in pairs. On a rotated grid a lone component cannot be turned."""
    u, v = np.flatnonzero(table.of_kind("u")), np.flatnonzero(table.of_kind("v"))
    keys = row_keys([table.time, table.x, table.y, np.round(table.depth)])
    _, in_u, in_v = np.intersect1d(keys[u], keys[v], return_indices=True)
    u, v, value = u[in_u], v[in_v], table.value.copy()
    turned = (value[u] + 1j * value[v]) * np.exp(1j * angle[u])
    value[u], value[v] = turned.real, turned.imag
    lone = table.of_kind("u", "v") & (np.abs(angle) > 0.01)
    lone[u] = lone[v] = False
    return replace(table, value=value), lone


def _provenance(source: Source, count: int) -> tuple[Array, tuple[str, ...]]:
    if (variable := source.find("obs_provenance")) is None:
        return np.zeros(count, np.int32), ("",)
    codes, platform = np.unique(variable[...], return_inverse=True)
    meanings = str(cf_values.attribute(variable, "flag_meanings")).split()
    names = dict(zip(cf_values.numeric_attribute(variable, "flag_values").tolist(), meanings, strict=False))
    return platform.astype(np.int32), tuple(names.get(code, f"provenance {code}") for code in codes.tolist())


def read(source: Source) -> Iterator[Observations]:
    count = source.need("obs_value").size
    limits.refuse_above(limits.OBSERVATIONS, count, source.path, "observations", "Split them by window.")
    kind = np.nan_to_num(_column(source, "obs_type")).astype(np.int32)
    kind[(kind < 0) | (kind > _KINDS.index("salt"))] = 0
    j, i = _column(source, "obs_Ygrid"), _column(source, "obs_Xgrid")
    x, y, grid = _position(source, j, i)
    depth, on_top = _depth(source, grid, j, i)
    depth[kind == _KINDS.index("ssh")] = 0.0
    kind[on_top & (kind == _KINDS.index("temp"))] = _KINDS.index("sst")
    variance = _column(source, "obs_error")
    platform, platforms = _provenance(source, count)
    table = Observations(
        cf_values.seconds(source.need("obs_time")), x, y, depth, _column(source, "obs_value"),
        np.sqrt(np.abs(variance)), kind, platform, np.full(count, np.nan), np.zeros(count),
        _KINDS, platforms, grid is None or grid.spherical,
    )  # fmt: skip
    rejected = {"not a kind that can be observed": table.of_kind("other", "ubar", "vbar")}
    rejected["error not positive"] = variance <= 0
    if grid is None:
        unplaced = np.isnan(x + y) | (np.isnan(depth) & table.of_kind("temp", "salt"))
        rejected[_NEEDS_GRID] = table.of_kind("u", "v") | unplaced
        if lost := np.count_nonzero(rejected[_NEEDS_GRID]):
            log.warning(
                "%s: %d observations need the ROMS grid of this file: pass it in --bec.", source.path, lost
            )
    else:
        angle = np.arctan2(_between(np.sin(grid.angle), j, i), _between(np.cos(grid.angle), j, i))
        table, rejected["one component only, on a rotated grid"] = _to_east_and_north(table, angle)
    yield admit(str(source.path), table, source.options, rejected)
