"""Neighbours, and values on each role's own points."""

from collections.abc import Callable

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid

# The axis along which each kind of face lies between two cells.
AXIS = {"u": -1, "v": -2}


def is_periodic(grid: Grid, face: str) -> bool:
    return grid.periodic_x if face == "u" else grid.periodic_y


def following(grid: Grid, values: Array, face: str) -> Array:
    """The value in the next cell across each face. Past a closed edge, the cell's own."""
    axis = AXIS[face]
    cells = np.arange(1, values.shape[axis] + 1)
    return np.take(values, cells, axis, mode="wrap" if is_periodic(grid, face) else "clip")


def on_points(grid: Grid, values: Array, stagger: str) -> Array:
    """Values at cell centres, averaged to the points of `stagger`."""
    return values if stagger == "t" else (values + following(grid, values, stagger)) / 2


def open_faces(grid: Grid, wet: Mask, face: str) -> Mask:
    """The faces that have water on both sides."""
    both = wet & following(grid, wet, face)
    if not is_periodic(grid, face):
        np.moveaxis(both, AXIS[face], 0)[-1] = False
    return both


def fill_ghosts(grid: Grid, state: State) -> State:
    """In place, each role's points beyond a fold take the values that they repeat."""
    return {role: grid.mirror_of(role).fill(values) for role, values in state.items()}


def gather_ghosts(grid: Grid, state: State) -> State:
    """The transpose of `fill_ghosts`."""
    return {role: grid.mirror_of(role).gather(values) for role, values in state.items()}


def compact(values: Array) -> Array:
    """A (level, y, x) array, as a single column if all columns are alike."""
    column = values[:, :1, :1]
    return column if values.strides[1:] == (0, 0) or (values == column).all() else values


def face_thickness(grid: Grid, face: str) -> Array:
    """The height of the opening between two cells: the lesser at a partial step, else their mean."""
    thickness = compact(grid.thickness)
    if compact(grid.thickness[:1]).size == 1:
        return np.minimum(thickness, following(grid, thickness, face))
    return on_points(grid, thickness, face)


def level_averager(grid: Grid, role: str) -> Callable[[Array], Array]:
    """Gives the mean over each level's water, weighted by area, as (level, 1, 1). Land must hold zeros."""
    area = grid.dx * grid.dy * grid.originals()
    wet_area = np.array([area[wet].sum() or 1.0 for wet in grid.fields[role].wet])
    return lambda values: (np.einsum("kji,ji->k", values, area) / wet_area)[:, None, None]


def horizontal_mean(grid: Grid, role: str, values: Array) -> Array:
    return level_averager(grid, role)(values)


def level_rms(values: Array, wet: Mask) -> Array:
    """The root mean square over each level's water, as (level, 1, 1)."""
    squares = np.square(values, dtype=float).sum((1, 2), where=wet, keepdims=True)
    return np.sqrt(squares / np.maximum(wet.sum((1, 2), keepdims=True), 1))


def size_and_roughness(grid: Grid, wet: Mask, values: Array) -> Array:
    """Sums of squares of the values and of their slopes, over pairs of wet neighbours."""
    sums = np.zeros(2)
    for face, size in (("u", grid.dx), ("v", grid.dy)):
        pairs, there = open_faces(grid, wet, face), following(grid, values, face)
        slopes = (there - values) / np.maximum(on_points(grid, size, face), 1e-6)
        sums += np.sum((values**2 + there**2) / 2, where=pairs), np.sum(slopes**2, where=pairs)
    return sums
