"""What is known of each kind of observation. Any other role is a kind with no range and no default error."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array


@dataclass(frozen=True)
class Kind:
    """A kind's units, plausible range and default errors."""

    units: str
    quantity: str  # a key of units.UNITS
    lowest: float
    highest: float
    # Mostly representativeness: what a model of some 10 km cannot resolve, far above any instrument's error.
    surface_error: float
    deep_error: float | None = None  # None for a kind that is observed only at the surface


KINDS = {
    "temp": Kind("degC", "temperature", -2.5, 40.0, 0.5, 0.1),
    "temp_insitu": Kind("degC", "temperature", -2.5, 40.0, 0.5, 0.1),
    "sst": Kind("degC", "temperature", -2.5, 40.0, 0.4),
    "salt": Kind("psu", "salinity", 0.0, 45.0, 0.1, 0.02),
    "sss": Kind("psu", "salinity", 0.0, 45.0, 0.2),
    "u": Kind("m/s", "speed", -5.0, 5.0, 0.1, 0.03),
    "v": Kind("m/s", "speed", -5.0, 5.0, 0.1, 0.03),
    "radial": Kind("m/s", "speed", -5.0, 5.0, 0.1),
    "ssh": Kind("m", "length", -20.0, 20.0, 0.05),
    "sla": Kind("m", "length", -3.0, 3.0, 0.05),
}
SUBSURFACE_KINDS = tuple(name for name, kind in KINDS.items() if kind.deep_error is not None)
SURFACE_KINDS = tuple(name for name in KINDS if name not in SUBSURFACE_KINDS)
ERROR_DECAY_DEPTH = 500.0  # m

_SPELLINGS = {
    "temp": "potential_temperature pot_temp ptemp theta sea_water_potential_temperature",
    "temp_insitu": "temperature water_temperature in_situ_temperature insitu_temperature temp_in_situ "
    "temperature_in_situ sea_water_temperature",
    "sst": "sea_surface_temperature",
    "salt": "salinity sal psal practical_salinity sea_water_salinity sea_water_practical_salinity",
    "sss": "sea_surface_salinity",
    "u": "eastward_velocity eastward_current eastward_sea_water_velocity",
    "v": "northward_velocity northward_current northward_sea_water_velocity",
    "radial": "radial_velocity radial_current radial_sea_water_velocity_away_from_instrument",
    "ssh": "sea_level sea_surface_height water_level",
    "sla": "ssha sea_level_anomaly sea_surface_height_anomaly",
}
_KIND_OF = {spelling: kind for kind, words in _SPELLINGS.items() for spelling in [kind, *words.split()]}


def kind_named(text: str) -> str:
    """The kind that a user means, in any letter case and with any spacing."""
    name = "_".join(unicodedata.normalize("NFKC", text).lower().split()).rstrip(".")
    return _KIND_OF.get(re.sub("[_-]+", "_", name), name)


def default_error(kind: str, depth: Array | float) -> Array:
    """One standard deviation; NaN for a kind that has no default."""
    if (known := KINDS.get(kind)) is None:
        return np.full(np.shape(depth), np.nan)
    deep = known.deep_error or known.surface_error
    return deep + (known.surface_error - deep) * np.exp(-np.maximum(depth, 0) / ERROR_DECAY_DEPTH)
