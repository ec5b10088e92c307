"""Where an input acts on the linear model."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.covariance.inputs.nearness import nearest
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.covariance.staggering import AXIS
from a4dvar_cli.methods.learned.physics.parts import Parts

_EDGE_REACH = 1.6  # cells, from an open cell to the data that it is held to
DEPTH_MEANS = {"ubar": "u", "vbar": "v"}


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
    # Of a current whose depth mean is left free: each cell's column, and its share of that column's depth.
    columns: tuple[Array, Array] | None = None


def has_physics(each: Input, parts: Parts) -> bool:
    kind, _, role = each.process.partition("_")
    if kind == "edge" and role in parts.tracers:
        return parts.advection
    if kind == "edge":
        return parts.dynamics and (role in ("ssh", *DEPTH_MEANS) or (role in AXIS and each.vertical >= 0))
    return "temp" in parts.density if kind == "heat" else kind in ("stress", "drag") and parts.dynamics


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
