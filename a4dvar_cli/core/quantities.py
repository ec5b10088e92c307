"""Lengths, durations and times as users type them."""

import math
import re
from datetime import UTC, datetime, timedelta

from a4dvar_cli.core.units import DAY, HOUR, MINUTE

LENGTH_UNITS = {"km": 1000.0, "m": 1.0}
DURATION_UNITS = {"d": DAY, "h": HOUR, "min": MINUTE, "s": 1.0}
BYTE_UNITS = {"tb": 1e12, "gb": 1e9, "mb": 1e6, "tib": 2.0**40, "gib": 2.0**30, "mib": 2.0**20}
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
TIME_UNITS = "seconds since 1970-01-01 00:00:00"


def parse_quantity(text: str, units: dict[str, float]) -> float:
    """A number with one of `units`, in SI. Zero alone needs no unit."""
    match = re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]*)\s*", text.lower())
    if match and math.isfinite(number := float(match[1])):
        if match[2] in units:
            return number * units[match[2]]
        if number == 0 and not match[2]:
            return 0.0
    raise ValueError(f"{text!r} is not a number with one of the units {', '.join(units)}")


def parse_time(text: str) -> float:
    """Seconds since 1970 of an ISO time, which is UTC unless it names a zone."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise ValueError(f"{text!r} is not an ISO time such as 2017-06-04T12:00") from None
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH).total_seconds()


def format_time(seconds: float, calendar: str = "proleptic_gregorian") -> str:
    """Seconds since 1970 in `calendar`, to the minute."""
    if not math.isfinite(seconds):
        return "an unstated time"
    if calendar == "proleptic_gregorian" and abs(seconds) < 5e10:
        return (EPOCH + timedelta(seconds=round(seconds))).strftime("%Y-%m-%d %H:%M")
    import cftime

    return str(cftime.num2date(round(seconds), TIME_UNITS, calendar).strftime("%Y-%m-%d %H:%M"))


def format_length(metres: float) -> str:
    return f"{metres / 1000:.4g}km" if metres >= 1000 else f"{metres:.4g}m"


def format_bytes(count: float) -> str:
    return f"{count / 1e9:,.1f}GB" if count >= 1e9 else f"{count / 1e6:.3g}MB"
