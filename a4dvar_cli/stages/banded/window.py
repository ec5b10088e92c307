"""A window as one worker of a crew sees it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.bands import Band
from a4dvar_cli.core.bounds import Bounds
from a4dvar_cli.core.run import Run
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.observe.banded import BandOperator
from a4dvar_cli.stages.window.context import Window


@dataclass(frozen=True, eq=False)
class _BandRun:
    """A `Run`. Each field is read whole, and so checked whole."""

    whole: Run
    band: Band

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    def read(self, record: int, role: str) -> Array:
        return self.band.cut(self.whole.read(record, role))


@dataclass(frozen=True, eq=False)
class _BandBackground:
    """B's smoothing reaches further than a step of the model, so it has a band with a halo of its own."""

    narrow: Background
    wide: Background

    def __getattr__(self, name: str) -> Any:
        return getattr(self.wide if name == "covariance" else self.narrow, name)


class BandWindow:
    """A `methods.problem.Problem`. What does not lie on the grid is the whole window's."""

    # These read the parts of each vector that `background` names.
    control: Any = Window.control
    increment: Any = Window.increment
    directions: Any = Window.directions

    def __init__(self, whole: Window, model: Band, covariance: Band) -> None:
        self.whole, self.band = whole, model
        self.background = _BandBackground(whole.background.on(model), whole.background.on(covariance))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.whole, name)

    @cached_property
    def obs_operator(self) -> BandOperator:
        return BandOperator(self.whole.obs_operator, self.background.grid)

    @property
    def open_cells(self) -> Mask:
        return self.band.cut(self.whole.open_cells)

    @cached_property
    def _bounds(self) -> Bounds:
        return self.whole.bounds.on(self.background.grid)

    def clip(self, increment: Array) -> Array:
        return self._bounds.clip_packed(self.background.packing, increment)

    @contextmanager
    def iterate_run(self, iterate: int) -> Iterator[_BandRun]:
        with self.whole.iterate_run(iterate) as run:
            yield _BandRun(run, self.band)
