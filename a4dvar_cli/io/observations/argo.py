"""Argo profiles: core and synthetic files, and extracts that keep Argo's names.

The Argo user's manual has the adjusted fields used in data modes A and D, and the raw ones in mode R.
"""

from collections.abc import Iterator

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.gather import gather, outside_valid_range
from a4dvar_cli.io.observations.place import Coordinate, depth_of_pressure, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

_PARAMETERS = {"TEMP": ("temp_insitu", "temperature"), "PSAL": ("salt", "salinity")}


def recognises(source: Source) -> bool:
    return source.has("PLATFORM_NUMBER") and source.find("PRES", "PRES_ADJUSTED") is not None


def _is_adjusted(samples: Samples, name: str, adjusted: Array) -> Mask:
    source = samples.source
    modes, parameters = source.find("PARAMETER_DATA_MODE"), source.find("STATION_PARAMETERS")
    if modes is not None and parameters is not None and modes.ndim == 2:
        is_this = cf_values.strings(parameters) == name
        in_mode = np.isin(cf_values.characters(modes).astype("S1"), (b"A", b"D"))
        return samples.spread(modes, (in_mode & is_this).any(axis=1))
    if (modes := samples.find(f"{name}_DATA_MODE", "DATA_MODE")) is not None:
        return samples.spread(modes, np.isin(cf_values.characters(modes).astype("S1"), (b"A", b"D")))
    present = np.isfinite(adjusted)
    return np.asarray(present.any(axis=1, keepdims=True)) if present.ndim == 2 else present


def _field(samples: Samples, variable: netCDF4.Variable, quantity: str) -> tuple[Array, Array]:
    verdicts = flags.verdict(samples, [f"{variable.name}_QC"])
    if quantity != "pressure":  # a slightly negative pressure is counted as above the surface
        verdicts = np.where(outside_valid_range(samples, variable), flags.BAD, verdicts)
    return samples.measure(variable, quantity), verdicts


def best_field(samples: Samples, name: str, quantity: str) -> tuple[Array, Array]:
    """Raw or adjusted values, profile by profile, with their verdicts."""
    raw, raw_verdicts = _field(samples, samples.source.need(name, f"{name}_ADJUSTED"), quantity)
    if (variable := samples.find(f"{name}_ADJUSTED")) is None:
        return raw, raw_verdicts
    adjusted, verdicts = _field(samples, variable, quantity)
    use = _is_adjusted(samples, name, adjusted)
    # An adjusted value is left as fill where the raw one was found to be beyond correction.
    verdicts = np.where(np.isnan(adjusted), flags.BAD, verdicts)
    return np.where(use & np.isfinite(adjusted), adjusted, raw), np.where(use, verdicts, raw_verdicts)


def pressure_depth(samples: Samples, latitude: Array) -> Coordinate:
    pressure, verdicts = best_field(samples, "PRES", "pressure")
    depth, bad = depth_of_pressure(pressure, latitude), verdicts == flags.BAD
    if samples.find("DEPH") is None:
        return depth, bad
    # Archives that mix floats with other platforms give some profiles a depth instead.
    stated, stated_verdicts = best_field(samples, "DEPH", "length")
    gaps = np.isnan(depth)
    return np.where(gaps, stated, depth), np.where(gaps, stated_verdicts == flags.BAD, bad)


def read(source: Source) -> Iterator[Observations]:
    for name, (kind, quantity) in _PARAMETERS.items():
        if (variable := source.find(name, f"{name}_ADJUSTED")) is not None:
            samples = Samples(source, variable)
            value, verdicts = best_field(samples, name, quantity)
            values = value, flags.reasons(samples, verdicts, value)
            noise = samples.optional(quantity, f"{name}_ADJUSTED_ERROR")
            yield gather(samples, kind, values, find_place(samples, pressure_depth), noise=noise)
