"""The options of prep-obs that the readers need."""

import logging
import math
from dataclasses import dataclass, field

from a4dvar_cli.core.grid import Grid
from a4dvar_cli.observe.drop_counts import DropCounts

# What --column may call a column or a variable. Any other word is a kind.
COORDINATES = ("time", "date", "lon", "lat", "x", "y", "depth", "height", "pressure")
ASPECTS = (
    "kind",
    "value",
    "error",
    "units",
    "platform",
    "flag",
    "direction",
    "bearing",
    "air_pressure",
    "ignore",
)


@dataclass(frozen=True)
class ReadOptions:
    start: float = -math.inf  # the window, with both ends
    end: float = math.inf
    gauge_margin: float = 0.0  # seconds beyond the window for which sea level is read, for the tide filter
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)  # in place of the kinds' own
    sst_quality: int = 5  # the lowest GHRSST quality level to keep
    flag_scale: str | None = None  # of flags that do not state theirs
    source_mean: bool = True  # whether anomalies are to be measured from their source's mean surface
    restore: tuple[str, ...] = ()  # the corrections to add back to anomalies: tide, internal_tide, dac
    barometric: bool = False  # whether to correct gauges by the air pressure in their own files
    columns: dict[str, str] = field(default_factory=dict)  # the meaning of each name, in lower case
    fixed: dict[str, str] = field(default_factory=dict)  # the text of each coordinate that a source may lack
    encoding: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    grid: Grid | None = None
    listing: int = logging.INFO  # the level at which each source is described
    # Filled in by the readers:
    dropped: DropCounts = field(default_factory=DropCounts)
    columns_met: set[str] = field(default_factory=set)

    def meaning_of(self, *names: str) -> str | None:
        """What --column says of a column or a variable that goes by these names."""
        for name in (name.strip().lower() for name in names):
            if name in self.columns:
                self.columns_met.add(name)
                return self.columns[name]
        return None

    def names_for(self, meaning: str) -> list[str]:
        return [name for name, given in self.columns.items() if given == meaning]

    def kind_of(self, name: str) -> str | None:
        """The kind, or "speed", that --column gives a name."""
        meaning = self.meaning_of(name)
        return None if meaning in (*COORDINATES, *ASPECTS) else meaning
