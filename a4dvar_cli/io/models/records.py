"""One timeline from the records of several files and variables."""

import logging
from collections import Counter
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.run import Timeline
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.field_reader import FieldReader
from a4dvar_cli.io.models.time_means import IF_MEANS
from a4dvar_cli.io.models.times import TimeAxis

log = logging.getLogger(__name__)

_GAP = 1.2  # of the shortest step between means; months differ by at most 1.11
_OVERLAP = 0.1  # of a step; less than this is the rounding of times

Piece = tuple[FieldReader, TimeAxis]  # one role in one file
Key = tuple[float, int]  # a time in seconds, and which of the records at that time


@dataclass(frozen=True)
class Record:
    """Where one role is stored at one time."""

    reader: FieldReader
    axis: TimeAxis
    index: int

    @property
    def time(self) -> float:
        return np.nan if self.axis.times is None else float(self.axis.times[self.index])


def _refuse_repeats(pieces: list[Piece]) -> None:
    seen: dict[bytes, FieldReader] = {}
    for reader, axis in pieces:
        assert axis.times is not None
        if (other := seen.setdefault(axis.times.tobytes(), reader)) is not reader:
            raise A4dvarError(
                f"{reader.variable} has the same times as in {other.variable.file.path}, "
                "so these are different runs.\nName the files of one run only."
            )


def _keyed(pieces: list[Piece], dated: bool, timed: bool) -> dict[Key, Record]:
    """Where a run's files overlap, the one that starts later wins. A history keeps every record."""
    if dated and timed:
        _refuse_repeats(pieces)
        pieces = sorted(pieces, key=lambda piece: Record(piece[0], piece[1], 0).time)
    records, seen = {}, Counter[float]()
    for reader, axis in pieces:
        for index in range(len(axis.counts)):
            record = Record(reader, axis, index)
            time = round(record.time, 1) if timed else 0.0
            records[time, 0 if dated else seen[time]] = record
            seen[time] += 1
    return records


def _bounds(records: list[Record], times: Array) -> Array:
    bounds = np.stack([times, times], axis=1)
    unbounded = [n for n, record in enumerate(records) if record.axis.span is not None]
    steps = np.diff(times[unbounded])
    for place, number in enumerate(unbounded):
        axis = records[number].axis
        span = axis.span or 0.0
        before = after = axis.lone_span if np.isnan(span) else span
        if np.isnan(span) and len(steps):
            # Months differ in length, but a step much longer than the others is a gap.
            near = steps[[max(place - 1, 0), min(place, len(steps) - 1)]]
            before, after = np.where(near > _GAP * steps.min(), steps.min(), near)
        bounds[number] += -before / 2, after / 2
    for number, record in enumerate(records):
        if record.axis.bounds is not None:
            bounds[number] = record.axis.bounds[record.index]
    return bounds


def _check_pieces(pieces: list[Piece], name: str, dated: bool) -> bool:
    """Whether every record has a date."""
    for reader, axis in pieces:
        if not len(axis.counts) or np.isnan(axis.counts).any():
            raise BlownUp(
                f"{reader.variable} has an unwritten record, so the run stopped early.\nRun it again."
            )
    faults = [axis.fault for _, axis in pieces if axis.times is None]
    several = max(Counter(r.role for r, axis in pieces for _ in axis.counts).values()) > 1
    if faults and dated and several:
        raise A4dvarError(faults[0])
    if not faults and len(calendars := sorted({axis.calendar for _, axis in pieces})) > 1:
        raise A4dvarError(
            f"{name}: the calendars {' and '.join(calendars)} are mixed.\nName one run's files."
        )
    return not faults


def _check_means(bounds: Array, times: Array, records: dict[str, list[Record]], name: str) -> None:
    snapshots = bounds[:, 0] == bounds[:, 1]
    overlaps = bounds[:-1, 1] - bounds[1:, 0] > _OVERLAP * np.diff(times) + 1
    if (overlaps & (snapshots[:-1] | snapshots[1:])).any():
        raise A4dvarError(f"{name}: snapshots and time means are mixed.\nName the files of one kind only.")
    means = [role for role, own in records.items() if own[-1].axis.holds_means]
    if 0 < len(means) < len(records):
        log.warning(
            f"{name}: only {', '.join(means)} are time means, "
            f"and all variables are taken to be what {next(iter(records))} is."
        )


def merge_records(
    pieces: dict[str, list[Piece]], name: str, dated: bool
) -> tuple[Timeline, dict[str, list[Record]]]:
    """The records at which every role is present."""
    # A variable with no time axis, beside others that have one, holds throughout.
    fixed = {role for role, own in pieces.items() if all("t" not in reader.layout.axes for reader, _ in own)}
    fixed = (
        set() if len(fixed) == len(pieces) else {role for role in fixed if pieces[role][0][1].times is None}
    )
    moving = {role: own for role, own in pieces.items() if role not in fixed}
    timed = _check_pieces([piece for own in moving.values() for piece in own], name, dated)
    keyed = {role: _keyed(own, dated, timed) for role, own in moving.items()}
    shared = sorted(set.intersection(*map(set, keyed.values())))
    if any(len(own) > len(shared) for own in keyed.values()):
        counts = ", ".join(f"{role} {len(own)}" for role, own in keyed.items())
        if not shared:
            raise A4dvarError(
                f"{name}: the variables share no output time (records: {counts}).\n"
                "Write them at the same times, or name only the files that do."
            )
        log.warning(
            f"{name}: only the {len(shared)} times that all variables share are used (records: {counts})."
        )
    records = {role: [own[key] for key in shared] for role, own in keyed.items()}
    leading = next(iter(records.values()))
    times = np.array([record.time if timed else np.nan for record in leading])
    bounds = _bounds(leading, times)
    doubtful = (piece for own in moving.values() for piece in own if piece[1].doubt)
    if len(shared) > 1 and (first := next(doubtful, None)):
        log.warning(f"{first[0].variable}: {first[1].doubt} {IF_MEANS}")
    if dated and timed:
        _check_means(bounds, times, records, name)
    records |= {role: [Record(*pieces[role][0], 0)] * len(shared) for role in fixed}
    return Timeline(times, bounds, leading[0].axis.calendar), records
