"""The units of a model's variables. `core.units` holds the spellings."""

from collections.abc import Callable

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import FREEZING_POINT, SAME, UNSTATED, Conversion, conversion, plain, scale_of
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.hints import setting
from a4dvar_cli.io.models.variables import Variable

ROLE_UNITS = {"temp": "degC", "salt": "1", "u": "m s-1", "v": "m s-1", "ssh": "m"}
REFERENCE_DENSITY = 1035.0  # kg/m3, MOM6's default
_PASCALS_PER_METRE = 9806.0  # HYCOM's "onem"
_QUANTITIES = {"temp": "temperature", "salt": "salinity", "u": "speed", "v": "speed", "ssh": "length"}
_KELVIN = 200.0, 400.0  # no sea is this warm in degC
_MASS_FRACTION = 0.025, 0.045  # the salinity of sea water in kg/kg


def metres_in(units: str) -> float | None:
    """None if these are not units of length."""
    return scale_of(units, "length")


def _median(values: Array) -> float:
    values = values[np.isfinite(values) & (values != 0)]
    return float(np.median(values)) if values.size else 0.0


def role_conversion(role: str, units: str, sample: Callable[[], Array], source: Variable) -> Conversion:
    """Scale and offset from `units` to ours. `sample` gives values in the water, where they must decide."""
    if role not in _QUANTITIES:
        return SAME
    unstated = plain(units) in UNSTATED
    if not (found := SAME if unstated else conversion(units, _QUANTITIES[role])):
        raise A4dvarError(
            f"{source} is in '{units}', which are not known units of {role}.\n"
            f"State them with {setting('units', f'{role}=UNITS')}, or name another variable with --var."
        )
    if role == "temp" and (unstated or found[1] == -FREEZING_POINT):
        # Models label Celsius as K, and kelvin as nothing.
        return 1.0, -FREEZING_POINT if _KELVIN[0] < _median(sample()) < _KELVIN[1] else 0.0
    if role == "salt" and unstated:
        return (1000.0 if _MASS_FRACTION[0] < _median(sample()) < _MASS_FRACTION[1] else 1.0), 0.0
    if role == "salt" and found != SAME and _median(sample()) > 1:  # rescaled, with its old label
        return SAME
    return found


def is_mass(variable: Variable) -> bool:
    """Whether it is in kg per square metre."""
    return plain(variable.text("units")) in ("kgm-2", "kg/m2")


def thickness_scale(variable: Variable, density: float = REFERENCE_DENSITY) -> float:
    """Metres of water in a unit of a length, a pressure (HYCOM) or a mass per area (MOM6)."""
    units = variable.text("units")
    if is_mass(variable):
        return 1 / density
    if decibars := scale_of(units, "pressure"):
        return decibars * 1e4 / _PASCALS_PER_METRE
    if scale := 1.0 if plain(units) in UNSTATED else metres_in(units):
        return scale
    raise A4dvarError(
        f"{variable} is in '{units}', which is no length, pressure or mass per area.\n"
        f"Correct the attribute, as with `ncatted -a units,{variable.name},o,c,m FILE`."
    )
