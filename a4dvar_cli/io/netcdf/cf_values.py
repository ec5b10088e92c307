"""A NetCDF variable of observations as numbers, times or text."""

import re
import warnings
from os.path import relpath
from typing import Any

import cftime
import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.units import DAY, HOUR, MINUTE, scale_of
from a4dvar_cli.errors import A4dvarError

_TIME_UNITS = re.compile(
    r"(?P<step>\w+) +(?:since|after|from) +(?P<year>-?\d+)-(?P<month>\d+)(?:-(?P<day>\d+))?"
    r"(?:[ t]+(?P<hour>\d+)(?::(?P<minute>\d+)(?::(?P<second>\d+\.?\d*))?)?)?"
    r" *(?:z|utc|gmt|ut)? *(?:(?P<sign>[-+ ])(?P<zone_hour>\d\d?):?(?P<zone_minute>\d\d)?)? *(?:utc)?"
)
_JULIAN_DAY_OF_1970 = 2440588  # counted from midnight of 1 January 4713 BC


def attribute(holder: Any, name: str, default: Any = "") -> Any:
    """An attribute of a variable or a file, whatever the letter case of its name."""
    names = holder.ncattrs()
    found = name if name in names else next((n for n in names if n.lower() == name.lower()), None)
    return default if found is None else holder.getncattr(found)


def text_attribute(holder: Any, name: str) -> str:
    return str(attribute(holder, name)).strip().lower()


def numeric_attribute(holder: Any, name: str) -> Array:
    """Its numbers, even where the producer wrote them as text."""
    found = attribute(holder, name)
    if isinstance(found, str):
        return np.array(re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", found), float)
    return np.atleast_1d(found)


def variable_error(variable: netCDF4.Variable, cause: str, remedy: str) -> A4dvarError:
    return A4dvarError(f"{relpath(variable.group().filepath())}: '{variable.name}' {cause}.\n{remedy}")


def _is_fill(variable: netCDF4.Variable, stored: Array) -> Mask:
    fills = [*numeric_attribute(variable, "_FillValue"), *numeric_attribute(variable, "missing_value")]
    if stored.dtype.itemsize > 2 or (stored.dtype.itemsize == 2 and not fills):
        fills.append(netCDF4.default_fillvals[stored.dtype.str[1:]])
    absent = np.zeros(stored.shape, bool)
    with np.errstate(over="ignore"):
        for fill in set(fills):
            absent |= stored == (stored.dtype.type(fill) if stored.dtype.kind == "f" else fill)
    return absent


def unpack(variable: netCDF4.Variable, stored: Array) -> Array:
    values = stored.astype(np.float64, copy=False)
    # Through text, a single-precision 0.01 stays 0.01 and 273.15 stays 273.15.
    for scale in numeric_attribute(variable, "scale_factor")[:1]:
        values *= float(str(scale))
    for offset in numeric_attribute(variable, "add_offset")[:1]:
        values += float(str(offset))
    return values


def numbers(variable: netCDF4.Variable, part: Any = ...) -> Array:
    """Unpacked values in double precision, with NaN for fill. The valid range is not applied."""
    stored = np.asarray(variable[part])
    if stored.dtype.kind not in "iuf":
        raise variable_error(variable, "does not hold numbers", "Store it as a numeric variable.")
    absent = _is_fill(variable, stored)
    if stored.dtype.kind == "i" and text_attribute(variable, "_Unsigned") == "true":
        stored = stored.view(stored.dtype.str.replace("i", "u"))
    values = unpack(variable, stored)
    values[absent] = np.nan
    return values


def is_text(variable: netCDF4.Variable) -> bool:
    return variable.dtype is str or variable.dtype == "S1"


def characters(variable: netCDF4.Variable, part: Any = ...) -> Array:
    variable.set_auto_chartostring(False)
    return np.asarray(variable[part])


def strings(variable: netCDF4.Variable, part: Any = ...) -> Array:
    """Names, without the dimension that runs along the characters. Numbers become their digits."""
    stored = characters(variable, part)
    if stored.dtype == "S1" and stored.size:
        joined = np.ascontiguousarray(stored).view(f"S{stored.shape[-1] if stored.ndim else 1}")
        stored = np.char.decode(joined.reshape(stored.shape[:-1]), "utf-8", "replace")
    elif stored.dtype.kind == "f":
        stored = np.char.mod("%.15g", stored)
    return np.asarray(np.char.strip(stored.astype(str)))


def _epoch(parts: dict[str, Any], calendar: str) -> float:
    year, month, day = int(parts["year"]), int(parts["month"]), int(parts["day"] or 1)
    if year in (-4713, -4712):  # SeaDataNet's chronological Julian day, whichever calendar it names
        days = -_JULIAN_DAY_OF_1970
    else:
        with warnings.catch_warnings(action="ignore"):
            days = cftime.datetime(year, month, day, calendar=calendar).toordinal() - _JULIAN_DAY_OF_1970
    clock = HOUR * int(parts["hour"] or 0) + MINUTE * int(parts["minute"] or 0) + float(parts["second"] or 0)
    zone = HOUR * int(parts["zone_hour"] or 0) + MINUTE * int(parts["zone_minute"] or 0)
    return DAY * days + clock + (zone if parts["sign"] == "-" else -zone)


def time_scale(units: str, calendar: str = "") -> tuple[float, float]:
    """Seconds in one step of CF time units, and their epoch in seconds since 1970. May raise ValueError."""
    match = _TIME_UNITS.fullmatch(units.strip().lower())
    if not match or not (step := scale_of(match["step"], "duration")):
        raise ValueError(f"has the units {units!r}, which give no date")
    calendar = calendar.replace("proleptic_julian", "standard")  # ROMS's name for its TIME_REF = -2
    if calendar not in ("", "standard", "gregorian", "proleptic_gregorian", "julian", "utc"):
        raise ValueError(f"is in the calendar {calendar!r}, but observations are dated in the real one")
    calendar = calendar if calendar in ("proleptic_gregorian", "julian") else "standard"
    return step, _epoch(match.groupdict(), calendar)


def seconds(variable: netCDF4.Variable, part: Any = ...) -> Array:
    """A time variable in seconds since 1970 UTC."""
    units = str(attribute(variable, "units"))
    if (reference := variable.group().variables.get(units.rpartition(" ")[2])) is not None:
        # As in NEMO's "days since JULD_REFERENCE", which holds YYYYMMDDHHMMSS.
        date = re.sub(r"(....)(..)(..)(..)(..)(..)", r"\1-\2-\3 \4:\5:\6", str(strings(reference)))
        units = units.replace(reference.name, date)
    try:
        step, epoch = time_scale(units, text_attribute(variable, "calendar"))
    except ValueError as error:
        remedy = "Give it units such as 'days since 1950-01-01' in the standard calendar."
        raise variable_error(variable, str(error), remedy) from None
    times = numbers(variable, part)
    times *= step
    times += epoch
    # Fractions of a day are inexact, and noon must not fall a microsecond outside a window that ends then.
    return np.asarray(times if step == 1 else np.round(times, 3))
