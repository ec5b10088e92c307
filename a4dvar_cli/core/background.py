"""The background's statistics as the mathematics sees them, whatever file they came from."""

from typing import Protocol

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid, Packing


class BackgroundStatistics(Protocol):
    grid: Grid
    packing: Packing  # of the controlled roles
    length: float  # m, of the correlation

    def mean(self, role: str) -> Array:
        """The history's mean, as (level, y, x)."""

    def std(self, role: str) -> Array:
        """The standard deviation before balance, weight and taper, as (level, y, x)."""

    @property
    def total_std(self) -> Array:
        """The typical size of an increment, packed."""
