"""When a cycle's windows begin, and which of them are due."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

from a4dvar_cli.core.quantities import format_time, parse_time
from a4dvar_cli.errors import A4dvarError

_SLACK = 0.002  # of a window, for times kept in single precision


def same_time(model_time: float, calendar: str, real_time: float, length: float) -> bool:
    """Whether a time of the model's calendar has the date and hour of a real one."""
    return abs(_as_real(model_time, calendar) - real_time) <= max(59.0, _SLACK * length)


def _as_real(model_time: float, calendar: str) -> float:
    try:
        return parse_time(format_time(model_time + 30, calendar))  # to the nearest minute
    except ValueError:
        return math.nan


@dataclass(frozen=True)
class Schedule:
    """Times are in seconds since 1970, and durations in seconds."""

    start: float | None
    length: float
    until: float | None
    delay: float
    most: int | None  # windows to do now

    def origin(self, first_guess: Path, its_time: float, calendar: str) -> float:
        """The start of the first window."""
        if self.start is None:
            if math.isnan(origin := _as_real(its_time, calendar)):
                raise A4dvarError(f"{first_guess}: the file has no usable date.\nGive it with --start.")
            return origin
        if not (math.isnan(its_time) or same_time(its_time, calendar, self.start, self.length)):
            raise A4dvarError(
                f"{first_guess}: this state is of {format_time(its_time, calendar)}, "
                f"but --start is {format_time(self.start)}.\n"
                "Drop --start, or give a first guess of that time."
            )
        return self.start

    def due(self, start: float) -> range:
        """The starts of the windows, from this one on, that have ended."""
        until = time.time() - self.delay if self.until is None else self.until
        return range(round(start), math.floor(until - self.length) + 1, round(self.length))[: self.most]
