"""The compiled loops, on flat fields with a halo. Offsets are unsigned so that the loops vectorise."""

import numpy as np
from numba import njit, uint64

from a4dvar_cli.arrays import Array

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_CHUNK = 2048  # points, whose partial sums stay in the first-level cache


@_compiled
def gather(out: Array, added: bool, fields: Array, weights: Array, terms: Array, margin: int) -> None:
    """out[i] = Σ_j weights[j, i] fields[source_j, i + offset_j], for `terms` of (source, offset)."""
    for start in range(margin, len(out) - margin, _CHUNK):
        at, size = uint64(start), uint64(min(_CHUNK, len(out) - margin - start))
        for i in range(uint64(0) if added else size):
            out[at + i] = 0
        for j in range(0, len(terms) - 1, 2):
            a, b = uint64(start + terms[j, 1]), uint64(start + terms[j + 1, 1])
            first, second, one, other = (
                weights[j],
                weights[j + 1],
                fields[terms[j, 0]],
                fields[terms[j + 1, 0]],
            )
            for i in range(size):
                out[at + i] += first[at + i] * one[a + i] + second[at + i] * other[b + i]
        if len(terms) % 2:
            first, one, a = weights[-1], fields[terms[-1, 0]], uint64(start + terms[-1, 1])
            for i in range(size):
                out[at + i] += first[at + i] * one[a + i]


@_compiled
def scatter(values: Array, fields: Array, weights: Array, terms: Array, margin: int) -> None:
    """Add the transpose of `gather` to the fields."""
    for start in range(margin, len(values) - margin, _CHUNK):
        at, size = uint64(start), uint64(min(_CHUNK, len(values) - margin - start))
        for j in range(len(terms)):
            weight, source, there = weights[j], fields[terms[j, 0]], uint64(start - terms[j, 1])
            for i in range(size):
                source[at + i] += weight[there + i] * values[there + i]


@_compiled
def accumulate(levels: Array, downwards: bool) -> None:
    """Running sums of (level, point), in place. Each direction is the other's transpose."""
    for step in range(1, len(levels)):
        k = step if downwards else len(levels) - 1 - step
        here, before = levels[k], levels[k - 1 if downwards else k + 1]
        for i in range(len(here)):
            here[i] += before[i]


@_compiled
def solve_columns(levels: Array, before: Array, lower: Array, pivots: Array, after: Array) -> None:
    """Overwrite (level, point) x with after · (L D Lᵀ)⁻¹ (before · x), given L's subdiagonal and 1/D."""
    carried = np.zeros_like(levels[0])
    for k in range(len(levels)):
        here, factor, scale = levels[k], lower[k], before[k % len(before)]
        for i in range(len(here)):
            here[i] = carried[i] = scale[i] * here[i] - factor[i] * carried[i]
    carried[:] = 0
    for k in range(len(levels) - 1, -1, -1):
        here, factor, pivot, scale = levels[k], lower[k], pivots[k], after[k % len(after)]
        for i in range(len(here)):
            solved = here[i] * pivot[i] - carried[i]
            here[i], carried[i] = scale[i] * solved, factor[i] * solved


@_compiled
def sum_levels(plane: Array, weights: Array, levels: Array) -> None:
    """plane = Σ_k weights[k] levels[k]."""
    plane[:] = 0
    for k in range(len(levels)):
        weight, level = weights[k], levels[k]
        for i in range(len(plane)):
            plane[i] += weight[i] * level[i]


@_compiled
def add_to_levels(levels: Array, weights: Array, plane: Array) -> None:
    """Add the transpose of `sum_levels`."""
    for k in range(len(levels)):
        weight, level = weights[k], levels[k]
        for i in range(len(plane)):
            level[i] += weight[i] * plane[i]
