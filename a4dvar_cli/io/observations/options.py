"""The options of prep-obs that the readers need."""

import math
from dataclasses import dataclass, field

from a4dvar_cli.core.grid import Grid
from a4dvar_cli.observe.drop_counts import DropCounts


@dataclass(frozen=True)
class ReadOptions:
    start: float = -math.inf  # the window, with both ends
    end: float = math.inf
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # in place of the kinds' own
    sst_quality: int = 5  # the lowest GHRSST quality level to keep
    source_mean: bool = True  # whether anomalies are to be measured from their source's mean surface
    add_tide: bool = False
    encoding: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    grid: Grid | None = None
    dropped: DropCounts = field(default_factory=DropCounts)
