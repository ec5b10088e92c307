"""Maps and vertical sections of fields on the model's grid."""

from dataclasses import dataclass, field

import numpy as np
from cmocean import cm
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.observe.cell_search import wrap_longitude
from a4dvar_cli.observe.stencil import bilinear
from a4dvar_cli.report.figures import INK, columns_for, depth_axis, panels

_LAND = "#b9b6ac"
_MAP_DOTS, _SECTION_DOTS = 800, 150  # more would hide the field
_MOST_CELLS = 600  # along a side; a picture has no more pixels than that


@dataclass(frozen=True, eq=False)
class Dots:
    """Observations on a panel."""

    place: Array = field(default_factory=lambda: np.zeros((2, 0)))
    depth: Array = field(default_factory=lambda: np.zeros(0))
    value: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    values: Array  # (level, y, x)
    wet: Mask
    dots: Dots = field(default_factory=Dots)
    signed: bool = True

    @property
    def strongest_level(self) -> int:
        return int(np.square(self.values).sum(axis=(1, 2)).argmax())

    @property
    def peak(self) -> tuple[int, int]:
        """The row and column of the largest value on the strongest level."""
        level = np.abs(self.values[self.strongest_level])
        return divmod(int(level.argmax()), level.shape[1])


def _edges(centres: Array, axis: int) -> Array:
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


def _some(mask: Mask, most: int = _MAP_DOTS) -> Array:
    rows = np.flatnonzero(mask)
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


class Atlas:
    """Draws in degrees or kilometres, or by row and column where the grid has no plain map."""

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
            columns, rows = np.meshgrid(_edges(x[0], 0), _edges(y[:, 0], 0))
            self.corners = columns, rows
        else:
            self.corners = _edges(_edges(x, 1), 0), _edges(_edges(y, 1), 0)
        self.stretch = 1 / np.cos(np.radians(y.mean())) if self.unit == "degrees" else 1.0

    def _position(self, place: Array) -> tuple[Array, Array]:
        around = bilinear(self.grid, place.clip(0, np.array(self.x.shape)[:, None] - 1))
        return around.apply(self.x), around.apply(self.y)

    def _label(self, axes: Axes, side: str, coordinate: str) -> None:
        axis = getattr(axes, f"{side}axis")
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        if self.unit == "degrees":
            axis.set_major_formatter(_compass(*("EW" if coordinate == "x" else "NS")))
        else:
            axis.set_label_text(f"{coordinate} ({self.unit})")

    def _paint(
        self, axes: Axes, panel: Panel, edges: tuple[Array, Array], values: Array, dots: list[Array]
    ) -> None:
        """`values` is masked on land. `dots` are positions and values."""
        in_water = np.ma.compressed(values)
        limit = float(np.quantile(np.abs(in_water), 0.998)) if in_water.size else 0.0
        limit = limit or float(np.abs(panel.values).max()) or 1.0
        colours = {
            "cmap": cm.balance if panel.signed else cm.matter,
            "norm": Normalize(-limit * panel.signed, limit),
        }
        axes.grid(False)
        axes.spines[:].set_visible(True)
        axes.pcolormesh(
            *edges, np.zeros(values.shape), cmap=cm.gray.with_extremes(under=_LAND), vmin=1, vmax=2
        )
        mesh = axes.pcolormesh(*edges, values, **colours)
        axes.set(xlim=(edges[0].min(), edges[0].max()), ylim=(edges[1].min(), edges[1].max()))
        size = np.clip(5000 / max(len(dots[0]), 1), 7, 26)
        rims = ["white" if abs(value) > 0.6 * limit else INK for value in dots[2]]
        axes.scatter(dots[0], dots[1], size, dots[2], edgecolors=rims, linewidths=0.4, zorder=3, **colours)
        bar = axes.figure.colorbar(
            mesh,
            ax=axes,
            aspect=22,
            pad=0.02,
            ticks=MaxNLocator(6, steps=[1, 2, 5, 10], symmetric=panel.signed),
        )
        bar.outline.set_visible(False)

    def _draw_map(self, axes: Axes, panel: Panel) -> None:
        level, dots, title = panel.strongest_level, panel.dots, panel.title
        shown = np.ones(len(dots.depth), bool)
        if len(panel.values) > 1:
            depths = self.grid.depth[level][panel.wet[level]]
            follows_bed = np.ptp(depths) > 0.5 * np.median(depths)
            title += f", level {level + 1} from the top" if follows_bed else f" at {np.median(depths):.0f} m"
            around = bilinear(self.grid, dots.place)
            centre, thickness = (
                around.apply(values[level]) for values in (self.grid.depth, self.grid.thickness)
            )
            shown = np.abs(dots.depth - centre) <= 0.5001 * thickness
        values = np.ma.array(panel.values[level], mask=~panel.wet[level])[self.region]
        rows = _some(shown)
        self._paint(
            axes, panel, self.corners, values, [*self._position(dots.place[:, rows]), dots.value[rows]]
        )
        elsewhere = np.unique(dots.place[:, _some(~shown)], axis=1)
        axes.plot(*self._position(elsewhere), "+", color=INK, markersize=4, markeredgewidth=0.7)
        axes.set(title=title, aspect=self.stretch if 0.15 < self._tallness < 5 else "auto")
        for side in "xy":
            self._label(axes, side, side)

    @property
    def _tallness(self) -> float:
        return float(self.stretch * np.ptp(self.corners[1]) / np.ptp(self.corners[0]))

    def maps(self, fields: list[Panel]) -> Figure:
        """Each shows where its section runs."""
        columns = columns_for(len(fields), 2 if self._tallness < 0.6 else 3 if self._tallness < 1.8 else 5)
        width = min(10.3 / columns, 5.1) - 1.35
        figure, all_axes = panels(len(fields), np.clip(width * self._tallness, 1, 4.6) + 0.8, columns)
        for axes, panel in zip(all_axes, fields, strict=True):
            self._draw_map(axes, panel)
            if len(panel.values) > 1:
                line = self._line(panel)
                axes.plot(self.x[line], self.y[line], "--", color=INK, linewidth=0.7)
        return figure

    def _line(self, panel: Panel) -> tuple[int | slice, int | slice]:
        """The row through the panel's peak, or its column if the grid is one cell wide."""
        row, column = panel.peak
        return (row, self.region[1]) if self.x.shape[1] > 1 else (self.region[0], column)

    def _draw_section(self, axes: Axes, panel: Panel, reach: float) -> None:
        line, dots = self._line(panel), panel.dots
        across = int(isinstance(line[0], slice))
        name = "x" if np.ptp(self.x[line]) >= np.ptp(self.y[line]) * self.stretch else "y"
        along = _edges(getattr(self, name)[line], 0)
        wet, centres, thickness = (
            values[:, *line] for values in (panel.wet, self.grid.depth, self.grid.thickness)
        )
        faces = np.vstack(
            [
                centres[:1] - thickness[:1] / 2,
                (centres[1:] + centres[:-1]) / 2,
                centres[-1:] + thickness[-1:] / 2,
            ]
        )
        faces = np.pad(faces.clip(0), ((0, 0), (1, 1)), "edge")
        edges = np.broadcast_to(along, (len(faces), len(along))), (faces[:, 1:] + faces[:, :-1]) / 2
        cell = (self.grid.dy, self.grid.dx)[across][panel.peak]
        rows = _some(np.abs(dots.place[across] - panel.peak[across]) <= max(reach / cell, 1), _SECTION_DOTS)
        on_line = dots.place[:, rows]
        on_line[across] = panel.peak[across]
        marks = [self._position(on_line)["xy".index(name)], dots.depth[rows], dots.value[rows]]
        self._paint(axes, panel, edges, np.ma.array(panel.values[:, *line], mask=~wet), marks)
        depth_axis(axes, faces[1:, 1:-1][wet].max(initial=1.0))
        axes.set(title=panel.title, facecolor=_LAND)
        self._label(axes, "x", name)

    def sections(self, fields: list[Panel], reach: float) -> Figure:
        """Each through its field's peak, with the observations within `reach` metres."""
        figure, all_axes = panels(len(fields), 2.7, min(len(fields), 2))
        for axes, panel in zip(all_axes, fields, strict=True):
            self._draw_section(axes, panel, reach)
        return figure
