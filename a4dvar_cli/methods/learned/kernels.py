"""The compiled loops. Offsets are unsigned so that they vectorise, free of checks for negative indices."""

import numpy as np
from numba import njit, uint64

from a4dvar_cli.arrays import Array

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_TILE = 64
TERMS = 5  # lists of terms are padded to a multiple of this,
WIDE = 7  # except at this common length, which has a sweep of its own
PRODUCT, POOL, FILTER, OUTPUT = range(4)  # the tasks of a local sum


@_compiled
def _combine_wide(target: Array, start: int, end: int, source: Array, offsets: Array, weights: Array) -> None:
    to, places = uint64(start), (start + offsets).astype(np.uint64)
    a, b, c, d, e, f, g = places
    wa, wb, wc, wd, we, wf, wg = weights
    for i in range(uint64(end - start)):
        some = wa * source[a + i] + wb * source[b + i] + wc * source[c + i] + wd * source[d + i]
        target[to + i] = some + we * source[e + i] + wf * source[f + i] + wg * source[g + i]


@_compiled
def _combine(target: Array, start: int, end: int, source: Array, offsets: Array, weights: Array) -> None:
    """target[i] = Σ weights[j] source[offsets[j] + i] from start to end, five terms a sweep."""
    to, size = uint64(start), uint64(end - start)
    if len(offsets) == WIDE:
        _combine_wide(target, start, end, source, offsets, weights)
        return
    for j in range(0, len(offsets), TERMS):
        a, b, c = uint64(start + offsets[j]), uint64(start + offsets[j + 1]), uint64(start + offsets[j + 2])
        d, e = uint64(start + offsets[j + 3]), uint64(start + offsets[j + 4])
        wa, wb, wc, wd, we = weights[j], weights[j + 1], weights[j + 2], weights[j + 3], weights[j + 4]
        if j == 0:
            for i in range(size):
                some = wa * source[a + i] + wb * source[b + i] + wc * source[c + i]
                target[to + i] = some + wd * source[d + i] + we * source[e + i]
        else:
            for i in range(size):
                some = wa * source[a + i] + wb * source[b + i] + wc * source[c + i]
                target[to + i] += some + wd * source[d + i] + we * source[e + i]


@_compiled
def add_local_sums(
    out: Array, outer: Array, first: Array, second: Array, plan: tuple, scratch: tuple
) -> None:
    """out += outer · S(first · second) on packed vectors, where `plan` describes the local sum S."""
    tasks, spans, span_starts, mix_offsets, mix_weights, halo, y_taps, x_taps, y_weights, x_weights = plan
    planes, mixed, passed = scratch
    area, y_margin, x_margin = len(mixed), y_taps.max(), x_taps.max()
    for task in range(len(tasks)):
        kind, plane, slot, start, end, first_term, end_term = tasks[task]
        offsets, weights = mix_offsets[first_term:end_term], mix_weights[first_term:end_term]
        target = planes[slot * area : (slot + 1) * area]
        if kind == PRODUCT:
            target[:] = 0
            for span in range(span_starts[plane], span_starts[plane + 1]):
                to, at = uint64(spans[span, 0]), uint64(spans[span, 1])
                for i in range(uint64(spans[span, 2])):
                    target[to + i] = first[at + i] * second[at + i]
        elif kind == POOL:
            _combine(target, 0, area, planes, offsets, weights)
        elif kind == FILTER and start < end:
            low, high = (0, area) if len(halo) else (start - x_margin - y_margin, end + x_margin + y_margin)
            _combine(mixed, low, high, planes, offsets, weights)
            for copy in range(len(halo)):
                mixed[halo[copy, 0]] = mixed[halo[copy, 1]]
            _combine(passed, start - x_margin, end + x_margin, mixed, y_taps, y_weights)
            _combine(target, start, end, passed, x_taps, x_weights)
        elif kind == OUTPUT:  # it has three terms at most
            wa, wb, wc = weights[0], weights[1], weights[2]
            for span in range(span_starts[plane], span_starts[plane + 1]):
                at, to = spans[span, 0], uint64(spans[span, 1])
                a, b, c = uint64(at + offsets[0]), uint64(at + offsets[1]), uint64(at + offsets[2])
                for i in range(uint64(spans[span, 2])):
                    out[to + i] += outer[to + i] * (
                        wa * planes[a + i] + wb * planes[b + i] + wc * planes[c + i]
                    )


@_compiled
def solve_ridge(grams: Array, values: Array, ridge: float, precision: type, first: int, last: int) -> None:
    """Overwrite the columns `first` to `last` of `values` with (G + ridge tr(G)/K I)⁻¹ of them, by Cholesky.

    `grams` holds each point's lower triangle row by row. The innermost loops run across points.
    """
    count = len(values)
    lower: Array = np.ones((len(grams), _TILE), precision)
    solved: Array = np.zeros((count, _TILE), precision)
    shift: Array = np.empty(_TILE, precision)
    total: Array = np.empty(_TILE, precision)
    for start in range(first, last, _TILE):
        at, width = uint64(start), uint64(min(_TILE, last - start))
        for pair in range(len(grams)):
            for i in range(width):
                lower[pair, i] = grams[pair, at + i]
        shift[:] = 1e-9
        for k in range(count):
            for i in range(width):
                shift[i] += ridge / count * lower[k * (k + 3) // 2, i]
        for k in range(count):
            row = k * (k + 1) // 2
            for m in range(k + 1):
                other = m * (m + 1) // 2
                for i in range(width):
                    total[i] = lower[row + m, i]
                for j in range(m):
                    for i in range(width):
                        total[i] -= lower[row + j, i] * lower[other + j, i]
                if m < k:
                    for i in range(width):
                        lower[row + m, i] = total[i] * lower[other + m, i]
                else:  # the diagonal is kept as its reciprocal
                    for i in range(width):
                        lower[row + k, i] = precision(1) / np.sqrt(max(total[i], precision(0)) + shift[i])
            for i in range(width):
                total[i] = values[k, at + i]
            for j in range(k):
                for i in range(width):
                    total[i] -= lower[row + j, i] * solved[j, i]
            for i in range(width):
                solved[k, i] = total[i] * lower[row + k, i]
        for k in range(count - 1, -1, -1):
            for i in range(width):
                total[i] = solved[k, i]
            for j in range(k + 1, count):
                for i in range(width):
                    total[i] -= lower[j * (j + 1) // 2 + k, i] * solved[j, i]
            for i in range(width):
                solved[k, i] = total[i] * lower[k * (k + 3) // 2, i]
                values[k, at + i] = solved[k, i]
