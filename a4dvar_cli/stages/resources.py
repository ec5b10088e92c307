"""What a stage may use: so much memory, and perhaps a crew of workers who share the grid."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from a4dvar_cli.core.bands import Team
from a4dvar_cli.core.grid import Grid

Result = TypeVar("Result")

# The memory that a stage needs besides the arrays that scratch files can hold, by measurement.
_LIBRARIES = 350e6  # bytes
_WORKER = 150e6  # more for dask, and for the parcels on their way
_BYTES_A_VALUE = 140  # for each cell of each role, wet or dry
_BYTES_A_COLUMN = 1500  # mostly for the factors of B's elliptic problems
_BYTES_A_WHOLE_COLUMN = 1500  # for the masks and matrices of the whole grid, which every worker holds


class Worker(Team, Protocol):
    memory: float | None  # the limit in bytes that the user stated
    available: float  # the bytes that it has
    kept: dict[str, Any]  # from one piece of work to the next


class Crew(Protocol):
    size: int

    def each(self, work: Callable[..., Result], arguments: Sequence[Sequence[Any]]) -> list[Result]:
        """work(worker, *arguments[rank]) on as many workers as there are arguments, all at once."""


@dataclass(frozen=True)
class Resources:
    memory: float | None = None  # bytes, for this process and for each worker
    crew: Callable[[], AbstractContextManager[Crew]] | None = None


ONE_PROCESS = Resources()


def working_memory(grid: Grid) -> float:
    """In bytes. The grid may be a band."""
    values = sum(field.wet.size for field in grid.fields.values())
    return (
        _LIBRARIES
        + _WORKER * bool(grid.band.team)
        + _BYTES_A_VALUE * values
        + _BYTES_A_COLUMN * grid.dx.size
        + _BYTES_A_WHOLE_COLUMN * grid.whole.dx.size
    )
