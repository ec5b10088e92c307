"""Sparse matrices between the points of one level, which are flattened by row."""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.kernels import add_banded, in_parts
from a4dvar_cli.covariance.staggering import following, on_points

Matrix: TypeAlias = sparse.csr_array


def diagonal(values: Array) -> Matrix:
    return sparse.diags_array(np.ravel(values).astype(float), format="csr")


def _next_cell(grid: Grid, face: str) -> Matrix:
    size = grid.dx.size
    cells = np.arange(size + 1, dtype=np.int32)
    return Matrix((np.ones(size), following(grid, cells[:-1].reshape(grid.dx.shape), face).ravel(), cells))


def difference(grid: Grid, face: str) -> Matrix:
    """From centres to faces. It is zero on the outer face of a closed edge."""
    return _next_cell(grid, face) - diagonal(np.ones(grid.dx.size))


def average(grid: Grid, source: str, target: str) -> Matrix:
    """From the points of one stagger to those of another, by way of the centres."""
    identity = diagonal(np.ones(grid.dx.size))
    if source == target:
        return identity

    def to_faces(stagger: str) -> Matrix:
        return identity if stagger == "t" else (identity + _next_cell(grid, stagger)) / 2

    return Matrix(to_faces(target) @ to_faces(source).T)


def ghost_filling(grid: Grid, stagger: str = "t", sign: int = 1) -> Matrix:
    """`Mirror.fill` as a matrix. With no fold it is the identity."""
    size, mirror = grid.dx.size, grid.mirror(stagger)
    points = np.arange(size + 1, dtype=np.int32)
    sources = mirror.fill(points[:-1].reshape(grid.dx.shape).copy()).ravel()
    return Matrix((np.where(sources == points[:-1], 1.0, sign), sources, points), shape=(size, size))


def folded_difference(grid: Grid, face: str) -> Matrix:
    """`difference` for an elliptic problem, which takes each cell and face of a folded grid only once."""
    plain = difference(grid, face)
    return Matrix(diagonal(grid.originals(face)) @ plain @ ghost_filling(grid)) if grid.fold else plain


def face_sizes(grid: Grid, face: str) -> tuple[Array, Array]:
    """The distance across each face and its width, in metres."""
    across, along = (grid.dx, grid.dy) if face == "u" else (grid.dy, grid.dx)
    return np.maximum(on_points(grid, across, face), 1e-6), on_points(grid, along, face)


def heading(grid: Grid, role: str) -> dict[str, Array]:
    """The components along x ("u") and y ("v") of the direction in which a velocity role points."""
    field = grid.fields[role]
    angle = grid.angle if field.quantity == "earth" else np.zeros(grid.angle.shape)
    cosine, sine = (on_points(grid, part(angle), field.stagger) for part in (np.cos, np.sin))
    return {"u": cosine, "v": -sine} if role == "u" else {"u": sine, "v": cosine}


def _bands(matrix: Matrix) -> tuple[Array, Array]:
    """A square matrix in the layout of `add_banded`."""
    entries = matrix.tocoo()
    entries.eliminate_zeros()
    offsets = entries.col - entries.row
    distinct = np.unique(offsets)
    bands, spans = np.zeros((len(distinct), matrix.shape[0])), np.zeros((len(distinct), 3), np.int64)
    for band, offset in enumerate(distinct):
        rows = entries.row[offsets == offset]
        bands[band, rows] = entries.data[offsets == offset]
        spans[band] = rows.min(), rows.min() + offset, np.ptp(rows) + 1
    return bands, spans


class OnLevels:
    """A matrix between neighbours, applied to each level of (level, point). Results are added to `total`."""

    def __init__(self, matrix: Matrix) -> None:
        self.bands, self.transposed = _bands(matrix), _bands(matrix.T)

    @staticmethod
    def _add(bands: tuple[Array, Array], values: Array, total: Array | None) -> Array:
        result = np.zeros_like(values) if total is None else total
        in_parts(
            lambda start, stop: add_banded(result[start:stop], values[start:stop], *bands),
            len(values),
            values.size,
        )
        return result

    def apply(self, values: Array, total: Array | None = None) -> Array:
        return self._add(self.bands, values, total)

    def transpose(self, values: Array, total: Array | None = None) -> Array:
        return self._add(self.transposed, values, total)


class Plane:
    """Between a band's flat level and the whole grid's."""

    def __init__(self, grid: Grid) -> None:
        self.band, self.columns = grid.band, grid.dx.shape[1]

    def join(self, values: Array) -> Array:
        return self.band.join(values.reshape(-1, self.columns)).ravel()

    def cut(self, whole: Array) -> Array:
        return self.band.cut(whole.reshape(-1, self.columns)).ravel()

    def join_matrix(self, matrix: Matrix) -> Matrix:
        """From each worker's own rows."""
        if not self.band.team:
            return matrix
        own, columns = self.band.own, self.columns
        rows = Matrix(matrix)[own.start * columns : own.stop * columns]
        shape = rows.shape[0], self.band.whole_rows(0) * columns
        moved = Matrix((rows.data, rows.indices + self.band.held.start * columns, rows.indptr), shape)
        return Matrix(sparse.vstack(self.band.gather(moved)))
