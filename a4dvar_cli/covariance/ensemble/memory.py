"""What a cycle remembers beside its ensemble."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance import scales
from a4dvar_cli.observe.offsets import Offsets

FIRST_SHARE = 0.5
FIRST_LOCALISATION = 2.0  # correlation lengths


@dataclass(frozen=True)
class Tuning:
    """The settings with which one window ends, and the next begins."""

    static_share: float
    localisation: float  # m
    inflation: float = 1.05
    sizes: Mapping[str, float] = field(default_factory=dict)  # by role, the RMS of the static B's std
    spread_ratio: float = math.nan  # that the window's innovations showed
    time: float = math.nan  # of the window's end, in seconds since 1970

    def resized(self, factor: float) -> "Tuning":
        return replace(self, sizes={role: factor * size for role, size in self.sizes.items()})


@dataclass(frozen=True)
class Memory:
    history: tuple[Tuning, ...] = ()  # one for each window so far
    offsets: Offsets = field(default_factory=dict)


def within_bounds(grid: Grid, localisation: float) -> float:
    shortest = scales.shortest_length(grid)
    return float(min(max(localisation, shortest), max(scales.longest_length(grid), shortest)))
