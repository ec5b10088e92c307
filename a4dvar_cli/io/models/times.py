"""The times of a variable's records, and the spans of those that are means."""

from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.models.epochs import GREGORIAN, calendar_of, to_seconds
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


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The times of one variable's records in one file."""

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


def _stored_bounds(variable: Variable, time: Variable, count: int) -> Array | None:
    bounds = variable.file.find(time.text("bounds"))
    if bounds and np.prod(bounds.shape) == 2 * count:
        values = bounds.values()
        return np.sort(values.reshape(count, 2) if bounds.shape[-1] == 2 else values.T, axis=1)
    start, end = variable.file.find("average_T1"), variable.file.find("average_T2")
    if start and end and variable.text("time_avg_info"):
        return np.stack([start.values().ravel(), end.values().ravel()], axis=1)
    return None


def _as_means(axis: TimeAxis, variable: Variable, family: Family, hints: ModelHints) -> TimeAxis:
    """Means without bounds: they get bounds where their span and stamp are known, and else are centred."""
    assert axis.times is not None and axis.span is not None
    started = spans_if_started(axis.times, axis.span, axis.calendar)
    stamp = hints.mean_stamp or ("start" if started is not None and from_toolbox(variable) else "centre")
    if hints.time_mean or stamp == "start":
        spans = hints.time_mean or started
        start = axis.times - {"start": 0, "centre": 0.5, "end": 1}[stamp] * np.asarray(spans)
        return replace(axis, span=None, bounds=np.stack([start, start + spans], axis=1))
    if started is not None and family.mean_span(variable.file) is None:
        return replace(
            axis, doubt="the means are taken as centred, but are dated where one might start or end."
        )
    return axis


def _dated(
    time: Variable, variable: Variable, snapshots: bool, family: Family, hints: ModelHints
) -> TimeAxis:
    counts, calendar = time.values().ravel(), calendar_of(time, hints)
    times = to_seconds(counts, time, calendar, hints)
    bounds = _stored_bounds(variable, time, len(counts))
    bounds = None if bounds is None or np.isnan(bounds).any() else to_seconds(bounds, time, calendar, hints)
    axis = TimeAxis(time.name, counts, times, "", GREGORIAN if calendar == "standard" else calendar)
    if bounds is not None and not snapshots:
        return replace(axis, bounds=bounds)
    if span := hints.time_mean or (None if snapshots else labelled_span(variable, family)):
        axis = replace(axis, span=span, lone_span=family.mean_span(variable.file) or 0.0)
        return _as_means(axis, variable, family, hints)
    has_bounds = bounds is not None and bool(np.ptp(bounds, axis=1).any())
    return replace(axis, doubt=doubt_of_snapshots(variable, family, has_bounds))


def read_time_axis(variable: Variable, dim: str | None, family: Family, hints: ModelHints) -> TimeAxis:
    if not (time := _time_variable(variable, dim, family, hints)):
        fault = f"{variable} has no time variable.\nName one with {setting('coordinate', 'time=NAME')}."
        return TimeAxis("", np.arange(variable.file.sizes[dim] if dim else 1, dtype=float), None, fault)
    settled = hints.time_mean is not None
    centred, doubt = (None, "") if settled or "time" in hints.coordinates else xios_time(variable)
    snapshots = hints.time_mean == 0 or (time_method(variable) == "point" and not centred)
    try:
        axis = _dated(centred or time, variable, snapshots, family, hints)
    except ValueError as error:
        return TimeAxis(time.name, time.values().ravel(), None, f"{time} {error}")
    times = axis.times if axis.bounds is None else axis.bounds.mean(axis=1)
    bounds = None if axis.bounds is None else np.round(axis.bounds, 3)
    return replace(
        axis,
        times=np.round(np.asarray(times), 3),
        bounds=bounds,
        doubt="" if settled else doubt or axis.doubt,
    )
