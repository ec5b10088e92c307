"""From a time variable's units, epoch and calendar to seconds since 1970."""

import re
import warnings
from datetime import datetime

import cftime
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import TIME_UNITS
from a4dvar_cli.core.units import DAY, scale_of
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.hints import ModelHints, setting
from a4dvar_cli.io.models.variables import Variable

GREGORIAN = "proleptic_gregorian"
_CALENDARS = {
    "standard": ("", "standard", "gregorian", "none", "no_calendar"),
    # ROMS's name for TIME_REF = -2, which counts Julian day numbers but has Gregorian dates (dateclock.F).
    GREGORIAN: (GREGORIAN, "gregorian_proleptic", "proleptic_julian"),
    "noleap": ("noleap", "no_leap", "365_day", "365_days", "365d"),
    "all_leap": ("all_leap", "366_day"),
    "360_day": ("360_day", "360_days", "360d", "thirty_day_months", "360.0 days in every year"),
    "julian": ("julian", "365.25 days in every year"),
}


def calendar_of(time: Variable, hints: ModelHints) -> str:
    stated = (hints.calendar or time.text("calendar") or time.text("calendar_type")).lower()
    for calendar, spellings in _CALENDARS.items():
        if stated in spellings:
            return calendar
    raise ValueError(f"is in the unknown calendar '{stated}'.\nState it with {setting('calendar', 'NAME')}.")


def _epoch(text: str, calendar: str) -> float:
    if named_month := re.match(r"\d+-[a-z]{3}-\d+", text, re.IGNORECASE):
        form = "%Y-%b-%d" if text.index("-") == 4 else "%d-%b-%Y"
        text = datetime.strptime(named_month[0], form).date().isoformat() + text[named_month.end() :]
    text = re.sub(r"\s*(GMT|UTC|Z)$", "", text, flags=re.IGNORECASE).replace("/", "-")
    if not re.fullmatch(r"-?\d+-\d+-\d+([ T]+\d+(:\d+(:[\d.]+)?)?)?\s*([-+]?\d\d?(:?\d\d)?)?", text):
        raise ValueError(text)
    # cftime drops an hour with no minutes, and a zone with a one-digit hour.
    text = re.sub(r"^(\S+?)[ T]+(\d+)$", r"\1 \2:00", text)
    text = re.sub(r"(:[\d.]+\s*[-+])(\d)(:\d\d)?$", r"\g<1>0\2\3", text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return float(
            cftime.date2num(cftime.num2date(0, f"seconds since {text}", calendar), TIME_UNITS, calendar)
        )


def to_seconds(values: Array, time: Variable, calendar: str, hints: ModelHints) -> Array:
    units = time.text("units")
    if units.startswith("day as %Y%m%d") and (values >= 101).all():
        days = [f"{day // 10000}-{day // 100 % 100}-{day % 100}" for day in values.astype(int).ravel()]
        return np.reshape([_epoch(day, calendar) for day in days], values.shape) + values % 1 * DAY
    step, origin = [*re.split(r"\s+since\s+", units, flags=re.IGNORECASE), ""][:2]
    stated_step, _, stated_origin = hints.units.get("time", "").partition(" since ")
    factor, unit = re.findall(r"^(\d+\.?\d*)?\s*(.*)", (stated_step or step).lower())[0]
    seconds = (
        30 * DAY if calendar == "360_day" and unit in ("month", "months") else scale_of(unit, "duration")
    )
    if seconds is None:
        raise ValueError(
            f"has the units '{units}', which give no dates.\n"
            f"State them with {setting('units', 'time=UNITS')}, such as 'days since 2017-01-01'."
        )
    labelled = time.text("time_origin") or time.text("long_name").partition(" since ")[2]  # as UCLA ROMS's
    for epoch in (stated_origin, origin, hints.time_origin or labelled):
        try:
            return values * seconds * float(factor or 1) + _epoch(epoch.strip(), calendar)
        except ValueError:
            continue
    raise ValueError(
        f"is in '{units}', with no usable epoch.\n"
        f"Give the date of time zero with {setting('time-origin', 'YYYY-MM-DDThh:mm')}."
    )


def check_time_hints(hints: ModelHints) -> None:
    if hints.mean_stamp and not hints.time_mean:
        raise A4dvarError("--mean-stamp: the span of the means is not given.\nAdd --time-mean DURATION.")
    try:
        _epoch(hints.time_origin or "2000-01-01", "all_leap")
    except ValueError:
        raise A4dvarError(
            f"--time-origin: '{hints.time_origin}' is not a date.\nUse YYYY-MM-DDThh:mm."
        ) from None
