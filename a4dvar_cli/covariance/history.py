"""Means and standard deviations of a history of any length, a record at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import dask.threaded
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.core.threads import thread_count
from a4dvar_cli.covariance.settings import DENSITY
from a4dvar_cli.covariance.staggering import level_averager
from a4dvar_cli.covariance.tides import find_harmonics

_SAMPLED_RECORDS = 5  # on which lengths and shares are measured
_SAMPLED_POINTS = 64  # of the top level, at which tides are looked for
_ROUNDING = 2e-7  # of single precision

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Moments:
    mean: Array
    std: Array  # with no floor; zero for a single record
    periodic: dict[int, Array] = field(default_factory=dict)  # the tide in each sampled record, if any

    @property
    def varies(self) -> bool:
        return bool(self.std.max() > _ROUNDING * np.abs(self.mean).max())


def sampled_records(history: Run) -> list[int]:
    return np.unique(np.linspace(0, len(history.timeline) - 1, _SAMPLED_RECORDS).round().astype(int)).tolist()


def _departures(grid: Grid, history: Run, role: str, reference: Array) -> Iterator[tuple[Array, Array]]:
    """Each record less `reference`: whole, and the part that counts as variability.

    Temperature and salinity vary about their horizontal mean, which is seasonal (Miyazawa et al. 2020).
    """
    wet, mean_of = grid.fields[role].wet, level_averager(grid, role)
    # In a lone column, or a lone cell on a level, the horizontal mean is all that there is.
    loses_mean = wet & (np.count_nonzero(wet, (1, 2), keepdims=True) > 1)
    for record in range(len(history.timeline)):
        whole = history.read(record, role) - reference  # reads take turns under its lock
        yield whole, whole - mean_of(whole) * loses_mean if role in DENSITY else whole


def _plain_moments(grid: Grid, history: Run, role: str) -> tuple[Moments, Array]:
    """With the (record, point) series of a few points."""
    count, water = len(history.timeline), np.flatnonzero(grid.fields[role].wet)
    points = water[np.linspace(0, min(len(water), grid.dx.size) - 1, _SAMPLED_POINTS).astype(int)]
    # Sums about the first record lose no digits, and are exactly zero for a constant.
    first, series = history.read(0, role).astype(float), np.empty((count, len(points)))
    shift, total, squares = np.zeros((3, *first.shape))
    for record, (whole, varying) in enumerate(_departures(grid, history, role, first)):
        series[record] = whole.take(points)
        shift += whole
        total += varying
        squares += np.square(varying, out=varying)
    variance = np.maximum(squares - total**2 / count, 0) / max(count - 1, 1)
    return Moments(first + shift / count, np.sqrt(variance)), series


def _detided(grid: Grid, history: Run, plain: dict[str, Moments], basis: Array, role: str) -> Moments:
    """The variance that a least-squares fit of the orthonormal (record, column) `basis` leaves."""
    moments, (count, columns) = plain[role], basis.shape
    amplitudes = np.zeros((columns, *moments.mean.shape), np.float32)
    for weights, (_, varying) in zip(
        basis.astype("f4"), _departures(grid, history, role, moments.mean), strict=True
    ):
        single = varying.astype(np.float32)
        for amplitude, weight in zip(amplitudes, weights, strict=True):
            amplitude += weight * single
    squares = moments.std**2 * (count - 1)
    left = squares - np.einsum("c...,c...->...", amplitudes, amplitudes, dtype=float)
    # A field that is all tide keeps what the sums' rounding could hide, and so still counts as varying.
    std = np.sqrt(np.maximum(left, 10 * _ROUNDING * squares) / (count - 1 - columns))
    periodic = {
        record: np.tensordot(basis[record].astype("f4"), amplitudes, 1) for record in sampled_records(history)
    }
    return Moments(moments.mean, std, periodic)


def _by_role(grid: Grid, work: Callable[[str], Result]) -> dict[str, Result]:
    graph = {f"role {role}": (partial(work, role),) for role in grid.fields}
    return dict(
        zip(grid.fields, dask.threaded.get(graph, list(graph), num_workers=thread_count()), strict=True)
    )


def history_moments(grid: Grid, history: Run, detide: bool = True) -> tuple[dict[str, Moments], list[str]]:
    """Each role's moments, and the tidal constituents that they leave out.

    Memory holds a few fields a role, whatever the length. A history with tides is read twice.
    """
    found = _by_role(grid, partial(_plain_moments, grid, history))
    moments = {role: each for role, (each, _) in found.items()}
    samples = [series for each, series in found.values() if each.varies and detide]
    constituents, basis = find_harmonics(history.timeline.times, samples)
    if constituents:
        moments = _by_role(grid, partial(_detided, grid, history, moments, basis))
    return moments, constituents
