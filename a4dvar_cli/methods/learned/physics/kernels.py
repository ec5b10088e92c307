"""The compiled loops. They are bound by the memory that they read, so they derive what weights they can.

A field is flat, with a halo and a spare level at each end; a `shape` is its levels, plane and row, in points.
Offsets are unsigned so that the loops vectorise.
"""

import numpy as np
from numba import float32, int32, njit, uint64

from a4dvar_cli.arrays import Array

_compiled = njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
_CHUNK = 2048  # points, whose partial results stay in the cache
JOINED_U, JOINED_V, FREE = range(3)  # the bits of `advect`'s flags
_LARGEST_COURANT = 0.45  # along each axis; the few faster points are slowed, to keep the step stable
_UPWIND = 0.05  # of an upwind scheme's diffusion, which keeps fronts from ringing

Shape = tuple[int, int, int]
Taps = tuple[Array, Array]  # (term, target) the places and weights of a matrix, with an even number of terms


@_compiled
def add_pairs(out: Array, source: Array, weights: Array, terms: Array, margin: int) -> None:
    """out[i] += Σ w[i + c] source[i + a] + w[i + d] source[i + b], for each row w and its (a, b, c, d)."""
    for start in range(margin, len(out) - margin, _CHUNK):
        at, size = uint64(start), uint64(min(_CHUNK, len(out) - margin - start))
        for term in range(len(terms)):
            a, b = uint64(start + terms[term, 0]), uint64(start + terms[term, 1])
            c, d, weight = uint64(start + terms[term, 2]), uint64(start + terms[term, 3]), weights[term]
            for i in range(size):
                out[at + i] += weight[c + i] * source[a + i] + weight[d + i] * source[b + i]


@_compiled
def add_product(out: Array, source: Array, weight: Array, factor: float) -> None:
    for i in range(len(out)):
        out[i] += float32(factor) * weight[i] * source[i]


@njit(inline="always")
def _bit(flags: int, place: int) -> np.float32:
    return float32(int32(flags >> place & 1))


@_compiled
def _upwards(levels: int) -> Array:
    """As an array, since in a falling range the compiler's test for overlap fails, and nothing vectorises."""
    return np.arange(levels - 1, -1, -1)


@_compiled
def advect(
    field: Array,
    courant: Array,
    kept: Array,
    flags: Array,
    along: int,
    spread: float,
    shape: Shape,
    back: bool,
) -> None:
    """One Lax-Wendroff step in place, or if `back` its transpose. The field lies `along` from the centres.

    `courant` is on the u and v faces, `spread` is the diffusion, and `kept` multiplies a point's own value.
    """
    levels, plane, row = shape
    size, over, last = uint64(plane - row), uint64(along), float32(_LARGEST_COURANT)
    speeds, moved, flux = (
        np.empty((2, plane), np.float32),
        np.empty(plane, np.float32),
        np.zeros(plane + row, np.float32),
    )
    turn = float32(1 if back else -1)
    for level in range(1, levels + 1):
        at, own = uint64(level * plane), uint64(level * plane if len(kept) > plane else 0)
        for i in range(uint64(plane if back else 0)):
            field[at + i] *= _bit(flags[at + i], FREE)
        for i in range(size):
            moved[i] = field[at + i] * kept[own + i]
        for face in range(2):
            speed, given = speeds[face], courant[face]
            for i in range(size):
                mean = float32(0.5) * (given[at + i] + given[at + over + i])
                speed[i] = last if mean > last else -last if mean < -last else mean
        for face in range(2):
            speed, other, step = speeds[face], speeds[1 - face], uint64(row if face else 1)
            for i in range(size):
                # The sum of both axes stands in for the scheme's cross term, which five points cannot hold.
                width = abs(speed[i]) * (abs(speed[i]) + abs(other[i]) + float32(_UPWIND)) + float32(spread)
                here, there = field[at + i], field[at + step + i]
                gate, carried = float32(0.5) * _bit(flags[at + i], face), speed[i] * (here + turn * there)
                moved[i] += gate * (width * (there - here) + carried)
                flux[step + i] = gate * (width * (here - there) - turn * carried)
            for i in range(step, size):
                moved[i] += flux[i]
        for i in range(size):
            field[at + i] = moved[i] * (float32(1) if back else _bit(flags[at + i], FREE))


@_compiled
def add_gradient(
    u: Array, v: Array, density: Array, top: Array, scales: Array, cells: Array, shape: Shape
) -> None:
    """Add `scales` times the step in pressure across each face, at constant depth. `top` is at the surface.

    `cells` holds each cell's height, then the weights of the near and the far cell at a u and at a v face.
    """
    levels, plane, row = shape
    pressure, size, height = top.copy(), uint64(plane - row), cells[0]
    for level in range(1, levels + 1):
        at = uint64(level * plane)
        for i in range(uint64(plane)):
            pressure[i] += height[at + i] * density[at + i]
        for face in range(2):
            current, step = (u, uint64(1)) if face == 0 else (v, uint64(row))
            scale, near, far = scales[face], cells[1 + 2 * face], cells[2 + 2 * face]
            for i in range(size):
                sloping = near[at + i] * density[at + i] + far[at + i] * density[at + step + i]
                current[at + i] += scale[at + i] * (pressure[step + i] - pressure[i] + sloping)


@_compiled
def add_convergence(
    u: Array, v: Array, lift: Array, top: Array, scales: Array, cells: Array, shape: Shape
) -> None:
    """Add the transpose of `add_gradient` to `lift` and `top`: the inflow below each cell, and in all."""
    levels, plane, row = shape
    inflow, height = np.zeros(plane, np.float32), cells[0]
    for level in _upwards(levels):
        at = uint64((level + 1) * plane)
        for face in range(2):
            current, before = (u, at - uint64(1)) if face == 0 else (v, at - uint64(row))
            scale, near, far = scales[face], cells[1 + 2 * face], cells[2 + 2 * face]
            for i in range(uint64(plane)):
                inflow[i] += scale[before + i] * current[before + i] - scale[at + i] * current[at + i]
            for i in range(uint64(plane)):
                leaves, enters = scale[at + i] * current[at + i], scale[before + i] * current[before + i]
                lift[at + i] += near[at + i] * leaves + far[before + i] * enters
        for i in range(uint64(plane)):
            lift[at + i] += height[at + i] * inflow[i]
    for i in range(plane):
        top[i] += inflow[i]


@_compiled
def mix(
    field: Array, column: Array, mixing: Array, drag: Array, along: int, shape: Shape, back: bool
) -> None:
    """Overwrite x with (h − ∂/∂z K ∂/∂z + r)⁻¹ h x, or if `back` with the transpose.

    `column` holds h and half the reciprocal of the gap below. K is `mixing`, at the centres, and r is `drag`.
    The elimination has no subtraction, so single precision serves however thin the layers are.
    """
    levels, plane, _ = shape
    thickness, nearness, over = column[0], column[1], uint64(along)
    ratios, carried = np.empty((levels, _CHUNK), np.float32), np.empty((2, _CHUNK), np.float32)
    weight, content, upwards = carried[0], carried[1], _upwards(levels)
    for start in range(0, plane, _CHUNK):
        size, first = uint64(min(_CHUNK, plane - start)), uint64(start)
        carried[:] = 0
        for level in range(levels):
            at, ratio = uint64((level + 1) * plane + start), ratios[level]
            for i in range(size):
                own, near = thickness[at + i], nearness[at + i]
                held = (
                    weight[i]
                    + (own if own > 0 else float32(1))
                    + (float32(0) if near > 0 else drag[first + i])
                )
                link = near * (mixing[at + i] + mixing[at + over + i])
                pivot = float32(1) / (held + link)
                solved = pivot * (content[i] + (field[at + i] if back else own * field[at + i]))
                field[at + i], ratio[i] = solved, link * pivot
                weight[i], content[i] = link * pivot * held, link * solved
        content[:] = 0
        for level in upwards:
            at, ratio = uint64((level + 1) * plane + start), ratios[level]
            for i in range(size):
                content[i] = solved = field[at + i] + ratio[i] * content[i]
                field[at + i] = solved * thickness[at + i] if back else solved


@_compiled
def sum_levels(plane: Array, weights: Array, field: Array) -> None:
    """plane = Σ_k weights[k] field[k]."""
    plane[:] = 0
    for start in range(len(plane), len(field) - len(plane), len(plane)):
        for i in range(uint64(len(plane))):
            plane[i] += weights[uint64(start) + i] * field[uint64(start) + i]


@_compiled
def add_to_levels(field: Array, weights: Array, plane: Array) -> None:
    """Add the transpose of `sum_levels`."""
    for start in range(len(plane), len(field) - len(plane), len(plane)):
        for i in range(uint64(len(plane))):
            field[uint64(start) + i] += weights[uint64(start) + i] * plane[i]


@_compiled
def multiply_rows(out: Array, values: Array, starts: Array, columns: Array, weights: Array) -> None:
    """out = a matrix in compressed rows times `values`."""
    for row in range(len(out)):
        total = 0.0
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            total += weights[entry] * values[uint64(columns[entry])]
        out[row] = total


@_compiled
def _along_y(out: Array, values: Array, places: Array, weights: Array) -> None:
    for row in range(len(out)):
        target = out[row]
        target[:] = 0
        for term in range(len(places)):
            source, weight = values[places[term, row]], weights[term, row]
            for i in range(len(target) if weight else 0):
                target[i] += weight * source[i]


@_compiled
def _along_x(out: Array, values: Array, places: Array, weights: Array) -> None:
    for row in range(len(out)):
        target, source = out[row], values[row]
        target[:] = 0
        for term in range(0, len(places), 2):
            a, b, first, second = places[term], places[term + 1], weights[term], weights[term + 1]
            for i in range(len(target)):
                target[i] += first[i] * source[a[i]] + second[i] * source[b[i]]


@_compiled
def interpolate(out: Array, values: Array, y_taps: Taps, x_taps: Taps) -> None:
    """out = Y values Xᵀ on each level. The pass along x does not vectorise, so it gets the fewer rows."""
    rows, columns = out.shape[1:]
    y_first = rows <= values.shape[1]
    between = np.empty((rows, values.shape[2]) if y_first else (values.shape[1], columns), np.float32)
    for level in range(len(out)):
        if y_first:
            _along_y(between, values[level], *y_taps)
            _along_x(out[level], between, *x_taps)
        else:
            _along_x(between, values[level], *x_taps)
            _along_y(out[level], between, *y_taps)
