"""Where and how an input acts on the linear model: by a known process, or as a probe's run has shown."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.covariance.inputs.nearness import nearest
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.covariance.staggering import AXIS, on_points
from a4dvar_cli.methods.learned.physics.central import Parts

if TYPE_CHECKING:
    from a4dvar_cli.methods.learned.physics.model import Physics

_DENSITY, _HEAT_CAPACITY = 1026.0, 3992.0  # kg/m³ and J/(kg K), of sea water
_EDGE_REACH = 1.6  # cells, from an open cell to the data that it is held to


@dataclass(frozen=True, eq=False)
class Source:
    """One input's effect on some cells of one field."""

    block: Block
    field: str
    cells: tuple[Array, ...]  # level, row and column
    matrix: sparse.csr_array  # (cell, the input's level · point)
    # A rate of change, a value that the cells are held to, or the sea level beyond an open edge.
    acts_as: Literal["rate", "value", "outside"] = "rate"
    by_state: Array | None = None  # (state of the central run, cell) factors


def has_physics(each: Input, parts: Parts) -> bool:
    kind, _, role = each.process.partition("_")
    if kind == "edge" and role in parts.tracers:
        return parts.advection
    if kind == "edge":
        return parts.dynamics and (role == "ssh" or (role in AXIS and each.vertical >= 0))
    return "temp" in parts.density if kind == "heat" else bool(kind) and parts.dynamics


def edge_cells(each: Input, grid: Grid, open_cells: Mask) -> Mask:
    """(y, x) the open cells that lie along this input."""
    assert each.x is not None and each.y is not None
    apart = nearest(grid, each.x, each.y, 1)[0][..., 0]
    return np.asarray(open_cells & (apart < _EDGE_REACH * np.maximum(grid.dx, grid.dy)))


def sampling(each: Input, grid: Grid, weights: Array) -> tuple[tuple[Array, ...], sparse.csr_array]:
    """The cells where `weights` (level, y, x) is not zero, and the weights times the input there."""
    assert each.x is not None and each.y is not None
    level, row, column = cells = np.nonzero(weights)
    apart, points = (values[row, column] for values in nearest(grid, each.x, each.y, 4))
    shares = 1 / (apart + 0.01 * grid.dx[row, column, None]) ** 2
    shares *= (weights[cells] / shares.sum(axis=1))[:, None]
    if each.levels is not None:
        points = points + each.levels[level, None] * len(each.x)
    rows = np.repeat(np.arange(len(level)), points.shape[1])
    return cells, sparse.csr_array((shares.ravel(), (rows, points.ravel())), (len(level), each.std.size))


def rates(block: Block, grid: Grid, weights: State) -> list[Source]:
    """`weights` is each field's change in a second, for a unit of the correction."""
    return [
        Source(block, name, *sampling(block.input, grid, each))
        for name, each in weights.items()
        if each.any()
    ]


def _per_unit(each: Input) -> Array:
    """At each of the input's points, what a unit of the correction is in the units of its process."""
    mean = each.by_level(each.mean)
    if each.process == "drag":
        return each.strength * (np.ones(len(mean)) if each.log else np.ones(len(mean)) / (mean.mean() or 1.0))
    return each.strength * (mean if each.log else np.ones(len(mean)))


def _weights(each: Input, physics: "Physics") -> State:
    mesh, (kind, _, way) = physics.mesh, each.process.partition("_")
    if kind == "edge":
        held = edge_cells(each, mesh.grid, mesh.open)
        if way in AXIS:
            return {way: mesh.wet[way] * (on_points(mesh.grid, 1.0 * held, way) > 0)}
        return {way: mesh.wet["t"][: 1 if way == "ssh" else None] * held}
    per_metre = {name: mesh.free[name] / np.maximum(mesh.thickness[name], 1e-2) for name in mesh.free}
    if kind == "heat":
        return {"temp": per_metre["t"][:1] / (_DENSITY * _HEAT_CAPACITY)}
    if kind == "drag":
        return {face: per_metre[face] * np.diff(mesh.wet[face], axis=0, append=False) for face in AXIS}
    # Anticlockwise from the grid's x axis to the stress.
    angle = np.pi / 2 * (way in ("y", "north")) - mesh.grid.angle * (way in ("east", "north"))
    turned = {"u": np.cos(angle).round(9), "v": np.sin(angle).round(9)}
    return {face: per_metre[face][:1] * turned[face] / _DENSITY for face in AXIS}


def physical_sources(block: Block, physics: "Physics") -> list[Source]:
    """Of an input whose process the physics has."""
    from a4dvar_cli.methods.learned.physics.mixing import DRAG

    each, sources = block.input, []
    for name, weights in _weights(each, physics).items():
        cells, matrix = sampling(each, physics.mesh.grid, 1.0 * weights)
        matrix, by_state = matrix @ sparse.diags_array(_per_unit(each)), None
        if each.process == "drag":
            states = physics.central.states
            by_state = np.array(
                [-DRAG * np.hypot(s["u"][cells], s["v"][cells]) * s[name][cells] for s in states]
            )
        acts_as: Literal["rate", "value", "outside"] = "rate"
        if each.process.startswith("edge"):
            acts_as = "outside" if name == "ssh" else "value"
        sources += [Source(block, name, cells, matrix, acts_as, by_state)] * bool(len(cells[0]))
    return sources
