"""The east and north components of a current in a NetCDF file, however it is stored."""

import re
from collections.abc import Iterator

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf.cf_values import text_attribute, variable_error
from a4dvar_cli.io.observations import currents, flags
from a4dvar_cli.io.observations.axes import description
from a4dvar_cli.io.observations.intake import plausible_range
from a4dvar_cli.io.observations.measured import Measured, measured
from a4dvar_cli.io.observations.parameters import observed_variables
from a4dvar_cli.io.observations.place import Place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import either

_DIRECTIONS = "direction_of_sea_water_velocity|sea_water_(velocity_)?(to|from)_direction|water_direction"
_DIRECTION_NAMES = ("hcdt", "cdir", "water_dir", "current_direction", "cdir_mag")


def _is_magnetic(variable: netCDF4.Variable) -> bool:
    """A comment is no evidence, as it mostly tells of a declination that has been applied."""
    words = " ".join(
        [description(variable), *(text_attribute(variable, n) for n in ("units", "reference_datum"))]
    )
    return bool(re.search(r"_mag\b|magnetic", words)) and not re.search(r"\btrue|corrected|applied", words)


def _from_speed(samples: Samples, speed: Measured, place: Place) -> Measured:
    options = samples.source.options
    named = [
        v.name for v in samples.neighbours if re.fullmatch(_DIRECTIONS, text_attribute(v, "standard_name"))
    ]
    found = (samples.find(name) for name in (*options.names_for("direction"), *named, *_DIRECTION_NAMES))
    alike = (
        other for other in found if other is not None and other.dimensions == samples.variable.dimensions
    )
    if (direction := next(alike, None)) is None:
        return speed[0] * (1 + 1j), {currents.NO_DIRECTION: np.array(True)}
    degrees, rejected = measured(samples, direction, "direction")
    if "from_direction" in text_attribute(direction, "standard_name"):
        degrees = np.where(np.abs(degrees) <= 360, (degrees + 180) % 360, degrees)
    current, unusable = currents.components(speed[0], degrees, plausible_range("u", options)[1])
    if _is_magnetic(direction):
        current = currents.to_true_north(current, place.time, place.x, place.y)
    return current, either(either(speed[1], rejected), unusable)


def _from_compass_axes(samples: Samples, kind: str, own: Measured, place: Place) -> Measured:
    """Both components are needed to turn either."""
    alike = [
        (v, k) for v, k in observed_variables(samples.source) if v.dimensions == samples.variable.dimensions
    ]
    if not (others := [v for v, k in alike if {k, kind} == {"u", "v"} and _is_magnetic(v)]):
        remedy = "Give the file both components, or turn them to true north."
        raise variable_error(samples.variable, "is one component along a magnetic axis", remedy)
    other, rejected = measured(samples, others[0], "speed")
    rejected[currents.NO_DIRECTION], other = np.isnan(other), np.nan_to_num(other)
    current = own[0] + 1j * other if kind == "u" else other + 1j * own[0]
    return currents.to_true_north(current, place.time, place.x, place.y), either(own[1], rejected)


def _without_drogue(samples: Samples, time: Array) -> dict[str, Mask]:
    marks = {
        name: samples.seconds(mark) if name.endswith("date") else samples.numbers(mark)
        for name in currents.DROGUE_MARKS
        if (mark := samples.find(name)) is not None
    }
    return currents.without_drogue(marks, time) if marks else {}


def velocities(samples: Samples, kind: str, place: Place) -> Iterator[tuple[str, Measured]]:
    """`kind` is u, v, or "speed", which gives both."""
    value, rejected = own = measured(samples, samples.variable, "speed", *flags.record_flag_names(samples))
    parts = {kind: value}
    if kind == "speed":
        current, rejected = _from_speed(samples, own, place)
        parts = {"u": current.real, "v": current.imag}
    elif _is_magnetic(samples.variable):
        current, rejected = _from_compass_axes(samples, kind, own, place)
        parts = {kind: current.real if kind == "u" else current.imag}
    for name, part in parts.items():
        yield name, (part, rejected | _without_drogue(samples, place.time))
