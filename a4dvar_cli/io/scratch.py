"""Keeping a stage within a limit on memory, by backing its largest arrays with scratch files."""

import logging
import math
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.memory import ROOM
from a4dvar_cli.core.quantities import format_bytes
from a4dvar_cli.errors import A4dvarError

log = logging.getLogger(__name__)

USUAL_SHARE = 0.75  # of the memory that a machine, a batch job or a worker has
_ALWAYS_FITS = 500_000_000  # bytes, below which it is not worth finding out how much memory there is


def machine_memory() -> int:
    """In bytes, or the limit of the container or the batch job if that is less."""
    from distributed.system import MEMORY_LIMIT

    return int(MEMORY_LIMIT)


class Scratch:
    """A `core.memory.Room`. `working` bytes of the `limit` are kept for all other uses.

    The files have no name, so they go when the process does, however it ends.
    """

    def __init__(self, folder: Path, limit: float | None, working: float) -> None:
        self.folder, self._limit, self.working = folder, limit, working
        self.in_memory = self.on_disk = self.most_on_disk = 0
        self._maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()

    @cached_property
    def limit(self) -> float:
        return self._limit or USUAL_SHARE * machine_memory()

    def _count(self, place: str, holder: object, size: int) -> None:
        setattr(self, place, getattr(self, place) + size)
        weakref.finalize(holder, lambda: setattr(self, place, getattr(self, place) - size))

    def _mapped(self, size: int) -> mmap.mmap:
        try:
            with tempfile.TemporaryFile(dir=self.folder) as file:
                # Claimed at once, as a full disk would kill a process that writes to a map.
                getattr(os, "posix_fallocate", lambda *_: file.truncate(size))(file.fileno(), 0, size)
                return mmap.mmap(file.fileno(), size)
        except OSError as error:
            raise A4dvarError(
                f"{self.folder}: {error.strerror}, with {format_bytes(self.on_disk + size)} of scratch files "
                f"for what does not fit in {format_bytes(self.limit)} of memory.\n"
                "Make room there, or raise --memory."
            ) from None

    def zeros(self, shape: tuple[int, ...]) -> Array:
        wanted = self.in_memory + (size := 4 * math.prod(shape))
        if not size or (wanted < _ALWAYS_FITS and not self._limit) or self.working + wanted <= self.limit:
            self._count("in_memory", values := np.zeros(shape, np.float32), size)
            return values
        self._maps.add(mapped := self._mapped(size))
        self._count("on_disk", mapped, size)
        self.most_on_disk = max(self.most_on_disk, self.on_disk)
        return np.frombuffer(mapped, np.float32).reshape(shape)

    def release(self) -> None:
        for mapped in list(self._maps) if self.on_disk else ():
            mapped.madvise(mmap.MADV_DONTNEED)


@contextmanager
def within_memory(
    output: Path, limit: float | None, working: float, available: float | None = None
) -> Iterator[None]:
    """Scratch files go beside `output`. A stated limit that the `working` bytes exceed is refused.

    With none stated, it is a share of what is `available`, or of the machine's memory.
    """
    if limit and working > limit:
        raise A4dvarError(
            f"{output}: a grid of this size needs about {format_bytes(working)} of memory, and the limit is "
            f"{format_bytes(limit)}.\nRaise --memory, or share the grid among more --workers."
        )
    folder = next(place for place in output.absolute().parents if place.is_dir())
    token = ROOM.set(scratch := Scratch(folder, limit or (available and USUAL_SHARE * available), working))
    try:
        yield
    finally:
        ROOM.reset(token)
    if scratch.most_on_disk:
        log.info(
            f"to stay within {format_bytes(scratch.limit)} of memory, {format_bytes(scratch.most_on_disk)} "
            "lay in scratch files; that costs time and changes no result"
        )
