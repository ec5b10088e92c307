"""The sources of the inputs whose process is known: edges, wind and stress, drag and heat."""

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import GRAVITY, Grid
from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.covariance.staggering import AXIS, on_points
from a4dvar_cli.methods.learned.inputs.sources import DEPTH_MEANS, Source, edge_cells, sampling
from a4dvar_cli.methods.learned.inputs.wind import stress_slopes
from a4dvar_cli.methods.learned.physics.mesh import Mesh
from a4dvar_cli.methods.learned.physics.mixing import DRAG
from a4dvar_cli.methods.learned.physics.model import Physics

_DENSITY, _HEAT_CAPACITY = 1026.0, 3992.0  # kg/m³ and J/(kg K), of sea water
_ACROSS = {"x": "y", "y": "x", "east": "north", "north": "east"}


def _per_unit(each: Input) -> Array:
    """At each of the input's points, what a unit of the correction is in the units of its process."""
    mean = each.by_level(each.mean)
    if each.process == "drag":
        return each.strength * (np.ones(len(mean)) if each.log else np.ones(len(mean)) / (mean.mean() or 1.0))
    return each.strength * (mean if each.log else np.ones(len(mean)))


def _scaled_sampling(each: Input, grid: Grid, weights: Array) -> tuple[tuple[Array, ...], sparse.csr_array]:
    """As `sampling`, for weights that hold for a unit of the input's process."""
    cells, matrix = sampling(each, grid, 1.0 * weights)
    return cells, matrix @ sparse.diags_array(_per_unit(each))


def _edge_weights(each: Input, mesh: Mesh, role: str) -> State:
    held = edge_cells(each, mesh.grid, mesh.open)
    if face := DEPTH_MEANS.get(role):
        # By Flather's condition an inflow ū does what a level of ū √(H/g) outside does.
        ahead = 1.0 * mesh.free[face][:1]
        inward = ahead - np.roll(ahead, 1, AXIS[face])
        return {"ssh": held * inward * np.sqrt(mesh.thickness["t"].sum(0) / GRAVITY)}
    if role in AXIS:
        return {role: mesh.wet[role] * (on_points(mesh.grid, 1.0 * held, role) > 0)}
    return {role: mesh.wet["t"][: 1 if role == "ssh" else None] * held}


def _edge_sources(block: Block, mesh: Mesh, role: str) -> list[Source]:
    """Models take the depth mean of an edge's currents from its sea level and transport, not from them."""
    ((name, weights),) = _edge_weights(block.input, mesh, role).items()
    cells, matrix = _scaled_sampling(block.input, mesh.grid, weights)
    columns = None
    if name in AXIS:
        column = np.unique(np.ravel_multi_index(cells[1:], mesh.area.shape), return_inverse=True)[1]
        thickness = mesh.thickness[name][cells]
        columns = column, thickness / np.bincount(column, thickness)[column]
    return [Source(block, name, cells, matrix, "outside" if name == "ssh" else "value", columns=columns)]


def _per_metre(mesh: Mesh, stagger: str) -> Array:
    return np.asarray(mesh.free[stagger] / np.maximum(mesh.thickness[stagger], 1e-2))


def _share_along(grid: Grid, way: str, face: str) -> Array:
    """(y, x) the part of a unit vector `way` that lies along this axis of the grid."""
    angle = np.pi / 2 * (way in ("y", "north")) - grid.angle * (way in ("east", "north"))
    return np.asarray((np.cos if face == "u" else np.sin)(angle).round(9))


def _stress_sources(block: Block, physics: Physics, way: str) -> list[Source]:
    """A wind's stress is linearised about the first guess's wind. Failing that, it has a typical strength."""
    each, mesh, sources = block.input, physics.mesh, []
    steps = np.bincount(physics.state_of, minlength=len(physics.central.states))
    wind = block.wind(block.span[0] + physics.step * (np.cumsum(steps) - steps / 2))
    for face in AXIS:
        own, other = (_share_along(mesh.grid, each_way, face) for each_way in (way, _ACROSS[way]))
        weights = _per_metre(mesh, face)[:1] / _DENSITY
        cells, matrix = _scaled_sampling(each, mesh.grid, weights * own if wind is None else weights)
        by_state = None
        if wind is not None:
            to_cells = sampling(each, mesh.grid, 1.0 * (weights > 0))[1]
            along, across = stress_slopes(*((to_cells @ component.T).T for component in wind))
            by_state = (along * own[cells[1:]] + across * other[cells[1:]]) / each.strength
        sources.append(Source(block, face, cells, matrix, by_state=by_state))
    return sources


def _drag_sources(block: Block, physics: Physics) -> list[Source]:
    mesh, sources = physics.mesh, []
    for face in AXIS:
        on_bed = _per_metre(mesh, face) * np.diff(mesh.wet[face], axis=0, append=False)
        cells, matrix = _scaled_sampling(block.input, mesh.grid, on_bed)
        stresses = [np.hypot(s["u"][cells], s["v"][cells]) * s[face][cells] for s in physics.central.states]
        sources.append(Source(block, face, cells, matrix, by_state=-DRAG * np.array(stresses)))
    return sources


def physical_sources(block: Block, physics: Physics) -> list[Source]:
    """Of an input whose process the physics has."""
    mesh, (kind, _, way) = physics.mesh, block.input.process.partition("_")
    if kind == "edge":
        sources = _edge_sources(block, mesh, way)
    elif kind == "stress":
        sources = _stress_sources(block, physics, way)
    elif kind == "drag":
        sources = _drag_sources(block, physics)
    else:
        warming = _per_metre(mesh, "t")[:1] / (_DENSITY * _HEAT_CAPACITY)
        sources = [Source(block, "temp", *_scaled_sampling(block.input, mesh.grid, warming))]
    return [source for source in sources if len(source.cells[0])]
