"""CF discrete sampling geometries: points, time series, profiles and trajectories, in any layout."""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import gsw
import netCDF4
import numpy as np

from a4dvar_cli.io.netcdf.cf_values import is_text, text_attribute
from a4dvar_cli.io.observations.axes import is_axis
from a4dvar_cli.io.observations.gather import Measured, either, gather, measured, measured_kind
from a4dvar_cli.io.observations.place import DepthFinder, Place, at_surface, find_depth, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import SUBSURFACE_KINDS
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Parameter:
    kind: str  # or "speed", which with a direction gives u and v
    standard_names: str
    names: str = ""  # for a variable with no standard name, and to choose among several with one
    gives: str = ""  # parameters that give the same thing are read only once


# The preferred come first: what the instrument measured, rather than what was derived from it.
_PARAMETERS = (
    _Parameter("temp_insitu", "sea_water_temperature", "temp|temperature|water_temp(erature)?|wtmp", "temp"),
    _Parameter("temp", "sea_water_potential_temperature", gives="temp"),
    _Parameter("sst", "sea_surface_(foundation_|subskin_)?temperature", "sst"),
    _Parameter("salt", "sea_water_(practical_)?salinity", "psal|sal|salinity"),
    _Parameter("salt", "sea_water_absolute_salinity"),
    _Parameter("sss", "sea_surface_salinity", "sss"),
    _Parameter("u", "(surface_)?eastward_sea_water_velocity", "ewct|ucur|u"),
    _Parameter("v", "(surface_)?northward_sea_water_velocity", "nsct|vcur|v"),
    _Parameter("speed", "sea_water_speed", "hcsp|cspd", "u"),
    _Parameter("ssh", r"(sea|water)_surface_(height|elevation)(_above_\w+)?", "slev|sea_level|water_level"),
)
# A model's points, or its unstructured mesh, are laid out just as stations are.
_MODELLED = (
    r"model (output|run|result)|simulation|forecast|hindcast|reanalysis|"
    r"ugrid|fvcom|schism|adcirc|\bmpas\b"
)
_DIRECTIONS = "direction_of_sea_water_velocity|sea_water_(velocity_)?(to|from)_direction"


def _matches(variable: netCDF4.Variable, parameter: _Parameter) -> bool:
    if is_text(variable) or variable.name.upper().endswith(("_ADJUSTED", "_ERROR", "_QC")):
        return False
    if standard_name := text_attribute(variable, "standard_name"):
        return bool(re.fullmatch(parameter.standard_names, standard_name))
    is_weather = re.search(r"\b(air|wind|ship|internal)\b", text_attribute(variable, "long_name"))
    return bool(re.fullmatch(parameter.names, variable.name.lower())) and not is_weather


def observed_variables(source: Source) -> list[tuple[netCDF4.Variable, str]]:
    """The variables to read, with their kinds. Of several for one thing at one place, only the first."""
    chosen: dict[tuple, tuple[netCDF4.Variable, str]] = {}
    variables = source.variables
    for parameter in _PARAMETERS:
        found = [variable for variable in variables if _matches(variable, parameter)]
        for variable in sorted(found, key=lambda item: not re.fullmatch(parameter.names, item.name.lower())):
            where = [text_attribute(variable, name) for name in ("coordinates", "sensor_depth")]
            thing = (parameter.gives or parameter.kind, variable.group().path, variable.dimensions, *where)
            chosen.setdefault(thing, (variable, parameter.kind))
    return list(chosen.values())


def _is_field(source: Source, variable: netCDF4.Variable) -> bool:
    """Whether its positions spread over two dimensions, as a model's do."""
    positions = [other for other in source.variables if is_axis(other, "x") or is_axis(other, "y")]
    spread = {
        dim
        for other in positions
        for dim, size in zip(other.dimensions, other.shape, strict=True)
        if size > 1
    }
    return not positions or len(spread & set(variable.dimensions)) > 1


def recognises(source: Source) -> bool:
    if text_attribute(source.dataset, "featureType") not in ("", "grid", "swath"):
        return True
    found = [] if source.says(_MODELLED) else observed_variables(source)
    return bool(found) and not any(_is_field(source, variable) for variable, _ in found)


def _components(samples: Samples) -> Iterator[tuple[str, Measured]]:
    """East and north from a speed and the compass direction of the flow."""
    for direction in samples.neighbours:
        name = text_attribute(direction, "standard_name")
        if re.fullmatch(_DIRECTIONS, name) and direction.dimensions == samples.variable.dimensions:
            speed, rejected = measured(samples, samples.variable, "speed")
            degrees, more = measured(samples, direction, "direction")
            rejected = either(rejected, more)
            angle = np.radians(degrees + 180 * ("from" in name))
            yield "u", (speed * np.sin(angle), rejected)
            yield "v", (speed * np.cos(angle), rejected)
            return
    log.warning("%s: '%s' has no direction, and is not read.", samples.source.path, samples.variable.name)


def _in_our_terms(samples: Samples, values: Measured, place: Place) -> Measured:
    value, rejected = values
    variable = samples.variable
    if text_attribute(variable, "standard_name") == "sea_water_absolute_salinity":
        pressure = gsw.p_from_z(-np.abs(place.depth), place.y)
        value = np.where(np.isnan(pressure), value, gsw.SP_from_SA(value, pressure, place.x, place.y))
    if re.search(r"(depth|vertically)[- _]?(averaged|mean)", text_attribute(variable, "long_name")):
        rejected = {"a mean over depth": np.array(True), **rejected}
    return value, rejected


def read_variable(
    samples: Samples,
    kind: str,
    depth_finder: DepthFinder = find_depth,
    measure: Callable[[Samples, str], Measured] = measured_kind,
) -> Iterator[Observations]:
    on_top = text_attribute(samples.variable, "standard_name").startswith("surface_")
    place = find_place(
        samples, depth_finder if kind in (*SUBSURFACE_KINDS, "speed") and not on_top else at_surface
    )
    if kind == "ssh":
        log.warning(
            "%s: '%s' has the gauge's own datum and any tide. forecast-skill allows for the datum; "
            "to assimilate it, use --level-gauges and a model with tides.",
            samples.source.path, samples.variable.name,
        )  # fmt: skip
    for name, values in _components(samples) if kind == "speed" else [(kind, measure(samples, kind))]:
        yield gather(samples, name, _in_our_terms(samples, values, place), place)


def read(source: Source) -> Iterator[Observations]:
    for variable, kind in observed_variables(source):
        yield from read_variable(Samples(source, variable), kind)
