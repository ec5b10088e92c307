"""The compiled parts of a retrieval: one small least-squares fit at each place, and the matrix."""

import numba
import numpy as np

from a4dvar_cli.arrays import Array

# A neighbour is dependent if less of its length remains after orthogonalising, which rounding could leave.
_DEPENDENT = 1e-11
_LANES = 16  # vectors are padded to a multiple of this, since a loop's remainder runs one value at a time
_BLOCK = 4  # dot products that share one pass over the pivot


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _least_squares(vectors: Array, count: int, total: int, own: Array, triangle: Array) -> bool:
    """Fit each of vectors[count:total] with the first `count`, of about unit length, in place.

    Modified Gram-Schmidt, which does not square the condition as normal equations would. The weights of
    target t are left in triangle[t, :count]. A dependent vector gets none, and False is returned.
    """
    independent = True
    for pivot in range(count):
        square = 0.0
        for member in range(len(own)):
            own[member] = vectors[pivot, member]
            square += own[member] * own[member]
        if square < _DEPENDENT**2:
            triangle[:, pivot] = 0.0
            independent = False
            continue
        for first in range(pivot + 1, total, _BLOCK):
            a = b = c = d = 0.0
            for member in range(len(own)):
                a += own[member] * vectors[first, member]
                b += own[member] * vectors[first + 1, member]
                c += own[member] * vectors[first + 2, member]
                d += own[member] * vectors[first + 3, member]
            triangle[first, pivot], triangle[first + 1, pivot] = a / square, b / square
            triangle[first + 2, pivot], triangle[first + 3, pivot] = c / square, d / square
        for other in range(pivot + 1, total):
            share = triangle[other, pivot]
            for member in range(len(own)):
                vectors[other, member] -= share * own[member]
    for later in range(count - 1, 0, -1):
        for target in range(count, total):
            weight = triangle[target, later]
            for pivot in range(later):
                triangle[target, pivot] -= weight * triangle[later, pivot]
    return independent


@numba.njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def fit_places(
    places: Array,
    rows: Array,
    columns: Array,
    sources: Array,
    targets: Array,
    scales: Array,
    ridge: float,
    weights: Array,
    misfit: Array,
) -> int:
    """Fill weights (place, variable, neighbour) and misfit at `places`; count the undetermined ones.

    `scales` brings each point's sources to unit length, and is zero where they are, and at index -1.
    """
    members, most, variables = sources.shape[1], columns.shape[1], rows.shape[1]
    length = -(-(members + (most if ridge else 0)) // _LANES) * _LANES
    vectors, own = np.zeros((most + variables + _BLOCK, length)), np.zeros(length)
    triangle, used, undetermined = np.zeros((len(vectors), most)), np.zeros(len(vectors), np.int64), 0
    for place in places:
        count = 0
        if ridge:
            vectors[:, members:] = 0.0
        for neighbour in range(most):
            point = columns[place, neighbour]
            scale = scales[point]
            if scale > 0:
                for member in range(members):
                    vectors[count, member] = scale * sources[point, member]
                if ridge:
                    vectors[count, members + count] = np.sqrt(ridge)
                used[count], count = neighbour, count + 1
        total = count
        for variable in range(variables):
            point = rows[place, variable]
            if point >= 0:
                for member in range(members):
                    vectors[total, member] = targets[point, member] - sources[point, member]
                used[total], total = variable, total + 1
        undetermined += not _least_squares(vectors, count, total, own, triangle)
        for target in range(count, total):
            square = 0.0
            for member in range(members):
                square += vectors[target, member] ** 2
            misfit[rows[place, used[target]]] = square
            for slot in range(count):
                weight = scales[columns[place, used[slot]]] * triangle[target, slot]
                weights[place, used[target], used[slot]] = weight
    return undetermined


@numba.njit(cache=True, nogil=True)
def assemble(rows: Array, columns: Array, weights: Array, size: int) -> tuple[Array, Array, Array]:
    """The identity on the water plus the weights, as a CSR matrix's values, columns and row starts."""
    homes = np.full((size, 2), -1)
    for place in range(len(rows)):
        for variable in range(rows.shape[1]):
            point = rows[place, variable]
            if point >= 0:
                homes[point, 0], homes[point, 1] = place, variable
    room = np.count_nonzero(rows >= 0) * columns.shape[1]
    values, indices, starts = np.empty(room), np.empty(room, np.int32), np.zeros(size + 1, np.int32)
    count = 0
    for point in range(size):
        place, variable = homes[point, 0], homes[point, 1]
        for neighbour in range(columns.shape[1] if place >= 0 else 0):
            column = columns[place, neighbour]
            value = weights[place, variable, neighbour] + (column == point)
            if column >= 0 and value:
                values[count], indices[count], count = value, column, count + 1
        starts[point + 1] = count
    return values[:count], indices[:count], starts
