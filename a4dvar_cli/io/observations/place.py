"""When, where and from which platform each element of a variable was observed."""

from collections.abc import Callable
from dataclasses import dataclass

import gsw
import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.axes import is_axis
from a4dvar_cli.io.observations.samples import Samples

_PLACE_FLAGS = (
    "position_qc", "position_quality_flag", "position_seadatanet_qc", "q_pos",
    "time_qc", "juld_qc", "q_date_time",
)  # fmt: skip
_PLATFORM_VARIABLES = (
    "platform_number", "platform_code", "gtspp_platform_code", "wod_cruise_identifier", "sdn_cruise",
    "cruise_id", "expocode", "station_name",
)  # fmt: skip
_PLATFORM_ATTRIBUTES = ("platform_code", "wmo_platform_code", "wmo_id", "site_code", "mission_name")
_DEPTH_ATTRIBUTES = ("sensor_depth", "instrument_nominal_depth")

Coordinate = tuple[Array, Mask]  # its values, and where the source flags them as bad


@dataclass(frozen=True, eq=False)
class Place:
    """Each array broadcasts to the samples' shape."""

    time: Array
    x: Array
    y: Array
    depth: Array
    flagged: Mask
    platform: Array
    platforms: tuple[str, ...]


def candidates(samples: Samples, axis: str) -> list[netCDF4.Variable]:
    """The declared coordinate, after any finer one, such as the precise times of a glider's profile."""
    found = [other for other in samples.neighbours if is_axis(other, axis) and samples.reaches(other)]
    found.sort(key=lambda other: -other.size)
    listed = cf_values.text_attribute(samples.variable, "coordinates").split()
    names = {name.rsplit("/")[-1].lower() for name in (*listed, *samples.variable.dimensions)}
    declared = [other for other in found if other.name.lower() in names][:1]
    if not declared:
        return found[:1]
    return [other for other in found if other.size > declared[0].size][:1] + declared


def merged(samples: Samples, variables: list[netCDF4.Variable], read: Callable[..., Array]) -> Coordinate:
    """The first variable, with its gaps filled from the next."""
    values, bad = np.array(np.nan), np.array(False)
    for variable in variables:
        if not (gaps := np.isnan(values)).any():
            break
        values = read(variable) if gaps.all() else np.where(gaps, read(variable), values)
        bad = np.where(gaps, flags.verdict(samples, flags.flag_names(variable)) == flags.BAD, bad)
    return values, bad


def depth_of_pressure(pressure: Array, latitude: Array) -> Array:
    return np.asarray(0.0 - gsw.z_from_p(pressure, latitude))


def stated_depth(samples: Samples) -> Array:
    """The one depth that attributes give for a fixed instrument, or NaN."""
    for holder in (samples.variable, samples.source.dataset):
        for name in _DEPTH_ATTRIBUTES:
            if (stated := cf_values.numeric_attribute(holder, name)).size == 1:
                return np.array(float(stated[0]))
    return np.array(np.nan)


def find_depth(samples: Samples, latitude: Array) -> Coordinate:
    """From a depth or a height, and from pressure where those are missing."""

    def read(variable: netCDF4.Variable) -> Array:
        if is_axis(variable, "pressure"):
            return depth_of_pressure(samples.measure(variable, "pressure"), latitude)
        direction = cf_values.text_attribute(variable, "positive")
        is_height = cf_values.text_attribute(variable, "standard_name").startswith(("height", "altitude"))
        values = samples.measure(variable, "length")
        return 0.0 - values if direction == "up" or (is_height and not direction) else values

    variables = candidates(samples, "depth") + candidates(samples, "pressure")
    return merged(samples, variables, read) if variables else (stated_depth(samples), np.array(False))


def find_platform(samples: Samples) -> tuple[Array, tuple[str, ...]]:
    """The most telling name that the file has for what carried the instrument."""
    dataset = samples.source.dataset
    roles = {cf_values.text_attribute(other, "cf_role"): other.name for other in samples.neighbours}
    features = [roles[role] for role in ("trajectory_id", "timeseries_id") if role in roles]
    variable = samples.find(*_PLATFORM_VARIABLES, *features, text=True)
    names = [str(cf_values.attribute(dataset, name)).strip() for name in _PLATFORM_ATTRIBUTES]
    if variable is None and not any(names):
        variable = samples.find(roles.get("profile_id", ""), text=True)
    if variable is not None:
        codes, labels = samples.labels(variable)
        # A lone feature is often just numbered 1, in every file of a collection.
        if len(labels) > 1 or any(len(label) > 2 for label in labels):
            return codes, labels
    carrier = str(cf_values.attribute(dataset, "platform")).strip()
    names += [carrier if len(carrier) < 30 and carrier not in dataset.variables else ""]
    names += [str(cf_values.attribute(dataset, "id")).strip(), samples.source.path.stem]
    return np.array(0), (next(filter(None, names)),)


def _required(samples: Samples, axis: str, what: str, read: Callable[..., Array]) -> Coordinate:
    if not (variables := candidates(samples, axis)):
        remedy = f"Give the file a variable with the standard_name '{what}'."
        raise cf_values.variable_error(samples.variable, f"has no {what}", remedy)
    return merged(samples, variables, read)


def at_surface(_samples: Samples, _latitude: Array) -> Coordinate:
    return np.array(0.0), np.array(False)


DepthFinder = Callable[[Samples, Array], Coordinate]


def find_place(samples: Samples, depth_finder: DepthFinder = find_depth) -> Place:
    time, bad_time = _required(samples, "time", "time", samples.seconds)
    x, bad_x = _required(samples, "x", "longitude", samples.numbers)
    y, bad_y = _required(samples, "y", "latitude", samples.numbers)
    depth, bad_depth = depth_finder(samples, y)
    flagged = bad_time | bad_x | bad_y | bad_depth | (flags.verdict(samples, _PLACE_FLAGS) == flags.BAD)
    return Place(time, x, y, depth, flagged, *find_platform(samples))
