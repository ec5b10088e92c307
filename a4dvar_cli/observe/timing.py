"""Interpolation weights in time.

A run is taken as a function of time that is constant over the span of each mean and linear elsewhere.
Its knots are the start and the end of every record, so knot k belongs to record k // 2.
"""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.quantities import EPOCH, TIME_UNITS
from a4dvar_cli.core.run import Timeline
from a4dvar_cli.core.units import DAY

_REAL_CALENDARS = ("proleptic_gregorian", "gregorian", "standard")


@dataclass(frozen=True, eq=False)
class TimeWeights:
    """The entries of a sparse matrix of observations by records, no two in one place."""

    row: Array
    record: Array
    weight: Array


def in_calendar(times: Array, calendar: str) -> Array:
    """Real times as the model's times of the same date and hour. NaN for a date that it lacks."""
    if calendar in _REAL_CALENDARS:
        return times
    import cftime

    days, which = np.unique(np.floor(times / DAY), return_inverse=True)
    shifts = np.full(len(days), np.nan)
    for number, day in enumerate(days):
        try:
            real = EPOCH + timedelta(days=day)
            date = cftime.datetime(real.year, real.month, real.day, calendar=calendar)
        except (ValueError, OverflowError):
            continue
        shifts[number] = cftime.date2num(date, TIME_UNITS, calendar) - day * DAY
    return times + shifts[which]


def _knots(timeline: Timeline) -> Array:
    knots = timeline.bounds.astype(np.float64).ravel()
    # Means that overlap share the overlap.
    middle = np.clip((knots[1:-1:2] + knots[2::2]) / 2, timeline.times[:-1], timeline.times[1:])
    knots[1:-1:2], knots[2::2] = np.minimum(knots[1:-1:2], middle), np.maximum(knots[2::2], middle)
    return knots


def covered(timeline: Timeline, times: Array) -> Mask:
    """The times that lie within the run, and not in a gap between two of its means."""
    if len(timeline) == 1:
        return np.ones(len(times), bool)
    knots = _knots(timeline)
    slack = min(1.0, 1e-3 * np.diff(timeline.times).min())  # for rounding in the files' times
    inside = (times >= knots[0] - slack) & (times <= knots[-1] + slack)
    is_mean = knots[1::2] > knots[::2]
    for record in np.flatnonzero(is_mean[:-1] & is_mean[1:] & (knots[2::2] > knots[1:-1:2] + 2 * slack)):
        inside &= (times <= knots[2 * record + 1] + slack) | (times >= knots[2 * record + 2] - slack)
    return inside


def _at_instants(knots: Array, times: Array) -> tuple[Array, Array, Array]:
    times = times.clip(knots[0], knots[-1])
    knot = np.searchsorted(knots, times, side="right").clip(1, len(knots) - 1) - 1
    length = knots[knot + 1] - knots[knot]
    share = np.divide(times - knots[knot], length, out=np.zeros(len(times)), where=length > 0)
    share[knot % 2 == 0] = 0.0
    record = knot // 2
    # A snapshot serves its own instant better than the mean that starts there.
    earlier = np.maximum(record - 1, 0)
    record = np.where(times == knots[2 * earlier], earlier, record)
    rows = np.arange(len(times))
    return np.tile(rows, 2), np.concatenate([record, record + 1]), np.concatenate([1 - share, share])


def _over_spans(knots: Array, times: Array, spans: Array) -> tuple[Array, Array, Array]:
    """A span that overhangs the run is moved inside it, so that it still averages a whole tide."""
    spans = np.minimum(spans, knots[-1] - knots[0])
    start = np.clip(times - spans / 2, knots[0], knots[-1] - spans)
    end = start + spans
    final = len(knots) // 2 - 1
    first = ((np.searchsorted(knots, start, side="right") - 1) // 2).clip(0, final)
    counts = (np.searchsorted(knots, end) // 2).clip(first, final) - first + 1
    rows = np.repeat(np.arange(len(times)), counts)
    record = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    padded = np.concatenate([knots[:1], knots, knots[-1:]])
    integral = np.zeros(len(rows))
    # A record's weight rises from 0 to 1, stays there over its span, and falls again.
    for piece, (level, slope) in enumerate([(0, 1), (1, 0), (1, -1)]):
        left, right = padded[2 * record + piece], padded[2 * record + piece + 1]
        low, high = start[rows].clip(left, right), end[rows].clip(left, right)
        middle = ((low - left) + (high - left)) / 2 / np.where(right > left, right - left, 1.0)
        integral += (high - low) * (level + slope * middle)
    return rows, record, integral / np.bincount(rows, integral)[rows]


def weigh_times(timeline: Timeline, times: Array, averaging: Array) -> TimeWeights:
    """For times, in the model's calendar, that the run covers."""
    if len(timeline) == 1:
        return TimeWeights(np.arange(len(times)), np.zeros(len(times), np.intp), np.ones(len(times)))
    knots = _knots(timeline)
    is_span = averaging >= 1e-3
    instants, spans = np.flatnonzero(~is_span), np.flatnonzero(is_span)
    parts = (
        (instants, _at_instants(knots, times[instants])),
        (spans, _over_spans(knots, times[spans], averaging[spans])),
    )
    row = np.concatenate([rows[entries[0]] for rows, entries in parts])
    record, weight = (np.concatenate([entries[column] for _, entries in parts]) for column in (1, 2))
    needed = weight > 0
    return TimeWeights(row[needed], record[needed], weight[needed])


def nearest_records(timeline: Timeline, times: Array) -> Array:
    """For real times, the mean that holds each, or the nearest snapshot."""
    if len(timeline) == 1:
        return np.zeros(len(times), np.intp)
    knots = _knots(timeline)
    return np.searchsorted((knots[1:-1:2] + knots[2::2]) / 2, in_calendar(times, timeline.calendar), "right")
