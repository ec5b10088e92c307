"""When, where and from which platform each element of a variable was observed."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.quantities import parse_time
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import depths, flags
from a4dvar_cli.io.observations.axes import description, has_usual_name, is_axis
from a4dvar_cli.io.observations.currents import DROGUE_DEPTH
from a4dvar_cli.io.observations.measured import best_field
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import BAD

_PLACE_FLAGS = (
    "position_qc", "position_quality_flag", "position_seadatanet_qc", "q_pos",
    "time_qc", "juld_qc", "q_date_time", "location_qc", "qartod_location_flag", "qartod_location_test_flag",
)  # fmt: skip
_PLATFORM_VARIABLES = (
    "platform_number", "platform_code", "gtspp_platform_code", "wod_cruise_identifier", "sdn_cruise",
    "cruise_id", "expocode", "station_name",
)  # fmt: skip
_PLATFORM_ATTRIBUTES = (
    "platform_code",
    "wmo_platform_code",
    "wmo_id",
    "site_code",
    "mission_name",
    "station",
    "site",
)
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
    options, near = samples.source.options, list(filter(samples.reaches, samples.neighbours))
    if stated := [other for other in near if options.meaning_of(other.name) == axis]:
        return stated[:1]
    found = [other for other in near if is_axis(other, axis) and not options.meaning_of(other.name)]
    # Of two as fine, such as LATITUDE and LATITUDE_GPS, the plain name is the full record.
    found.sort(key=lambda other: (-other.size, not has_usual_name(other, axis), len(other.name)))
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
        bad = np.where(gaps, flags.verdict(samples, flags.flag_names(variable)) == BAD, bad)
    return values, bad


def stated_depth(samples: Samples) -> Array:
    """The one depth that attributes, a drogue or --fixed give for an instrument, or NaN."""
    for holder in (samples.variable, samples.source.dataset):
        for name in _DEPTH_ATTRIBUTES:
            if (stated := cf_values.numeric_attribute(holder, name)).size == 1:
                return np.array(float(stated[0]))
    usual = DROGUE_DEPTH if samples.variable.name in ("ve", "vn") else np.nan
    return np.array(float(samples.source.options.fixed.get("depth", usual)))


def _is_absolute(samples: Samples, pressure: netCDF4.Variable) -> bool:
    """CF's sea_water_pressure includes the air's. IMOS means it so, while Argo and OceanSITES do not."""
    if re.search(r"absolute|psia", f"{description(pressure)} {cf_values.text_attribute(pressure, 'units')}"):
        return True
    relative = (
        "due_to" in cf_values.text_attribute(pressure, "standard_name") or "rel" in pressure.name.lower()
    )
    return "imos" in cf_values.text_attribute(samples.source.dataset, "conventions") and not relative


def read_depth(samples: Samples, variable: netCDF4.Variable, axis: str, latitude: Array) -> Coordinate:
    """From a variable of the `axis` depth, height or pressure."""
    values, verdicts = best_field(samples, variable, "pressure" if axis == "pressure" else "length")
    direction = cf_values.text_attribute(variable, "positive")
    if axis == "pressure":
        values = depths.depth_of_pressure(values, latitude, _is_absolute(samples, variable))
    elif axis == "depth" and (variable.name.lower(), direction) != ("z", "up"):
        values = depths.downward(values, direction == "up", samples.source.path, variable.name)
    elif direction != "down":
        values = 0.0 - values
    return values, verdicts == BAD


def find_depth(samples: Samples, latitude: Array) -> Coordinate:
    """From a depth, with its gaps filled from pressure. A height comes last: it may be an altimeter's."""
    found = [(other, axis) for axis in ("depth", "pressure") for other in candidates(samples, axis)]
    found = found or [(other, "height") for other in candidates(samples, "height")]
    # The finest comes first, since a single depth is a nominal one, and then one that has been adjusted.
    found.sort(key=lambda item: (-item[0].size, samples.find(f"{item[0].name}_ADJUSTED") is None))
    depth, bad, first = np.array(np.nan), np.array(False), ""
    for variable, axis in found:
        values, flagged = read_depth(samples, variable, axis, latitude)
        if first and axis == "pressure" and depths.is_sounding(depth, values, samples.source.path, first):
            depth = np.array(np.nan)
        gaps, first = np.isnan(depth), first or variable.name
        depth, bad = values if gaps.all() else np.where(gaps, values, depth), np.where(gaps, flagged, bad)
    return (depth, bad) if found else (stated_depth(samples), bad)


def find_platform(samples: Samples) -> tuple[Array, tuple[str, ...]]:
    """The most telling name that the file has for what carried the instrument."""
    dataset = samples.source.dataset
    roles = {cf_values.text_attribute(other, "cf_role"): other.name for other in samples.neighbours}
    features = [roles[role] for role in ("trajectory_id", "timeseries_id") if role in roles]
    variable = samples.find(
        *samples.source.options.names_for("platform"),
        *_PLATFORM_VARIABLES,
        *features,
        *["id"] * samples.source.has("ve", "vn"),
        text=True,
    )
    names = [str(cf_values.attribute(dataset, name)).strip(' "') for name in _PLATFORM_ATTRIBUTES]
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


def _required(samples: Samples, axis: str, read: Callable[..., Array]) -> Coordinate:
    if variables := candidates(samples, axis):
        return merged(samples, variables, read)
    if text := samples.source.options.fixed.get(axis):
        return np.array(parse_time(text) if axis == "time" else float(text)), np.array(False)
    what = {"lon": "longitude", "lat": "latitude"}.get(axis, axis)
    remedy = f"Name its variable with --column NAME={axis}, or give one value with --fixed {axis}=VALUE."
    raise cf_values.variable_error(samples.variable, f"has no {what}", remedy)


def at_surface(_samples: Samples, _latitude: Array) -> Coordinate:
    return np.array(0.0), np.array(False)


DepthFinder = Callable[[Samples, Array], Coordinate]


def find_place(samples: Samples, depth_finder: DepthFinder = find_depth, time: Array | None = None) -> Place:
    """`time` is for formats that do not give it as CF does."""
    time, bad_time = _required(samples, "time", samples.seconds) if time is None else (time, np.array(False))
    x, bad_x = _required(samples, "lon", samples.numbers)
    y, bad_y = _required(samples, "lat", samples.numbers)
    depth, bad_depth = depth_finder(samples, y)
    flagged = bad_time | bad_x | bad_y | bad_depth | (flags.verdict(samples, _PLACE_FLAGS) == BAD)
    return Place(time, x, y, depth, flagged, *find_platform(samples))
