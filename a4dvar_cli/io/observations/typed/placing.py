"""The time, place and platform of each row of a table."""

import logging
import re

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core import units
from a4dvar_cli.io.observations import depths
from a4dvar_cli.io.observations.scales import BAD
from a4dvar_cli.io.observations.typed.cells import Cells
from a4dvar_cli.io.observations.typed.quality import best_numbers
from a4dvar_cli.io.observations.typed.times import read_times
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

VERTICAL = ("depth", "pressure", "height")
AIR_PRESSURES = (850.0, 1100.0)  # hPa, wider than any measured at sea level
_MIDDLE_LATITUDE = 45.0  # for pressure on a Cartesian grid


def _angle(cells: Cells, meaning: str, negative: str) -> Array:
    """Under a heading such as "Longitude (°W)", unsigned degrees are negative."""
    degrees = cells.numbers(meaning)
    is_negative = re.fullmatch(rf"(?i)\W*(deg\w*?)?[\W_]*({negative})\W*", cells.units(meaning))
    return -degrees if is_negative and not (degrees < 0).any() else degrees


def _position(cells: Cells) -> tuple[Array, Array, bool]:
    grid = cells.options.grid
    wants_plane = "x" in cells and "y" in cells and grid and not grid.spherical
    if "lon" in cells and "lat" in cells and not wants_plane:
        return _angle(cells, "lon", "w|west"), _angle(cells, "lat", "s|south"), True
    if re.search("(?i)deg|°", cells.columns["x"].heading + cells.units("x")):
        return _angle(cells, "x", "w|west"), _angle(cells, "y", "s|south"), True
    return cells.measure("x", "length"), cells.measure("y", "length"), False


def _set_air_pressure_aside(cells: Cells) -> None:
    """A buoy's or a gauge's "pressure" is its barometer's."""
    if units.scale_of(cells.units("pressure"), "pressure") == units.scale_of("hPa", "pressure"):
        stated = cells.numbers("pressure")
        if 2 * np.sum((stated > AIR_PRESSURES[0]) & (stated < AIR_PRESSURES[1])) > np.isfinite(stated).sum():
            log.info(f"{cells.sheet.path}: '{cells.columns['pressure'].heading}' is taken to be the air's.")
            cells.columns.setdefault("air_pressure", cells.columns.pop("pressure"))


def _vertical(cells: Cells, meaning: str, latitude: Array) -> tuple[Array, Mask]:
    column, (stated, verdicts) = cells.columns[meaning], best_numbers(cells, meaning)
    if meaning == "pressure" or units.scale_of(column.units, "pressure"):
        from_imos = column.name == "pres" and any(
            c.name == "pres_quality_control" for c in cells.sheet.columns
        )
        absolute = from_imos or bool(re.search("(?i)abs|psia", column.heading + column.units))
        pressure = units.convert(stated, cells.conversion(meaning, "pressure"))
        return depths.depth_of_pressure(pressure, latitude, absolute), verdicts == BAD
    metres = units.convert(stated, cells.conversion(meaning, "length"))
    says_up = bool(re.search(r"(?i)\bup", column.units))
    if meaning == "height" or (says_up and column.name == "z"):
        return 0.0 - metres, verdicts == BAD
    return depths.downward(metres, says_up, cells.sheet.path, column.heading), verdicts == BAD


def _depth(cells: Cells, latitude: Array) -> tuple[Array, Mask]:
    """From a depth, with its gaps filled from pressure, and where the one used is flagged bad."""
    _set_air_pressure_aside(cells)
    if not (meanings := [meaning for meaning in VERTICAL if meaning in cells]):
        return np.full(len(cells), float(cells.options.fixed.get("depth", np.nan))), np.zeros(
            len(cells), bool
        )
    depth, bad = _vertical(cells, meanings[0], latitude)
    if meanings[:2] == ["depth", "pressure"]:
        other, flagged = _vertical(cells, "pressure", latitude)
        is_bed = depths.is_sounding(depth, other, cells.sheet.path, cells.columns["depth"].heading)
        gaps = is_bed | np.isnan(depth) | (("pressure adjusted" in cells) & np.isfinite(other))
        # A depth with no flag of its own has been worked out from the pressure.
        inherited = flagged & np.isfinite(other) & ("depth flag" not in cells)
        depth, bad = np.where(gaps, other, depth), np.where(gaps, flagged, bad | inherited)
    return depth, bad


def placed_rows(cells: Cells) -> tuple[Observations, Mask]:
    """Every row with nothing observed yet, and those whose depth is flagged bad."""
    x, y, spherical = _position(cells)
    depth, bad_depth = _depth(cells, y if spherical else np.array(_MIDDLE_LATITUDE))
    platform, platforms = cells.labels("platform")
    nothing, span = np.full(len(cells), np.nan), np.nan_to_num(cells.measure("averaging", "duration"))
    return Observations(
        read_times(cells), x, y, depth, nothing, nothing, np.zeros(len(cells), np.int32), platform,
        cells.measure("mean_surface", "length"), span, (), platforms, spherical,
    ), bad_depth  # fmt: skip
