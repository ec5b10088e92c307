"""The C grid on which the physics runs: the model's own, or blocks of its cells."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.staggering import AXIS, face_thickness, on_points, open_faces
from a4dvar_cli.covariance.stencils import Matrix, diagonal, face_sizes, heading

STAGGERS = ("t", *AXIS)
_THINNEST = 1e-2  # m; vanished layers count as this thick


def _block_starts(count: int, factor: int) -> Array:
    blocks = max(1, round(count / factor))
    return -(-np.arange(blocks) * count // blocks)


def _tents(starts: Array, count: int, periodic: bool, on_faces: tuple[bool, bool]) -> Matrix:
    """(block, cell) weights of linear interpolation along one axis. Each side may be on its faces."""
    ends = np.append(starts[1:], count)
    blocks = ends if on_faces[0] else (starts + ends) / 2
    apart = np.abs(blocks[:, None] - np.arange(count) - (1.0 if on_faces[1] else 0.5))
    apart = np.minimum(apart, count - apart) if periodic else apart
    return Matrix(np.maximum(1 - apart * len(starts) / count, 0))


class Remap:
    """A weighted mean of each level's wet points, as `turn` scales them, on (level, y, x) arrays."""

    def __init__(self, weights: Matrix, source: Mask, target: Mask, turn: Matrix) -> None:
        self.shapes, self.matrix = (source.shape, target.shape), turn.astype(np.float32)
        covered = (weights @ source.reshape(len(source), -1).T.astype(np.float32)).T.reshape(target.shape)
        self.norm = np.divide(target, covered, out=np.zeros(target.shape, np.float32), where=covered > 0)
        self.same_points = source.shape == target.shape and not (turn - diagonal(np.ones(turn.shape[0]))).nnz

    def _times(self, matrix: Matrix, values: Array, shape: tuple[int, ...]) -> Array:
        return values if self.same_points else (matrix @ values.reshape(len(values), -1).T).T.reshape(shape)

    def apply(self, values: Array) -> Array:
        return self.norm * self._times(self.matrix, values, self.shapes[1])

    def transpose(self, values: Array) -> Array:
        return self._times(self.matrix.T, self.norm * values, self.shapes[0])


class Mesh:
    """`grid` holds its metrics. By stagger, `wet` marks the water and `thickness` is in metres."""

    def __init__(self, fine: Grid, water: Mask, open_cells: Mask, factors: tuple[int, int] = (1, 1)) -> None:
        self.fine = fine
        self.starts = [_block_starts(*axis) for axis in zip(fine.shape[1:], factors, strict=True)]
        columns, counts = water.any(0), self._sums(np.ones(fine.dx.shape))
        # Depths over land mean nothing, unless a block has no others.
        weight = np.where(columns, 1.0, 1e-9)

        def mean(values: Array) -> Array:
            return self._sums(values * weight) / self._sums(weight)

        rows, cells = (
            np.diff(starts, append=n) for starts, n in zip(self.starts, fine.shape[1:], strict=True)
        )
        self.grid = grid = Grid(
            x=mean(fine.x),
            y=mean(fine.y),
            spherical=fine.spherical,
            dx=mean(fine.dx) * cells,
            dy=mean(fine.dy) * rows[:, None],
            angle=mean(fine.angle),
            coriolis=mean(fine.coriolis),
            depth=mean(fine.depth),
            thickness=np.maximum(mean(fine.thickness), _THINNEST),
            fields={},
            periodic_x=fine.periodic_x,
            periodic_y=fine.periodic_y,
        )
        wet = np.logical_and.accumulate(self._sums(water) > 0.3 * counts)
        self.open = (self._sums(open_cells) > 0) & wet[0]
        self.wet = {"t": wet} | {face: open_faces(grid, wet, face) for face in AXIS}
        for face in AXIS:
            field = fine.fields.get(face)
            if field and field.stagger == face and field.wet.shape == wet.shape:
                self.wet[face] &= field.wet  # thin dams
        self.thickness = {"t": grid.thickness * wet} | {
            face: face_thickness(grid, face) * self.wet[face] for face in AXIS
        }
        self.across, self.width = ({face: face_sizes(grid, face)[n] for face in AXIS} for n in (0, 1))
        self.area = np.maximum(grid.dx * grid.dy, 1e-6)
        # An open edge is held to outside data, so nothing moves in its cells, or between them.
        self.free = {name: self.wet[name] & (on_points(grid, 1.0 * self.open, name) < 1) for name in STAGGERS}

    def _sums(self, values: Array) -> Array:
        rows = np.add.reduceat(values, self.starts[0], axis=-2, dtype=np.float64)
        return np.asarray(np.add.reduceat(rows, self.starts[1], axis=-1))

    def remaps(self, role: str) -> dict[str, tuple[Remap, Remap]]:
        """For each of the mesh's fields that a role is part of: to that field, and back."""
        fine, field, found = self.fine, self.fine.fields[role], {}
        parts = heading(fine, role) if role in AXIS else {role: np.ones(fine.dx.shape)}
        for name, share in parts.items():
            if share.any():
                stagger = name if name in AXIS else "t"
                along_y, along_x = (
                    _tents(starts, count, periodic, (stagger == face, field.stagger == face))
                    for starts, count, periodic, face in zip(
                        self.starts, fine.shape[1:], (fine.periodic_y, fine.periodic_x), "vu", strict=True
                    )
                )
                weights, wet = Matrix(sparse.kron(along_y, along_x)), self.wet[stagger][: len(field.wet)]
                turn = Matrix(weights @ diagonal(share))
                found[name] = Remap(weights, field.wet, wet, turn), Remap(weights.T, wet, field.wet, turn.T)
        return found


class Transfer:
    """Between some roles on the model's grid and the fields of a mesh, with both transposes."""

    def __init__(self, mesh: Mesh, roles: Iterable[str]) -> None:
        self.links = [(role, name, *pair) for role in roles for name, pair in mesh.remaps(role).items()]

    def to_mesh(self, state: State, transposed: bool = False) -> State:
        """If `transposed`, the transpose of `to_grid`."""
        fields: State = {}
        for role, name, there, back in self.links:
            if role in state:
                values = back.transpose(state[role]) if transposed else there.apply(state[role])
                fields[name] = fields[name] + values if name in fields else values
        return fields

    def to_grid(self, fields: State, transposed: bool = False) -> State:
        state: State = {}
        for role, name, there, back in self.links:
            if name in fields:
                values = there.transpose(fields[name]) if transposed else back.apply(fields[name])
                state[role] = state[role] + values if role in state else values
        return state
