"""A sparse operator from an ensemble: Yaremchuk, Nechaev and Frolov (2020), appendix A."""

from dataclasses import dataclass

import numba
import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.methods.retrieval.stencil import Stencils

_PLACES_A_TASK = 2048
# A neighbour is dependent if less of its length remains after orthogonalising, which rounding could leave.
_DEPENDENT = 1e-11


@dataclass(frozen=True, eq=False)
class Retrieval:
    """A fitted operator, and how well the members determine it."""

    matrix: sparse.csr_array  # empty rows on land
    misfit: Array  # (point,) the sum over members of squared residuals
    undetermined: float  # the share of places whose members leave some weight open


def deviations(members: Array) -> Array:
    """(point, member) less the mean, and exactly zero where the members agree."""
    shifted = members - members[:, :1]
    return shifted - shifted.mean(axis=1, keepdims=True)


def largest_stencil(stencils: Stencils, sources: Array) -> int:
    """The most weights that any point needs. Land and points that are always zero need none."""
    active = np.append(sources.any(axis=1), False)
    return int(active[stencils.columns].sum(axis=1).max(initial=0))


@numba.njit(cache=True, nogil=True, fastmath=True, inline="always")
def _dot(vectors: Array, first: int, second: int, length: int) -> float:
    total = 0.0
    for member in range(length):
        total += vectors[first, member] * vectors[second, member]
    return total


@numba.njit(cache=True, nogil=True, fastmath=True)
def _least_squares(vectors: Array, count: int, total: int, length: int, triangle: Array) -> bool:
    """Fit each of vectors[count:total] with the first `count`, of about unit length, in place.

    Modified Gram-Schmidt, which does not square the condition as normal equations would. The weights
    are left in triangle[:count, count:total]. A dependent vector gets none, and False is returned.
    """
    independent = True
    for pivot in range(count):
        square = _dot(vectors, pivot, pivot, length)
        if square < _DEPENDENT**2:
            triangle[pivot, :] = 0.0
            independent = False
            continue
        for other in range(pivot + 1, total):
            share = triangle[pivot, other] = _dot(vectors, pivot, other, length) / square
            for member in range(length):
                vectors[other, member] -= share * vectors[pivot, member]
    for target in range(count, total):
        for pivot in range(count - 1, -1, -1):
            for later in range(pivot + 1, count):
                triangle[pivot, target] -= triangle[pivot, later] * triangle[later, target]
    return independent


@numba.njit(cache=True, nogil=True)
def _fit_places(
    rows: Array, columns: Array, units: Array, changes: Array, ridge: float, weights: Array, misfit: Array
) -> int:
    """Fill weights (place, variable, neighbour) and misfit; count the undetermined places."""
    members, most = units.shape[1], columns.shape[1]
    vectors = np.zeros((most + rows.shape[1], members + (most if ridge else 0)))
    triangle = np.zeros((most, len(vectors)))
    undetermined = 0
    for place in range(len(rows)):
        used = np.flatnonzero(columns[place] >= 0)
        made = np.flatnonzero(rows[place] >= 0)
        count = len(used)
        vectors[:, members:] = 0.0
        for slot in range(count):
            for member in range(members):
                vectors[slot, member] = units[columns[place, used[slot]], member]
            if ridge:
                vectors[slot, members + slot] = np.sqrt(ridge)
        for slot in range(len(made)):
            for member in range(members):
                vectors[count + slot, member] = changes[rows[place, made[slot]], member]
        undetermined += not _least_squares(vectors, count, count + len(made), vectors.shape[1], triangle)
        for slot in range(len(made)):
            misfit[rows[place, made[slot]]] = _dot(vectors, count + slot, count + slot, members)
            for neighbour in range(count):
                weights[place, made[slot], used[neighbour]] = triangle[neighbour, count + slot]
    return undetermined


def _as_matrix(stencils: Stencils, weights: Array, size: int) -> sparse.csr_array:
    places, variables = np.nonzero(stencils.rows >= 0)
    order = np.argsort(stencils.rows[places, variables], kind="stable")
    places, variables = places[order], variables[order]
    columns = stencils.columns[places]
    kept = columns >= 0
    starts = np.zeros(size + 1, np.int64)
    starts[stencils.rows[places, variables] + 1] = kept.sum(axis=1)
    entries = weights[places, variables][kept], columns[kept], np.cumsum(starts)
    return sparse.csr_array(entries, shape=(size, size))


def retrieve(stencils: Stencils, sources: Array, targets: Array, ridge: float = 0.0) -> Retrieval:
    """The operator on the stencils that best takes sources to targets, both (point, member).

    Row i minimises |Σ_j w_ij s_j − (t_i − s_i)|² + ridge Σ_j w_ij² |s_j|² over the neighbours j of point i.
    It is fitted as a change from the identity, so what the members leave open stays as it was, and a
    ridge draws towards persistence. Each neighbour is scaled to unit length, so units do not matter.
    """
    lengths = np.append(np.linalg.norm(sources, axis=1), 0.0)
    scales = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    units, changes = sources * scales[:-1, None], targets - sources
    informative = np.where(lengths[stencils.columns] > 0, stencils.columns, -1)
    weights = np.zeros((*stencils.rows.shape, informative.shape[1]))
    misfit = np.zeros(len(sources))

    def fit(start: int) -> int:
        part = slice(start, start + _PLACES_A_TASK)
        return _fit_places(
            stencils.rows[part], informative[part], units, changes, ridge, weights[part], misfit
        )

    undetermined = sum(parallel_map(fit, range(0, len(weights), _PLACES_A_TASK)))
    weights *= scales[stencils.columns][:, None, :]
    change = _as_matrix(stencils, weights, len(sources))
    wet = sparse.diags_array((np.diff(change.indptr) > 0).astype(float))
    return Retrieval((change + wet).tocsr(), misfit, undetermined / max(len(weights), 1))
