"""Units as data centres and people spell them, which is often not as UDUNITS would accept."""

import re
import unicodedata

from a4dvar_cli.arrays import Array

Conversion = tuple[float, float]  # ours = theirs * scale + offset
SAME: Conversion = (1.0, 0.0)

_METRE = "(?:m|meters?|metres?)"
_PER_SECOND = r"(?:(?:/|per)?(?:s|sec|seconds?)|(?:s|sec|seconds?)-1)"
_DEGREES = "(?:o|deg|degs|degrees?)?"
UNITS: dict[str, dict[str, Conversion]] = {
    "temperature": {
        f"(?:its-?90)?{_DEGREES}(?:c|celsius|celcius|centigrade)(?:degrees?)?(?:its-?90)?": SAME,
        f"{_DEGREES}(?:k|kelvins?)": (1.0, -273.15),
        f"{_DEGREES}(?:f|fahrenheit)": (5 / 9, -160 / 9),
    },
    "salinity": {
        "1|psu|pss(?:-?(?:19)?78)?|ppt|1e-0*3|10-3|0*001|g/kg|gkg-1|none|dimensionless|unitless|"
        "practicalsalinity(?:units?)?|partsperthousand|-": SAME,
        "kg/kg|kgkg-1": (1000.0, 0.0),
    },
    "length": {
        _METRE: SAME,
        f"(?:c|centi){_METRE}": (0.01, 0.0),
        f"(?:m|milli){_METRE}": (0.001, 0.0),
        f"(?:k|kilo){_METRE}": (1000.0, 0.0),
        "ft|feet|foot": (0.3048, 0.0),
    },
    "speed": {
        _METRE + _PER_SECOND: SAME,
        f"(?:c|centi){_METRE}{_PER_SECOND}": (0.01, 0.0),
        f"(?:m|milli){_METRE}{_PER_SECOND}": (0.001, 0.0),
        "kn|kts?|knots?": (1852 / 3600, 0.0),
        "km/h|kmh-1": (1 / 3.6, 0.0),
    },
    "pressure": {
        "db|dbars?|decibars?": SAME,
        "bars?": (10.0, 0.0),
        "pa|pascals?": (1e-4, 0.0),
        "hpa|mbar|millibars?": (0.01, 0.0),
        "kpa": (0.1, 0.0),
    },
    "duration": {
        "s|secs?|seconds?": SAME,
        "min|minutes?": (60.0, 0.0),
        "h|hours?": (3600.0, 0.0),
        "d|days?": (86400.0, 0.0),
    },
    "direction": {"deg|degrees?(?:true|t|north)?|true": SAME, "rad|radians?": (57.29577951308232, 0.0)},
}


def conversion(units: str, quantity: str) -> Conversion | None:
    """To degC, practical salinity, m, m/s, dbar, s or degrees. No units means ours; None means unknown."""
    spelled = unicodedata.normalize("NFKC", units).lower().replace("\N{MINUS SIGN}", "-")
    plain = re.sub(r"[^a-z0-9/%-]", "", spelled)
    if not plain:
        return SAME
    return next((found for pattern, found in UNITS[quantity].items() if re.fullmatch(pattern, plain)), None)


def convert(values: Array, change: Conversion) -> Array:
    return values if change == SAME else values * change[0] + change[1]
