"""The C grid on which the physics runs: the model's own, or blocks of its cells."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.staggering import AXIS, face_thickness, on_points, open_faces
from a4dvar_cli.covariance.stencils import face_sizes, heading
from a4dvar_cli.methods.learned.blocks import Blocking
from a4dvar_cli.methods.learned.physics.remap import Remap, remaps_between, tents

HALO = 6  # rows: those that a step reads, and as many again whose weights a band's edge spoils
STAGGERS = ("t", *AXIS)
_THINNEST = 1e-2  # m; vanished layers count as this thick


class Mesh:
    """`grid` holds its metrics. By stagger, `wet` marks the water and `thickness` is in metres."""

    def __init__(self, fine: Grid, water: Mask, open_cells: Mask, factors: tuple[int, int] = (1, 1)) -> None:
        self.fine = fine
        self._known: dict[str, dict[str, tuple[Remap, Remap]]] = {}
        self.blocks = blocks = Blocking(fine, factors)
        columns, counts = water.any(0), blocks.sums(np.ones(fine.dx.shape))
        # Depths over land mean nothing, unless a block has no others.
        weight = np.where(columns, 1.0, 1e-9)

        def mean(values: Array) -> Array:
            corner = values[..., :1, :1]  # taken out, so that a level that is flat stays so to the last bit
            if (values == corner).all():
                return np.broadcast_to(corner, (*values.shape[:-2], *counts.shape))
            return corner + blocks.sums((values - corner) * weight) / blocks.sums(weight)

        rows, cells = (np.diff(axis.edges) for axis in (blocks.rows, blocks.columns))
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
            band=blocks.band,
        )
        grid.band.require(HALO)
        wet = np.logical_and.accumulate(blocks.sums(water) > 0.3 * counts)
        self.open = (blocks.sums(open_cells) > 0) & wet[0]
        self.wet = {"t": wet} | {face: open_faces(grid, wet, face) for face in AXIS}
        for face in AXIS:
            field = fine.fields.get(face)
            if field and field.stagger == face and field.wet.shape == wet.shape and factors == (1, 1):
                self.wet[face] &= field.wet  # thin dams
        self.thickness = {"t": grid.thickness * wet} | {
            face: face_thickness(grid, face) * self.wet[face] for face in AXIS
        }
        self.across, self.width = ({face: face_sizes(grid, face)[n] for face in AXIS} for n in (0, 1))
        self.area = np.maximum(grid.dx * grid.dy, 1e-6)
        # An open edge is held to outside data, so nothing moves in its cells, or between them.
        self.free = {name: self.wet[name] & (on_points(grid, 1.0 * self.open, name) < 1) for name in STAGGERS}

    @cached_property
    def bed(self) -> Array:
        """(1, y, x) each column's lowest wet level."""
        return np.maximum(self.wet["t"].sum(0, keepdims=True) - 1, 0)

    @cached_property
    def heights(self) -> Array:
        """Of each cell's lower face above the bed."""
        bottoms = np.cumsum(self.thickness["t"], axis=0)
        return np.asarray(bottoms[-1] - bottoms, np.float32)

    @cached_property
    def _reciprocal_spans(self) -> Array:
        gaps = np.maximum(np.diff(self.grid.depth, axis=0), 1e-2) * self.wet["t"][1:]
        spans = np.pad(gaps, [(1, 0), (0, 0), (0, 0)]) + np.pad(gaps, [(0, 1), (0, 0), (0, 0)])
        return np.asarray(1 / np.maximum(spans, 1e-2), np.float32)

    def vertical_gradient(self, values: Array) -> Array:
        """∂/∂z, upwards, as the mean of the differences above and below each cell."""
        rises = np.zeros(values.shape, np.float32)
        rises[1:] = (values[:-1] - values[1:]) * self.wet["t"][1:]
        rises[:-1] += rises[1:]
        return np.multiply(rises, self._reciprocal_spans, out=rises)

    def remaps(self, role: str) -> dict[str, tuple[Remap, Remap]]:
        """For each of the mesh's fields that a role is part of: to that field, and back."""
        if role in self._known:
            return self._known[role]
        fine, field, found = self.fine, self.fine.fields[role], self._known.setdefault(role, {})
        parts = heading(fine, role) if role in AXIS else {role: np.ones(fine.dx.shape)}
        for name, share in parts.items():
            if fine.band.any(share):
                stagger = name if name in AXIS else "t"
                along = [
                    tents(axis, (stagger == face, field.stagger == face))
                    for axis, face in ((self.blocks.rows, "v"), (self.blocks.columns, "u"))
                ]
                found[name] = remaps_between(field.wet, self.wet[stagger][: len(field.wet)], along, share)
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
