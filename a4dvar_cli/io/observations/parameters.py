"""Which variables of a NetCDF file are observations, and of what kind."""

import re
from dataclasses import dataclass

import netCDF4

from a4dvar_cli.io.netcdf.cf_values import is_text, text_attribute
from a4dvar_cli.io.observations.source import Source


@dataclass(frozen=True)
class _Parameter:
    kind: str  # or "speed", which with a direction gives u and v
    standard_names: str
    names: str = ""  # for a variable with no standard name, and to choose among several with one
    gives: str = ""  # parameters that give the same thing are read only once


# The preferred come first: what the instrument measured, rather than what was derived from it.
# NDBC has standard names of its own, such as water_temperature.
_PARAMETERS = (
    _Parameter(
        "temp_insitu", "(sea_)?water_temperature", "temp|temperature|water_temp(erature)?|wtmp|ctdtmp", "temp"
    ),
    _Parameter("temp", "sea_water_potential_temperature", gives="temp"),
    _Parameter("sst", "sea_surface_(foundation_|subskin_)?temperature", "sst"),
    _Parameter("salt", "(sea_water_(practical_)?)?salinity", "psal|sal|salinity|ctdsal|ctd_salinity"),
    _Parameter("salt", "sea_water_absolute_salinity"),
    _Parameter("sss", "sea_surface_salinity", "sss"),
    _Parameter("u", "(surface_)?eastward_sea_water_velocity", "ewct|ucur|u|ve"),
    _Parameter("v", "(surface_)?northward_sea_water_velocity", "nsct|vcur|v|vn"),
    _Parameter("u", "", "ucur_mag"),
    _Parameter("v", "", "vcur_mag"),
    _Parameter("speed", "(sea_)?water_speed", "hcsp|cspd|water_spd|current_speed", "u"),
    _Parameter(
        "ssh",
        r"(sea|water)_surface_(height|elevation)(_above_\w+)?|water_level",
        "slev|sea_level|water_level",
    ),
)
Found = list[tuple[netCDF4.Variable, str]]


def _matches(variable: netCDF4.Variable, parameter: _Parameter) -> bool:
    if is_text(variable) or variable.name.upper().endswith(("_ERROR", "_QC")):
        return False
    if standard_name := text_attribute(variable, "standard_name"):
        return bool(re.fullmatch(parameter.standard_names, standard_name))
    if parameter.gives == "temp" and "potential" in text_attribute(variable, "long_name"):
        return parameter.kind == "temp" and bool(
            re.fullmatch("(pot_?|p)?temp(erature)?|theta", variable.name.lower())
        )
    is_weather = re.search(r"\b(air|wind|ship|internal)\b", text_attribute(variable, "long_name"))
    return (
        bool(re.fullmatch(parameter.names, variable.name.lower().removesuffix("_adjusted")))
        and not is_weather
    )


def _rivals(source: Source) -> list[Found]:
    """The variables for each thing at each place, best first. An adjusted one is read with its raw one."""
    rivals: dict[tuple, Found] = {}
    names = {variable.name.lower() + "_adjusted" for variable in source.variables}
    variables = [variable for variable in source.variables if variable.name.lower() not in names]
    for parameter in _PARAMETERS:
        found = [variable for variable in variables if _matches(variable, parameter)]
        for variable in sorted(found, key=lambda item: not re.fullmatch(parameter.names, item.name.lower())):
            where = [text_attribute(variable, name) for name in ("coordinates", "sensor_depth")]
            thing = (parameter.gives or parameter.kind, variable.group().path, variable.dimensions, *where)
            rivals.setdefault(thing, []).append((variable, parameter.kind))
    return list(rivals.values())


def observed_variables(source: Source) -> Found:
    """The variables to read, with their kinds."""
    return [found[0] for found in _rivals(source)]


def passed_over(source: Source) -> Found:
    """Those that give the same thing at the same place as one that is read."""
    return [item for found in _rivals(source) for item in found[1:]]
