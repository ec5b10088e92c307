"""Units as models spell them."""

import re
from collections.abc import Callable

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.hints import setting

ROLE_UNITS = {"temp": "degC", "salt": "1", "u": "m s-1", "v": "m s-1", "ssh": "m"}
UNSTATED = ("", "none", "1", "nondimensional", "unknown", "na", "-")
_METRE = r"(m|met(?:er|re)s?)"
_PREFIXES = {"": 1.0, "c": 0.01, "centi": 0.01, "m": 0.001, "milli": 0.001, "k": 1000.0, "kilo": 1000.0}
_PER_SECOND = r"(?:(?:/|per)(?:s|sec|second)|(?:s|sec|second)-1)"
_FREEZING = 273.15


def plain(units: str) -> str:
    return re.sub(r"[\s_.*^{}()]", "", units.lower())


def _scaled(units: str, suffix: str) -> float | None:
    match = re.fullmatch(f"({'|'.join(_PREFIXES)}){_METRE}{suffix}", plain(units))
    return _PREFIXES[match[1]] if match else None


def metres_in(units: str) -> float | None:
    """None if these are not units of length."""
    return _scaled(units, "")


def role_conversion(
    role: str, units: str, sample: Callable[[], Array], source: object
) -> tuple[float, float]:
    """Scale and offset from `units` to ours. `sample` gives values in the water, where they must decide."""

    def typical() -> float:
        values = sample()
        values = values[np.isfinite(values) & (values != 0)]
        return float(np.median(values)) if values.size else 0.0

    spelling = plain(units)
    if role == "temp":
        if re.fullmatch(r"(deg(rees?)?|°)?f(ahrenheit)?", spelling):
            return 5 / 9, -160 / 9
        if re.fullmatch(r"(deg(rees?)?|°)?c(elsius|elcius|entigrade)?", spelling):
            return 1.0, 0.0
        # Models label Celsius as K, and kelvin as nothing. The sea leaves no doubt which it is.
        return 1.0, -_FREEZING if 200 < typical() < 400 else 0.0
    if role == "salt":
        if spelling in ("kg/kg", "kgkg-1", "g/g", "gg-1", "msu"):
            return (1000.0 if typical() < 1 else 1.0), 0.0
        return (1000.0 if spelling == "1" and 0.025 < typical() < 0.045 else 1.0), 0.0
    if role not in ROLE_UNITS or spelling in UNSTATED:
        return 1.0, 0.0
    scale = metres_in(units) if role == "ssh" else _scaled(units, _PER_SECOND)
    if scale is None:
        raise A4dvarError(
            f"{source} is in '{units}', which are not units of {role}.\n"
            f"State them with {setting('units', f'{role}=UNITS')}, or name another variable with --var."
        )
    return scale, 0.0


def thickness_scale(units: str) -> float:
    """Metres in a unit of layer thickness, which may be a pressure (HYCOM) or a mass per area (MOM6)."""
    others = {"pa": 1 / 9806, "pascal": 1 / 9806, "kgm-2": 1 / 1035, "kg/m2": 1 / 1035}
    return metres_in(units) or others.get(plain(units), 1.0)
