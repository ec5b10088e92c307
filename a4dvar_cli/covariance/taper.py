"""Fading increments out towards the open edges of the grid."""

from collections.abc import Sequence

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.staggering import AXIS, following, is_periodic, on_points

EDGES = {"west": ("u", 0), "east": ("u", -1), "south": ("v", 0), "north": ("v", -1)}
NO_EDGES = ("none",)  # in place of names, where every edge is a wall


def water(grid: Grid) -> Mask:
    """The columns that hold water in any role. A wet face has water in the cell before it."""
    centred = [field for field in grid.fields.values() if field.stagger == "t"]
    return np.any([field.wet.any(0) for field in centred or grid.fields.values()], axis=0)


def open_cells(grid: Grid, named: Sequence[str] = ()) -> Mask:
    """The wet cells on open edges. A named edge is the outermost row or column with any water in it.

    With none named, they are the grid's own. A grid of one or two rows is a section, with no sides.
    """
    wet, edges = water(grid), np.zeros(grid.dx.shape, bool)
    for name in () if tuple(named) == NO_EDGES else named or EDGES:
        face, end = EDGES[name]
        lines = np.moveaxis(edges, AXIS[face], 0)
        if not (is_periodic(grid, face) or (grid.fold and name == "north")) and len(lines) > 2:
            lines[np.flatnonzero(np.moveaxis(wet, AXIS[face], 0).any(axis=1))[end] if named else end] = True
    return edges & wet


def edges_holding(grid: Grid, boundary: Mask) -> tuple[str, ...] | None:
    """The edges on which these open cells lie, or None if they lie on none."""
    cells = {name: open_cells(grid, [name]) & boundary for name in EDGES}
    # An open edge's end cells lie on the walls that meet it, too.
    found = tuple(name for name, own in cells.items() if (own & (sum(cells.values()) == 1)).any())
    return found if found or not boundary.any() else None


def edge_distance(grid: Grid, edges: Mask) -> Array:
    """Metres through water to the nearest edge cell, in steps along the axes. Infinite if there is no way."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    wet = water(grid)
    if not edges.any():
        return np.full(wet.shape, np.inf)
    cell = np.arange(wet.size, dtype=np.int32).reshape(wet.shape)
    starts, ends, metres = [], [], []
    for face, size in (("u", grid.dx), ("v", grid.dy)):
        joined = wet & following(grid, wet, face)
        starts.append(cell[joined])
        ends.append(following(grid, cell, face)[joined])
        metres.append(on_points(grid, size, face)[joined])
    steps = coo_array(
        (np.concatenate(metres), (np.concatenate(starts), np.concatenate(ends))), (wet.size,) * 2
    )
    return dijkstra(steps.tocsr(), directed=False, indices=cell[edges], min_only=True).reshape(wet.shape)


def boundary_tapers(grid: Grid, width: float, named: Sequence[str] = ()) -> dict[str, Array]:
    """For each stagger, a factor that rises from 0 in the edge cells, and on their faces, to 1 at `width`."""
    centres = np.ones(grid.dx.shape)
    if width > 0:
        centres = np.sin(np.pi / 2 * np.minimum(edge_distance(grid, open_cells(grid, named)) / width, 1)) ** 2
    return {"t": centres} | {face: np.sqrt(centres * following(grid, centres, face)) for face in AXIS}
