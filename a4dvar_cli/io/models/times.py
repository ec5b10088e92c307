"""When a variable's records hold."""

import re
import warnings
from dataclasses import dataclass
from datetime import datetime

import cftime
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import TIME_UNITS
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.families import Family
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
_SECONDS = {
    "nanoseconds?|ns": 1e-9,
    "microseconds?|us": 1e-6,
    "milliseconds?|ms": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
_SPANS = {"hourly": 3600.0, "daily": 86400.0, "monthly": np.nan}


@dataclass(frozen=True, eq=False)
class Clock:
    """One variable's records in one file."""

    name: str  # of the time variable, or ""
    counts: Array  # as stored, which orders the records even without dates; NaN if never written
    times: Array | None  # seconds since 1970, or None with `fault` saying why and what to do
    fault: str = ""
    calendar: str = GREGORIAN
    bounds: Array | None = None
    span: float | None = None  # of means without bounds; NaN if their spacing must tell
    lone_span: float = 0.0  # what is left to go by when there is one record

    @property
    def holds_means(self) -> bool:
        return self.span is not None or (self.bounds is not None and bool(np.ptp(self.bounds, axis=1).any()))


def _time_variable(variable: Variable, dim: str | None, family: Family, hints: ModelHints) -> Variable | None:
    file = variable.file
    listed = [name for name in variable.text("coordinates").split() if "time" in name.lower()]
    names = [hints.coordinates.get("time", ""), *listed, dim or "", *family.time_names, "time", "Time"]
    count = file.sizes[dim] if dim else 1

    def fits(other: Variable) -> bool:
        return other.dims == (dim,) or (count == 1 and all(size == 1 for size in other.shape))

    named = [other for name in names if (other := file.find(name)) and fits(other)]
    if named and named[0].name == hints.coordinates.get("time"):
        return named[0]
    unnamed = (other for other in file.variables.values() if other.dims == (dim,))
    dated = (other for group in (named, unnamed) for other in group if " since " in other.text("units"))
    return next(dated, named[0] if named else None)


def _calendar(time: Variable, hints: ModelHints) -> str:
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


def _to_seconds(values: Array, time: Variable, calendar: str, hints: ModelHints) -> Array:
    units = time.text("units")
    if units.startswith("day as %Y%m%d") and (values >= 101).all():
        days = [f"{day // 10000}-{day // 100 % 100}-{day % 100}" for day in values.astype(int).ravel()]
        return np.reshape([_epoch(day, calendar) for day in days], values.shape) + values % 1 * 86400
    step, origin = [*re.split(r"\s+since\s+", units, flags=re.IGNORECASE), ""][:2]
    stated_step, _, stated_origin = hints.units.get("time", "").partition(" since ")
    factor, unit = re.findall(r"^(\d+\.?\d*)?\s*(.*)", (stated_step or step).lower())[0]
    known = _SECONDS | ({"months?": 30 * 86400.0} if calendar == "360_day" else {})
    seconds = next((size for pattern, size in known.items() if re.fullmatch(pattern, unit)), None)
    if seconds is None:
        raise ValueError(
            f"has the units '{units}', which give no dates.\n"
            f"State them with {setting('units', 'time=UNITS')}, such as 'days since 2017-01-01'."
        )
    for epoch in (stated_origin, origin, hints.time_origin or time.text("time_origin")):
        try:
            return values * seconds * float(factor or 1) + _epoch(epoch.strip(), calendar)
        except ValueError:
            continue
    raise ValueError(
        f"is in '{units}', with no usable epoch.\n"
        f"Give the date of time zero with {setting('time-origin', 'YYYY-MM-DDThh:mm')}."
    )


def _mean_span(variable: Variable, family: Family, hints: ModelHints) -> float | None:
    """None for snapshots. Spans that models state (nAVG, interval_write) outlive further averaging."""
    if hints.time_mean is not None:
        return hints.time_mean or None
    if family.mean_span(variable.file) is not None:
        return np.nan
    if titled := re.search(f"({'|'.join(_SPANS)})[ -](mean|average)", variable.file.text("title").lower()):
        return _SPANS[titled[1]]
    methods = re.search(r"time\w*:\s*(\w+:\s*)*mean", variable.text("cell_methods"), re.IGNORECASE)
    return np.nan if methods or variable.text("online_operation").startswith("ave") else None


def _stored_bounds(variable: Variable, time: Variable, count: int) -> Array | None:
    bounds = variable.file.find(time.text("bounds"))
    if bounds and np.prod(bounds.shape) == 2 * count:
        values = bounds.values()
        return np.sort(values.reshape(count, 2) if bounds.shape[-1] == 2 else values.T, axis=1)
    start, end = variable.file.find("average_T1"), variable.file.find("average_T2")
    if start and end and variable.text("time_avg_info"):
        return np.stack([start.values().ravel(), end.values().ravel()], axis=1)
    return None


def check_time_hints(hints: ModelHints) -> None:
    if hints.mean_stamp and not hints.time_mean:
        raise A4dvarError("--mean-stamp: the span of the means is not given.\nAdd --time-mean DURATION.")
    try:
        _epoch(hints.time_origin or "2000-01-01", "all_leap")
    except ValueError:
        raise A4dvarError(
            f"--time-origin: '{hints.time_origin}' is not a date.\nUse YYYY-MM-DDThh:mm."
        ) from None


def read_clock(variable: Variable, dim: str | None, family: Family, hints: ModelHints) -> Clock:
    count = variable.file.sizes[dim] if dim else 1
    if not (time := _time_variable(variable, dim, family, hints)):
        fault = f"{variable} has no time variable.\nName one with {setting('coordinate', 'time=NAME')}."
        return Clock("", np.arange(count, dtype=float), None, fault)
    counts = time.values().ravel()
    instant = re.search(r"time\w*:\s*point", variable.text("cell_methods")) or hints.time_mean == 0
    bounds = None if instant else _stored_bounds(variable, time, count)
    try:
        calendar = _calendar(time, hints)
        times = _to_seconds(counts, time, calendar, hints)
        bounds = (
            None if bounds is None or np.isnan(bounds).any() else _to_seconds(bounds, time, calendar, hints)
        )
    except ValueError as error:
        return Clock(time.name, counts, None, f"{time} {error}")
    span = (
        None
        if bounds is not None or (instant and not hints.time_mean)
        else _mean_span(variable, family, hints)
    )
    if span and hints.time_mean:
        start = times - span * {"start": 0, "end": 1}.get(hints.mean_stamp or "", 0.5)
        bounds, span = np.stack([start, start + span], axis=1), None
    times = np.round(times if bounds is None else bounds.mean(axis=1), 3)
    bounds = None if bounds is None else np.round(bounds, 3)
    calendar = GREGORIAN if calendar == "standard" else calendar
    return Clock(time.name, counts, times, "", calendar, bounds, span, family.mean_span(variable.file) or 0.0)
