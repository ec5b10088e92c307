"""Telling what a variable is a coordinate of."""

import re

import netCDF4

from a4dvar_cli.io.netcdf.cf_values import is_text, text_attribute

# For each axis: its standard names and, for a variable with no standard name, its usual names and units.
_AXES = {
    "time": ("time", "time|juld|datetime|date_time", None),
    "x": ("longitude", "lon|longitude", "degrees?_?e(ast)?"),
    "y": ("latitude", "lat|latitude", "degrees?_?n(orth)?"),
    "depth": ("depth(_below_sea_surface)?|altitude|height(_above_mean_sea_level)?", "z|depths?|deph", None),
    "pressure": ("sea_water_pressure(_due_to_sea_water)?|pressure", "pres|press|pressure", None),
}


def is_axis(variable: netCDF4.Variable, axis: str) -> bool:
    if is_text(variable):
        return False
    standard_names, names, units = _AXES[axis]
    if standard_name := text_attribute(variable, "standard_name"):
        return bool(re.fullmatch(standard_names, standard_name))
    stated = text_attribute(variable, "units")
    if re.fullmatch(names, variable.name.lower()) or (units and re.fullmatch(units, stated)):
        return True
    letter = text_attribute(variable, "axis")
    if axis == "depth":
        return letter == "z" and "bar" not in stated and text_attribute(variable, "positive") == "down"
    return axis == "time" and letter == "t"
