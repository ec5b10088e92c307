"""When a variable's records hold."""

import re
import warnings
from dataclasses import dataclass, replace
from datetime import datetime

import cftime
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import TIME_UNITS
from a4dvar_cli.core.units import DAY, scale_of
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.families import Family
from a4dvar_cli.io.models.hints import ModelHints, setting
from a4dvar_cli.io.models.time_means import (
    doubt_of_snapshots,
    from_toolbox,
    labelled_span,
    spans_if_started,
    time_method,
    xios_time,
)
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
    doubt: str = ""  # what had to be assumed about means and snapshots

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


def _as_means(clock: Clock, variable: Variable, family: Family, hints: ModelHints) -> Clock:
    """Means without bounds: they get bounds where their span and stamp are known, and else are centred."""
    assert clock.times is not None and clock.span is not None
    started = spans_if_started(clock.times, clock.span, clock.calendar)
    stamp = hints.mean_stamp or ("start" if started is not None and from_toolbox(variable) else "centre")
    if hints.time_mean or stamp == "start":
        spans = hints.time_mean or started
        start = clock.times - {"start": 0, "centre": 0.5, "end": 1}[stamp] * np.asarray(spans)
        return replace(clock, span=None, bounds=np.stack([start, start + spans], axis=1))
    if started is not None and family.mean_span(variable.file) is None:
        return replace(
            clock, doubt="the means are taken as centred, but are dated where one might start or end."
        )
    return clock


def _dated(time: Variable, variable: Variable, snapshots: bool, family: Family, hints: ModelHints) -> Clock:
    counts, calendar = time.values().ravel(), _calendar(time, hints)
    times = _to_seconds(counts, time, calendar, hints)
    bounds = _stored_bounds(variable, time, len(counts))
    bounds = None if bounds is None or np.isnan(bounds).any() else _to_seconds(bounds, time, calendar, hints)
    clock = Clock(time.name, counts, times, "", GREGORIAN if calendar == "standard" else calendar)
    if bounds is not None and not snapshots:
        return replace(clock, bounds=bounds)
    if span := hints.time_mean or (None if snapshots else labelled_span(variable, family)):
        clock = replace(clock, span=span, lone_span=family.mean_span(variable.file) or 0.0)
        return _as_means(clock, variable, family, hints)
    has_bounds = bounds is not None and bool(np.ptp(bounds, axis=1).any())
    return replace(clock, doubt=doubt_of_snapshots(variable, family, has_bounds))


def read_clock(variable: Variable, dim: str | None, family: Family, hints: ModelHints) -> Clock:
    if not (time := _time_variable(variable, dim, family, hints)):
        fault = f"{variable} has no time variable.\nName one with {setting('coordinate', 'time=NAME')}."
        return Clock("", np.arange(variable.file.sizes[dim] if dim else 1, dtype=float), None, fault)
    settled = hints.time_mean is not None
    centred, doubt = (None, "") if settled or "time" in hints.coordinates else xios_time(variable)
    snapshots = hints.time_mean == 0 or (time_method(variable) == "point" and not centred)
    try:
        clock = _dated(centred or time, variable, snapshots, family, hints)
    except ValueError as error:
        return Clock(time.name, time.values().ravel(), None, f"{time} {error}")
    times = clock.times if clock.bounds is None else clock.bounds.mean(axis=1)
    bounds = None if clock.bounds is None else np.round(clock.bounds, 3)
    return replace(
        clock,
        times=np.round(np.asarray(times), 3),
        bounds=bounds,
        doubt="" if settled else doubt or clock.doubt,
    )
