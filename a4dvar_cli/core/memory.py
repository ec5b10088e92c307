"""Arrays that grow with the runs or the records, and so need not fit in memory.

They are ordinary arrays unless a stage has set a `Room`, which may back them by scratch files.
"""

from contextvars import ContextVar
from typing import Protocol

import numpy as np

from a4dvar_cli.arrays import Array


class Room(Protocol):
    def zeros(self, shape: tuple[int, ...]) -> Array:
        """In single precision."""

    def release(self) -> None:
        """Give back the memory that scratch files take at present. Their arrays stay usable."""


class _Unlimited:
    def zeros(self, shape: tuple[int, ...]) -> Array:
        return np.zeros(shape, np.float32)

    def release(self) -> None:
        return


_UNLIMITED = _Unlimited()
ROOM: ContextVar[Room] = ContextVar("room")


def room() -> Room:
    return ROOM.get(_UNLIMITED)
