"""Units as models, data centres and people spell them.

UDUNITS and Pint refuse many spellings that real files use, such as "deg C" and "psu", and take "dB" for
decibels. So the spellings are listed here, once, for models, observations and options alike.
"""

import re
import unicodedata
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from a4dvar_cli.arrays import Array

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0  # s
FREEZING_POINT = 273.15  # K
ABSOLUTE_PER_PRACTICAL = 35.16504 / 35  # g/kg for a unit of practical salinity (TEOS-10)

Conversion = tuple[float, float]  # ours = theirs * scale + offset
SAME: Conversion = (1.0, 0.0)

# What files write, in plain spelling, where they have no units to give.
UNSTATED = ("", "none", "1", "nondimensional", "unknown", "na", "n/a", "-")

_METRE = "(?:m|meters?|metres?)"
_LENGTHS = {
    _METRE: 1.0,
    f"(?:c|centi){_METRE}": 0.01,
    f"(?:m|milli){_METRE}": 0.001,
    f"(?:k|kilo){_METRE}": 1000.0,
    "ft|feet|foot": 0.3048,
    "fathoms?": 1.8288,
}
_DURATIONS = {
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": MINUTE,
    "h|hrs?|hours?": HOUR,
    "d|days?": DAY,
    "ms|msecs?|milliseconds?": 1e-3,
    "us|μs|microseconds?": 1e-6,
    "ns|nanoseconds?": 1e-9,
}
_SPEEDS = {
    f"(?:{length})(?:(?:/|per)?(?:{duration})|(?:{duration})-1)": metres / seconds
    for duration, seconds in _DURATIONS.items()
    for length, metres in _LENGTHS.items()
    if seconds in (1.0, HOUR, DAY)
} | {"kn|kts?|knots?": 1852 / HOUR, "mph": 1609.344 / HOUR}
_PRESSURES = {
    "db|dbars?|decibars?": 1.0,
    "bars?": 10.0,
    "pa|pascals?": 1e-4,
    "hpa|hectopascals?|mb|mbars?|millibars?": 0.01,
    "kpa|kilopascals?": 0.1,
    "psig?": 0.689475729,
}
_SALINITIES = {
    r"1(?:\.0)?|psu|pss(?:-?(?:19)?78)?|psspsu|ppt|‰|0/00|permill?e?|1e-0*3|10-3|0?\.001|g/kg|gkg-1|"
    "grams?(?:/|per)kilogram|none|dimensionless|dmnless|unitless|-|"
    "practicalsalinity(?:units?|scale)?|partsperthousand": 1.0,
    "kg/kg|kgkg-1|g/g|gg-1|grams?/gram|msu": 1000.0,  # msu: POP's "model salinity units"
}
_DIRECTIONS = {
    "(?:°|degs?|degrees?)?(?:clockwise)?(?:from)?(?:true|t)?(?:north|n)?": 1.0,
    "rad|radians?": 57.29577951308232,
}
_DEGREES = "(?:°|o|deg|degs|degrees?)?"
_CELSIUS = f"{_DEGREES}(?:c|celsius|celcius|centigrade)(?:degrees?)?"
_FAHRENHEIT = f"{_DEGREES}(?:f|fahrenheit)"
_ITS90, _IPTS68 = "(?:its-?90)", "(?:ip?ts-?68)"


def _scales(table: dict[str, float]) -> dict[str, Conversion]:
    return {pattern: (scale, 0.0) for pattern, scale in table.items()}


# For each quantity, the patterns of its units in plain spelling.
UNITS: dict[str, dict[str, Conversion]] = {
    "temperature": {
        f"{_ITS90}?{_CELSIUS}{_ITS90}?|{_ITS90}|°": SAME,
        f"{_IPTS68}(?:{_CELSIUS})?|{_CELSIUS}{_IPTS68}": (1 / 1.00024, 0.0),  # Saunders (1990)
        f"{_DEGREES}(?:k|kelvins?)": (1.0, -FREEZING_POINT),
        f"(?:{_ITS90}|{_IPTS68})?{_FAHRENHEIT}": (5 / 9, -160 / 9),
    },
    "salinity": _scales(_SALINITIES),
    "length": _scales(_LENGTHS),
    "speed": _scales(_SPEEDS),
    "pressure": _scales(_PRESSURES),
    "duration": _scales(_DURATIONS),
    "direction": _scales(_DIRECTIONS),
}


def plain(units: str) -> str:
    """In lower case, without the spaces, brackets and signs of products and powers that vary by writer."""
    text = unicodedata.normalize("NFKC", units.replace("˚", "°")).lower().replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s_*^{}()\[\],;:'\"·⋅\0\ufffd]|\.(?!\d)", "", text)


def conversion(units: str, quantity: str) -> Conversion | None:
    """To degC, practical salinity, m, m/s, dbar, s or degrees. No units means ours; None means unknown."""
    if not (spelling := plain(units)):
        return SAME
    for pattern, found in UNITS[quantity].items():
        if re.fullmatch(pattern, spelling):
            return found
    # The same units twice, as in "msu (g/g)".
    if twice := re.fullmatch(r"([^(]+)\((.+)\)\s*", units):
        first, second = (conversion(part, quantity) for part in twice.groups())
        return first if first == second else None
    return None


def scale_of(units: str, quantity: str) -> float | None:
    """How many of our units make one of these. None if they are empty, or not units of the quantity."""
    found = conversion(units, quantity) if plain(units) else None
    return found[0] if found else None


def convert(values: "Array", change: Conversion) -> "Array":
    return values if change == SAME else values * change[0] + change[1]
