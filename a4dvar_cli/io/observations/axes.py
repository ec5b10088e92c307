"""Telling what a variable is a coordinate of."""

import re

import netCDF4

from a4dvar_cli.io.netcdf.cf_values import is_text, text_attribute
from a4dvar_cli.io.observations.depths import NOT_SENSOR_DEPTH

# For each axis: its standard names and, for a variable with no standard name, its usual names and units.
_AXES = {
    "time": ("time", "time|juld|datetime|date_time", None),
    "lon": ("longitude", "lon|longitude", "degrees?_?e(ast)?"),
    "lat": ("latitude", "lat|latitude", "degrees?_?n(orth)?"),
    "depth": ("depth(_below_sea_surface)?", "z|depths?|deph", None),
    "height": ("altitude|height(_above_mean_sea_level)?", "", None),
    "pressure": (
        "sea_water_pressure(_due_to_sea_water)?|pressure",
        "pres(_rel|_adjusted)?|press|pressure|ctdprs",
        None,
    ),
}


def has_usual_name(variable: netCDF4.Variable, axis: str) -> bool:
    return bool(re.fullmatch(_AXES[axis][1], variable.name.lower()))


def description(variable: netCDF4.Variable) -> str:
    return f"{variable.name.lower()} {text_attribute(variable, 'long_name')}"


def is_axis(variable: netCDF4.Variable, axis: str) -> bool:
    if is_text(variable):
        return False
    standard_names, _, units = _AXES[axis]
    standard_name, stated = (text_attribute(variable, name) for name in ("standard_name", "units"))
    if (
        axis in ("depth", "height")
        and standard_name != "depth"
        and re.search(NOT_SENSOR_DEPTH, description(variable))
    ):
        return False
    if axis == "pressure" and re.search(r"\bair\b|atmos|barom", description(variable)) and not standard_name:
        return False
    points_down = "bar" not in stated and text_attribute(variable, "positive") == "down"
    if standard_name:
        is_ndbc_bin = (
            standard_name == "water_depth" and variable.dimensions == (variable.name,) and points_down
        )
        return bool(re.fullmatch(standard_names, standard_name)) or (axis == "depth" and is_ndbc_bin)
    if has_usual_name(variable, axis) or (units and re.fullmatch(units, stated)):
        return True
    letter = text_attribute(variable, "axis")
    return (axis, letter) == ("time", "t") or ((axis, letter) == ("depth", "z") and points_down)
