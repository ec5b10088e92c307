"""The adjusted inputs as blocks of one window's control.

A correction is std · Σ c · (mode in time) · (mode along each axis), with c of unit variance. The
coefficients c stand as they are at the end of both the control and the packed increment, so every file
and method that carries those two carries the inputs.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.control import ControlSpace
from a4dvar_cli.covariance.inputs.statistics import Input, gaussian_root, outer

FADING_TIMES = 3.0  # correlation times after the window, by which a correction is gone
_TIME_SAMPLES = 65  # at which sizes over the window are judged

Span = tuple[float, float]  # s since 1970
# For an input and times, its first guess and the wind's other component as (2, time, point), or None.
WindReader = Callable[[Input, Array], Array | None]


def _no_wind(*_: object) -> None:
    return None


def fading(elapsed: Array, time: float) -> Array:
    """What is left of a correction: exp(−t/time), lowered a little so that it comes to an end."""
    floor = math.exp(-FADING_TIMES)
    return np.asarray(np.maximum(np.exp(-np.maximum(elapsed, 0) / time) - floor, 0) / (1 - floor))


def record_shares(each: Input, times: Array, span: Span) -> Array:
    """How much of a correction over `span` each of a file's records gets.

    Those on either side of the span get all of it, as the model interpolates between them. Earlier ones
    get none, and in later ones it fades.
    """
    first = times[max(int(np.searchsorted(times, span[0], "right")) - 1, 0)]
    last = times[min(int(np.searchsorted(times, span[1])), len(times) - 1)]
    return np.asarray(fading(times - last, each.time) * (times >= first))


def _along_axes(values: Array, matrices: Iterable[Array]) -> Array:
    """Each matrix times its axis of `values`, from the second axis on."""
    for matrix in matrices:
        values = np.tensordot(values, matrix, (1, 1))
    return values


@dataclass(frozen=True, eq=False)
class Block:
    """One input in one window. Its coefficients are (mode in time, mode along each axis), flattened."""

    input: Input
    span: Span
    wind: Callable[[Array], Array | None] = _no_wind  # see `WindReader`

    def in_time(self, times: Array) -> Array:
        """(time, mode). Outside the window, the value at its nearer end."""
        return gaussian_root(np.clip(times, *self.span), self.input.time, self.span)

    def at_records(self, times: Array, start: float) -> Array:
        """(record, mode) for a file's increasing times, when the run begins at `start`."""
        return np.asarray(
            self.in_time(times) * record_shares(self.input, times, (start, self.span[1]))[:, None]
        )

    def as_read(self, times: Array) -> Array:
        """(time, mode) as a model sees it that interpolates between the file's records."""
        if not self.input.varies:
            return self.in_time(times)
        before, share = np.divmod((times - self.input.phase) / self.input.interval, 1)
        early, late = (self.in_time(self.input.phase + (before + n) * self.input.interval) for n in (0, 1))
        return np.asarray(early + share[:, None] * (late - early))

    @cached_property
    def samples(self) -> Array:
        return np.linspace(*self.span, _TIME_SAMPLES if self.input.varies else 1)

    @cached_property
    def roots(self) -> list[Array]:
        return [self.in_time(self.samples), *self.input.roots]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(root.shape[1] for root in self.roots)

    @cached_property
    def shares(self) -> Array:
        """Of the variance, for each coefficient. They add up to 1."""
        return outer([np.mean(root**2, axis=0) for root in self.roots]).ravel()

    @cached_property
    def uniform(self) -> Array:
        """The coefficients, of unit length, that come nearest to one correction everywhere and always."""
        fitted = outer([np.linalg.lstsq(root, np.ones(len(root)))[0] for root in self.roots]).ravel()
        return np.asarray(fitted / np.linalg.norm(fitted))

    def fields(self, coefficients: Array) -> Array:
        """The correction for each mode in time, as (mode, *the variable's shape)."""
        modes = coefficients.reshape(self.shape) * self.input.remaining
        return np.asarray(_along_axes(modes, self.input.roots) * self.input.std)

    def fields_transpose(self, fields: Array) -> Array:
        modes = _along_axes(fields * self.input.std, (root.T for root in self.input.roots))
        return np.asarray(modes * self.input.remaining).ravel()

    def peak(self, coefficients: Array) -> float:
        """The largest correction, in standard deviations."""
        modes = _along_axes(coefficients.reshape(self.shape), self.input.roots)
        return max(float(np.abs(np.tensordot(row, modes, 1)).max()) for row in self.roots[0][::8])


@dataclass(frozen=True, eq=False)
class AdjustedInputs:
    """All of a window's blocks. It is empty, and false, where nothing is adjusted."""

    blocks: tuple[Block, ...] = ()

    @classmethod
    def over(cls, inputs: Iterable[Input], span: Span, winds: WindReader = _no_wind) -> "AdjustedInputs":
        return cls(tuple(Block(each, span, partial(winds, each)) for each in inputs))

    def __bool__(self) -> bool:
        return bool(self.blocks)

    @cached_property
    def space(self) -> ControlSpace:
        return ControlSpace({block.input.name: len(block.shares) for block in self.blocks})

    def tail(self, vector: Array) -> Array:
        """The inputs' part of a control vector or a packed increment, as a view."""
        return vector[..., vector.shape[-1] - self.space.size :]

    def split(self, vector: Array) -> Iterator[tuple[Block, Array]]:
        return ((block, self.tail(vector)[self.space.slices[block.input.name]]) for block in self.blocks)

    def alone_in(self, vector: Array) -> bool:
        """Whether a control vector or an increment changes inputs and leaves the state as it is."""
        return bool(self) and not vector[: len(vector) - self.space.size].any()

    def peak(self, vector: Array) -> float:
        return max((block.peak(part) for block, part in self.split(vector) if part.any()), default=0.0)

    def units(self, points: int) -> Array:
        """For each coefficient, the size that counts as much as one standard deviation at one point.

        A draw of all the inputs then weighs as much as a draw of the state's `points`.
        """
        shares = np.concatenate([block.shares for block in self.blocks])
        return np.asarray(np.sqrt(len(self.blocks) / (points * shares)))
