"""Direct solution of the elliptic problems on a level."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.covariance.kernels import solve_factored
from a4dvar_cli.covariance.stencils import Matrix


def _inverse(matrix: Matrix) -> Callable[[Array], Array]:
    """By L D Lᵀ. SuperLU keeps both triangles, and is slow with a single right side, so it only finds L."""
    if not matrix.shape[0]:
        return np.copy
    factors = splu(
        sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True}
    )
    assert np.array_equal(factors.perm_r, factors.perm_c)  # as a positive definite matrix needs no pivoting
    places, lower, pivots = factors.perm_c.copy(), factors.L, factors.U.diagonal()
    lower.sort_indices()

    def solve(forcing: Array) -> Array:
        values = np.empty(len(places))
        values[places] = forcing
        solve_factored(values, lower.indptr, lower.indices, lower.data, pivots)
        return values[places]

    return solve


def _shared_inverse(matrix: Matrix, owner: Array, band: Band) -> Callable[[Array], Array]:
    """Each worker factors the inside of its own band, and all factor the seams' Schur complement."""
    entries, on_seam = matrix.tocoo(), np.zeros(len(owner), bool)
    on_seam[entries.row[owner[entries.row] > owner[entries.col]]] = True
    seams, insides = (
        np.flatnonzero(on_seam),
        [np.flatnonzero(~on_seam & (owner == n)) for n in range(len(band.owns))],
    )
    rows = matrix[inside := insides[band.rank]]
    within, links = _inverse(rows[:, inside]), sparse.csc_array(rows[:, seams])
    near = np.flatnonzero(np.diff(links.indptr))
    block = [(links.T @ within(links[:, [seam]].toarray().ravel()))[near] for seam in near]
    share = Matrix(
        (np.ravel(block), (np.repeat(near, len(near)), np.tile(near, len(near)))), (len(seams),) * 2
    )
    across = _inverse(matrix[seams][:, seams] - band.sum(share))

    def solve(forcing: Array) -> Array:
        solution = np.empty(len(owner))
        solution[seams] = across(forcing[seams] - band.sum(links.T @ within(forcing[inside])))
        parts = band.gather(within(forcing[inside] - links @ solution[seams]))
        solution[np.concatenate(insides)] = np.concatenate(parts)
        return solution

    return solve


class SymmetricSolver:
    """The inverse of a positive definite matrix's rows and columns `free`, and zero for the others.

    The matrix and the vectors cover the whole level. With a `band`, its team shares the factors and the work.
    """

    def __init__(self, matrix: Matrix, free: Array, band: Band = WHOLE) -> None:
        self.free = np.flatnonzero(free)
        kept = Matrix(matrix[self.free][:, self.free])
        if len(band.owns) > 1:
            rows = self.free // (free.size // band.whole_rows(0))
            self._solve = _shared_inverse(
                kept, np.searchsorted([own.stop for own in band.owns], rows, "right"), band
            )
        else:
            self._solve = _inverse(kept)

    def solve(self, forcing: Array) -> Array:
        solution = np.zeros(forcing.shape)
        solution[self.free] = self._solve(forcing[self.free])
        return solution
