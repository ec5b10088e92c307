"""Air pressure at tide gauges, from a weather model's or a station's files."""

from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core import units
from a4dvar_cli.core.grid import EARTH_RADIUS
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading
from a4dvar_cli.io.observations.axes import is_axis
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.cell_search import in_space, nearest

_NAMES = ("msl", "prmsl", "slp", "psl", "mslp", "pair", "atms", "air_pressure")
_REACH = 250e3  # m; half the diagonal of the coarsest reanalysis's cells, and less than a weather system
_LONGEST_GAP = units.DAY + units.HOUR
_PLAUSIBLE = (8.5, 11.0)  # dbar


def _variable(source: Source) -> netCDF4.Variable:
    named = [v for v in source.variables if "air_pressure_at" in cf_values.text_attribute(v, "standard_name")]
    if (variable := named[0] if named else source.find(*_NAMES)) is None:
        raise source.error("there is no air pressure at sea level", f"Name it one of {', '.join(_NAMES)}.")
    return variable


def _axis(source: Source, variable: netCDF4.Variable, axis: str) -> netCDF4.Variable:
    for other in sorted(source.variables, key=lambda other: -other.size):
        is_dated = (
            axis == "time" and other.ndim == 1 and " since " in cf_values.text_attribute(other, "units")
        )
        if (is_dated or is_axis(other, axis)) and (
            other.size == 1 or set(other.dimensions) <= set(variable.dimensions)
        ):
            return other
    raise cf_values.variable_error(variable, f"has no {axis}", "Give the file CF coordinates.")


def _series(source: Source, places: Array) -> tuple[Array, Array]:
    """The file's times, and (place, time) dbar at the points nearest to these (place, xyz) unit vectors."""
    variable = _variable(source)
    time, lon, lat = (_axis(source, variable, axis) for axis in ("time", "lon", "lat"))
    stated = cf_values.text_attribute(variable, "units")
    if not (scale := units.scale_of(stated, "pressure")):
        raise cf_values.variable_error(variable, f"is in {stated!r}", "Give it units such as Pa or hPa.")
    sizes = {
        dim: size
        for dim, size in zip(variable.dimensions, variable.shape, strict=True)
        if dim not in time.dimensions
    }
    indices = dict(zip(sizes, (index.ravel() for index in np.indices(tuple(sizes.values()))), strict=True))
    x, y = (cf_values.numbers(v)[tuple(indices.get(dim, 0) for dim in v.dimensions)] for v in (lon, lat))
    points = np.nan_to_num(in_space(np.atleast_1d(x), np.atleast_1d(y), True))
    pressure = np.full((len(places), time.size), np.nan)
    for row, point in enumerate(nearest(places, points)):
        if np.linalg.norm(places[row] - points[point]) * EARTH_RADIUS < _REACH:
            part = tuple(
                indices[dim][point] if dim in indices else slice(None) for dim in variable.dimensions
            )
            pressure[row] = scale * np.ravel(cf_values.numbers(variable, part))
    return cf_values.seconds(time).ravel(), pressure


def _in_time(times: Array, known: Array, pressure: Array) -> Array:
    good = (pressure > _PLAUSIBLE[0]) & (pressure < _PLAUSIBLE[1]) & np.isfinite(known)
    known, first = np.unique(known[good], return_index=True)
    if not len(known):
        return np.full(len(times), np.nan)
    padded = np.concatenate([[-np.inf], known, [np.inf]])
    gap = padded[np.searchsorted(padded, times)] - padded[np.searchsorted(padded, times, side="right") - 1]
    return np.where(gap <= _LONGEST_GAP, np.interp(times, known, pressure[good][first]), np.nan)


def air_pressure_at(paths: list[Path], time: Array, lon: Array, lat: Array) -> Array:
    """In dbar, from the nearest point and linear in time. NaN beyond the files' region and times."""
    gauges, gauge = np.unique(lon + 1j * lat, return_inverse=True)
    parts = []
    for path in paths:
        with open_dataset(path) as dataset, reading(path):
            parts.append(
                _series(Source(path, dataset, ReadOptions()), in_space(gauges.real, gauges.imag, True))
            )
    known, pressures = np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])
    found = np.empty(len(time))
    for row, pressure in enumerate(pressures):
        found[gauge == row] = _in_time(time[gauge == row], known, pressure)
    return found
