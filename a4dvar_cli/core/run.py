"""A model run as the mathematics sees it, whatever files it came from."""

from dataclasses import dataclass
from typing import Protocol

from a4dvar_cli.arrays import Array


@dataclass(frozen=True, eq=False)
class Timeline:
    """When a run's records hold, in seconds since 1970-01-01 of the model's calendar."""

    times: Array  # (record,) increasing; a mean's is its middle; NaN for a lone record with no date
    bounds: Array  # (record, 2) the span of a time mean; both equal the time for a snapshot
    calendar: str = "proleptic_gregorian"  # or 360_day, noleap, all_leap, julian

    def __len__(self) -> int:
        return len(self.times)


class Run(Protocol):
    @property
    def name(self) -> str:
        """The file or files, for messages."""

    @property
    def timeline(self) -> Timeline: ...

    @property
    def levels(self) -> dict[str, int]:
        """The roles that it holds, and how many levels of each from the top: 1 for surface output."""

    def read(self, record: int, role: str) -> Array:
        """(levels[role], ny, nx) in the grid's layout and units, with zeros on land.

        Single-precision files may give float32. Raises `BlownUp` for a bad value on a wet point.
        """

    def depths(self, record: int) -> Array | None:
        """(nz, ny, nx) metres from the sea surface to cell centres, or None if they are the grid's."""
