"""Stopping on a signal by unwinding, which removes half-written outputs and ends the models.

The exit is raised wherever the program happens to be, and libraries can lose it: in a finaliser,
under a bare `except`, or inside a lock. So the signal is also noted, and acted on again.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class _Signal:
    """The signal that this process has received, if any."""

    status: int | None = None  # to exit with: 128 plus its number
    postponed: bool = False  # whether an uninterrupted block is under way


_signal = _Signal()


def on_signal(number: int, _: object) -> None:
    """The handler. A second signal is never postponed."""
    first = _signal.status is None
    _signal.status = 128 + number
    if not (first and _signal.postponed):
        stop_if_asked()


def stop_if_asked() -> None:
    """Exit if a signal has been received."""
    if _signal.status is not None:
        sys.exit(_signal.status)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A short block that a signal may precede or follow, but not cut in two."""
    stop_if_asked()
    outer, _signal.postponed = _signal.postponed, True
    try:
        yield
    finally:
        _signal.postponed = outer
        stop_if_asked()
