"""A trajectory as the window sees it: on the first run's times, and with its initial record."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.run import Run, Timeline
from a4dvar_cli.errors import A4dvarError, BlownUp

TIME_TOLERANCE = 1.0  # s


def with_start(timeline: Timeline, start: float | None) -> Timeline:
    if start is None:
        return timeline
    times, bounds = np.append(start, timeline.times), np.vstack([[start, start], timeline.bounds])
    return Timeline(times, bounds, timeline.calendar)


def refuse_other_output(run: Run, first: Run) -> None:
    """Every run must write what the first did. It may go on for longer."""
    ours, theirs = first.timeline, run.timeline
    shared = min(len(ours), len(theirs))
    differs = np.flatnonzero(np.abs(ours.times[:shared] - theirs.times[:shared]) > TIME_TOLERANCE)
    if len(differs):
        found, wanted = (format_time(line.times[differs[0]], line.calendar) for line in (theirs, ours))
        raise A4dvarError(
            f"{run.name}: record {differs[0] + 1} is at {found}, but in {first.name} it is at {wanted}.\n"
            "Run the model over the same window, with the same output times."
        )
    if shared < len(ours):
        found, wanted = (format_time(line.times[-1], line.calendar) for line in (theirs, ours))
        raise BlownUp(f"{run.name}: the run stopped early, at {found} and not {wanted}.")
    for role, levels in first.levels.items():
        if run.levels.get(role, 0) < levels:
            raise A4dvarError(
                f"{run.name}: it lacks some or all of '{role}', which {first.name} holds.\n"
                "Name all of the run's files, and have every run write the same fields."
            )


@dataclass(eq=False)
class WindowRun:
    """A `Run` that remembers which fields were read, so that only the others need checking for NaN."""

    source: Run
    timeline: Timeline
    levels: dict[str, int]
    initial: Callable[[str], Array | None] | None  # the supplied record, where the files lack it
    seen: set[tuple[int, str]] = field(default_factory=set)

    @property
    def name(self) -> str:
        return self.source.name

    def _stored(self, record: int) -> int:
        return record if self.initial is None else max(record - 1, 0)

    def read(self, record: int, role: str) -> Array:
        values = self.initial(role) if self.initial is not None and record == 0 else None
        if values is None:
            values = self.source.read(self._stored(record), role)
        self.seen.add((record, role))
        return values[: self.levels[role]]

    def depths(self, record: int) -> Array | None:
        return self.source.depths(self._stored(record))

    def check_unread(self) -> None:
        """Raise `BlownUp` for bad values that no observation happened to touch."""
        for record in range(self.initial is not None, len(self.timeline)):
            for role in self.levels:
                if (record, role) not in self.seen:
                    self.read(record, role)
