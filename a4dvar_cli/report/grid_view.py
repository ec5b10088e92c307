"""The horizontal coordinates in which a model grid is drawn."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.observe.cell_search import wrap_longitude
from a4dvar_cli.observe.stencil import bilinear
from a4dvar_cli.report.field_panel import Panel

_MOST_CELLS = 600  # along a side; a picture has no more pixels than that


def cell_edges(centres: Array, axis: int) -> Array:
    """Cell edges along one axis."""
    centres = np.moveaxis(centres, axis, 0)
    if len(centres) == 1:
        return np.concatenate([centres - 0.5, centres + 0.5])
    padded = np.concatenate([2 * centres[:1] - centres[1:2], centres, 2 * centres[-1:] - centres[-2:-1]])
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)


def _compass(positive: str, negative: str) -> FuncFormatter:
    def label(degrees: float, _: int) -> str:
        degrees = round(float(wrap_longitude(np.array(degrees))), 6)
        return f"{abs(degrees):g}°" + ("" if degrees % 180 == 0 else positive if degrees > 0 else negative)

    return FuncFormatter(label)


class GridView:
    """Part of a grid in degrees or kilometres, or by row and column where it has no plain map."""

    def __init__(self, grid: Grid, region: tuple[slice, slice] = (slice(None), slice(None))) -> None:
        self.grid, self.unit, self.x, self.y = grid, "km", grid.x / 1000, grid.y / 1000
        if grid.spherical:
            first = np.unwrap(grid.x[:, :1], period=360, axis=0)
            self.unit, self.y = "degrees", grid.y
            self.x = np.unwrap(np.hstack([first, grid.x[:, 1:]]), period=360)
        if min(grid.x.shape) == 1 or (grid.spherical and np.abs(np.diff(self.x, axis=0)).max() > 45):
            self.unit, (self.y, self.x) = "cells", np.indices(grid.x.shape).astype(float)
        step = -(-max(self.x[region].shape) // _MOST_CELLS)
        self.region = tuple(slice(part.start, part.stop, step) for part in region)
        x, y = self.x[self.region], self.y[self.region]
        if self.unit == "cells":
            columns, rows = np.meshgrid(cell_edges(x[0], 0), cell_edges(y[:, 0], 0))
            self.corners = columns, rows
        else:
            self.corners = cell_edges(cell_edges(x, 1), 0), cell_edges(cell_edges(y, 1), 0)
        self.stretch = 1 / np.cos(np.radians(y.mean())) if self.unit == "degrees" else 1.0

    def position(self, place: Array) -> tuple[Array, Array]:
        around = bilinear(self.grid, place.clip(0, np.array(self.x.shape)[:, None] - 1))
        return around.apply(self.x), around.apply(self.y)

    def label_axis(self, axes: Axes, side: str, coordinate: str) -> None:
        axis = getattr(axes, f"{side}axis")
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if self.unit == "degrees":
            axis.set_major_formatter(_compass(*("EW" if coordinate == "x" else "NS")))
        else:
            axis.set_label_text(f"{coordinate} ({self.unit})")

    @property
    def aspect(self) -> float:
        """Height over width."""
        return float(self.stretch * np.ptp(self.corners[1]) / np.ptp(self.corners[0]))

    def section_line(self, panel: Panel) -> tuple[int | slice, int | slice]:
        """The row through the panel's peak, or its column if the grid is one cell wide."""
        row, column = panel.peak
        return (row, self.region[1]) if self.x.shape[1] > 1 else (self.region[0], column)
