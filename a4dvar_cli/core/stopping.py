"""Stopping on a signal by unwinding, which removes half-written outputs and ends the models.

The exit is raised wherever the program happens to be, and libraries can lose it: in a finaliser,
under a bare `except`, or inside a lock. So the signal is also noted, and acted on again.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class _Request:
    status: int | None = None
    postponed: bool = False


_request = _Request()


def on_signal(number: int, _: object) -> None:
    """The handler. A second signal is never postponed."""
    first = _request.status is None
    _request.status = 128 + number
    if not (first and _request.postponed):
        stop_if_asked()


def stop_if_asked() -> None:
    if _request.status is not None:
        sys.exit(_request.status)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """A short block that a signal may precede or follow, but not cut in two."""
    stop_if_asked()
    outer, _request.postponed = _request.postponed, True
    try:
        yield
    finally:
        _request.postponed = outer
        stop_if_asked()
