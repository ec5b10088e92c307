"""Radial currents of high-frequency radars in NetCDF: the European node's files, HFRNet's and HFRadarPy's."""

from collections.abc import Iterator

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations import currents, flags
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.parameters import observed_variables
from a4dvar_cli.io.observations.place import at_surface, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import FLAGGED, either
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

_NO_SPREAD = 9.0  # m/s; CODAR writes 999 cm/s where it has no estimate


def _named(source: Source, start: str) -> list[netCDF4.Variable]:
    return [v for v in source.variables if text_attribute(v, "standard_name").startswith(start)]


def _directions(source: Source) -> list[netCDF4.Variable]:
    """The direction at the point is exact, and the bearing from the radar nearly so."""
    bearing = source.find("bear", "bearing")
    return _named(source, "direction_of_radial_vector") + ([] if bearing is None else [bearing])


def recognises(source: Source) -> bool:
    """A profiler's beam velocities have the same standard name, and no direction."""
    return bool(_named(source, "radial_sea_water_velocity") and _directions(source))


def _vector(samples: Samples) -> Array | None:
    """The radial's own east and north parts, which are not the whole current."""
    found = {
        kind: variable for variable, kind in observed_variables(samples.source) if samples.reaches(variable)
    }
    if not {"u", "v"} <= set(found):
        return None
    return samples.measure(found["u"], "speed") + 1j * samples.measure(found["v"], "speed")


def _bearing(samples: Samples, radial: Array) -> Array:
    vector = _vector(samples)
    # With nothing to check them against, bearings are safer than headings, which are often mislabelled.
    variables = _directions(samples.source)[:: -1 if vector is None else 1]
    directions = [
        samples.measure(variable, "direction") + 180 * ("toward" in text_attribute(variable, "standard_name"))
        for variable in variables
    ]
    if (bearing := currents.radial_bearing(radial, directions, vector)) is None:
        cause = "the radials' directions do not agree with their east and north parts"
        raise samples.source.error(cause, "Use the radar's own .ruv files.")
    return bearing


def read_radials(samples: Samples) -> Observations:
    value, rejected = measured_kind(samples, "radial", *flags.record_flag_names(samples))
    if "toward" in text_attribute(samples.variable, "standard_name"):
        value = -value
    if (bits := samples.find("vector_flag", "vflg")) is not None:
        rejected = either(rejected, {FLAGGED: flags.any_bit(samples, bits, currents.BAD_RADIAL_BITS)})
    spread = samples.optional("speed", "etmp", "temporal_quality", "eacc")
    noise = None if spread is None else np.where(np.abs(spread) < _NO_SPREAD, spread, 0.0)
    place = find_place(samples, at_surface)
    return gather(samples, "radial", (value, rejected), place, noise=noise, bearing=_bearing(samples, value))


def read(source: Source) -> Iterator[Observations]:
    yield read_radials(Samples(source, _named(source, "radial_sea_water_velocity")[0]))
