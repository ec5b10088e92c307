"""The compiled inner loops. Each works in place, on contiguous values of either precision."""

from collections.abc import Callable

import numba
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.threads import parallel_map, thread_count

_compiled = numba.njit(cache=True, nogil=True, fastmath={"contract"}, error_model="numpy")
_index = np.uint64  # unsigned indices need no test for counting from the end, so loops vectorise

WORTH_THREADS = 100_000  # values
GROUP = 64  # columns that are solved side by side


def in_parts(work: Callable[[int, int], object], count: int, size: int) -> None:
    """Call work(start, stop) over range(count), in threads if `size` values make that worthwhile."""
    if size < WORTH_THREADS or thread_count() == 1:
        work(0, count)
        return
    parts = min(count, 2 * thread_count())
    parallel_map(lambda part: work(count * part // parts, count * (part + 1) // parts), range(parts))


@_compiled
def chebyshev_sweeps(
    values: Array, which: Array, stencils: Array, series: Array, periodic_x: bool, periodic_y: bool
) -> None:
    """Sum a Chebyshev series of a five-point operator on each level, by Clenshaw's recurrence.

    stencils[which[level]] holds twice the centre, east and north weights on the level with a halo, flat.
    One level takes all its sweeps while it is in the cache.
    """
    levels, ny, nx = values.shape
    one, width = _index(1), _index(nx + 2)
    size, kind = (ny + 2) * (nx + 2), values.dtype
    source, newer, older = np.zeros(size, kind), np.empty(size, kind), np.empty(size, kind)
    for level in range(levels):
        centre, east, north = stencils[which[level], 0], stencils[which[level], 1], stencils[which[level], 2]
        plane = values[level]
        for point in range(size):
            newer[_index(point)] = older[_index(point)] = 0.0
        for j in range(ny):
            for i in range(nx):
                source[_index(j + 1) * width + _index(i) + one] = plane[_index(j), _index(i)]
        for term in range(len(series) - 1, -1, -1):
            if periodic_x:
                for row in range(nx + 2, size - nx - 2, nx + 2):
                    newer[row], newer[row + nx + 1] = newer[row + nx], newer[row + 1]
            if periodic_y:
                for i in range(nx + 2):
                    newer[i], newer[size - nx - 2 + i] = newer[ny * (nx + 2) + i], newer[nx + 2 + i]
            weight, half = kind.type(series[term]), kind.type(1.0 if term else 0.5)
            for offset in range(ny * (nx + 2)):
                at = _index(offset) + width
                along_x = east[at] * newer[at + one] + east[at - one] * newer[at - one]
                along_y = north[at] * newer[at + width] + north[at - width] * newer[at - width]
                swept = centre[at] * newer[at] + along_x + along_y
                older[at] = weight * source[at] + half * swept - older[at]
            newer, older = older, newer
        for j in range(ny):
            for i in range(nx):
                plane[_index(j), _index(i)] = newer[_index(j + 1) * width + _index(i) + one]


@_compiled
def column_solves(values: Array, factors: Array, depths: Array, steps: int, start: int, stop: int) -> None:
    """Solve L D L^T `steps` times in groups `start` to `stop` of the columns of (level, column).

    factors[group] holds L's lower diagonal and 1 / D, flat as (level, column in the group), and
    depths[group] is how many levels have water. A group is copied out, so that it stays in the cache.
    """
    work, lag = np.zeros((len(values) + 1) * GROUP, values.dtype), _index(GROUP)
    for group in range(start, stop):
        lower, pivots, levels = factors[group, 0], factors[group, 1], depths[group]
        first, count = _index(group * GROUP), min(GROUP, values.shape[1] - group * GROUP)
        for level in range(levels):
            for column in range(count):
                work[_index(level) * lag + _index(column)] = values[_index(level), first + _index(column)]
        for _ in range(steps if levels else 0):
            for offset in range((levels - 1) * GROUP):
                at = _index(offset)
                work[at + lag] -= lower[at + lag] * work[at]
            for offset in range(levels * GROUP):
                work[_index(offset)] *= pivots[_index(offset)]
            for level in range(levels - 1, 0, -1):
                for column in range(count):
                    at = _index(level - 1) * lag + _index(column)
                    work[at] -= lower[at + lag] * work[at + lag]
        for level in range(levels):
            for column in range(count):
                values[_index(level), first + _index(column)] = work[_index(level) * lag + _index(column)]


@_compiled
def column_products(values: Array, factors: Array, depths: Array, steps: int, start: int, stop: int) -> None:
    """Multiply by 1 + steps (L D L^T - 1), which undoes `column_solves` to first order."""
    above, lag = np.empty(GROUP), _index(GROUP)
    for group in range(start, stop):
        lower, pivots = factors[group, 0], factors[group, 1]
        first, count = _index(group * GROUP), min(GROUP, values.shape[1] - group * GROUP)
        above[:] = 0
        for level in range(depths[group]):
            has_next = level + 1 < depths[group]
            here, next_level = values[level], values[level + has_next]
            for column in range(count):
                own, at = _index(column), _index(level) * lag + _index(column)
                below = lower[at + lag] * next_level[first + own] if has_next else 0.0
                scaled = (here[first + own] + below) / pivots[at]
                here[first + own] += steps * (scaled + lower[at] * above[own] - here[first + own])
                above[own] = scaled


@_compiled
def add_banded(total: Array, values: Array, bands: Array, spans: Array) -> None:
    """Add a banded matrix times each row of `values`. A span is a band's first row, column and length."""
    for level in range(len(values)):
        source, target = values[level], total[level]
        for band in range(len(bands)):
            weights, row, column = bands[band], _index(spans[band, 0]), _index(spans[band, 1])
            for offset in range(spans[band, 2]):
                at = _index(offset)
                target[row + at] += weights[row + at] * source[column + at]


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"}, error_model="numpy")
def solve_factored(values: Array, starts: Array, rows: Array, lower: Array, pivots: Array) -> None:
    """Overwrite `values` with (L D Lᵀ)⁻¹ of them. L is in compressed columns, each led by its diagonal."""
    for column in range(len(values)):
        value = values[column]
        for entry in range(_index(starts[column] + 1), _index(starts[column + 1])):
            values[_index(rows[entry])] -= lower[entry] * value
    for column in range(len(values) - 1, -1, -1):
        total = values[column] / pivots[column]
        for entry in range(_index(starts[column] + 1), _index(starts[column + 1])):
            total -= lower[entry] * values[_index(rows[entry])]
        values[column] = total
