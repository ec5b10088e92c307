"""Maps and vertical sections of fields on the model's grid."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from a4dvar_cli.observe.stencil import bilinear
from a4dvar_cli.report.field_panel import LAND, Panel, paint, sample_rows
from a4dvar_cli.report.figures import INK, columns_for, depth_axis, panels
from a4dvar_cli.report.grid_view import GridView, cell_edges

_SECTION_DOTS = 150  # more would hide the field


def _draw_map(view: GridView, axes: Axes, panel: Panel) -> None:
    level, dots, title = panel.strongest_level, panel.dots, panel.title
    shown = np.ones(len(dots.depth), bool)
    if len(panel.values) > 1:
        depths = view.grid.depth[level][panel.wet[level]]
        follows_bed = np.ptp(depths) > 0.5 * np.median(depths)
        title += f", level {level + 1} from the top" if follows_bed else f" at {np.median(depths):.0f} m"
        around = bilinear(view.grid, dots.place)
        centre, thickness = (around.apply(values[level]) for values in (view.grid.depth, view.grid.thickness))
        shown = np.abs(dots.depth - centre) <= 0.5001 * thickness
    values = np.ma.array(panel.values[level], mask=~panel.wet[level])[view.region]
    rows = sample_rows(shown)
    paint(axes, panel, view.corners, values, [*view.position(dots.place[:, rows]), dots.value[rows]])
    elsewhere = np.unique(dots.place[:, sample_rows(~shown)], axis=1)
    axes.plot(*view.position(elsewhere), "+", color=INK, markersize=4, markeredgewidth=0.7)
    axes.set(title=title, aspect=view.stretch if 0.15 < view.aspect < 5 else "auto")
    for side in "xy":
        view.label_axis(axes, side, side)


def maps(view: GridView, fields: list[Panel]) -> Figure:
    """A map of each field, with a dashed line where its section runs."""
    columns = columns_for(len(fields), 2 if view.aspect < 0.6 else 3 if view.aspect < 1.8 else 5)
    width = min(10.3 / columns, 5.1) - 1.35
    figure, all_axes = panels(len(fields), np.clip(width * view.aspect, 1, 4.6) + 0.8, columns)
    for axes, panel in zip(all_axes, fields, strict=True):
        _draw_map(view, axes, panel)
        if len(panel.values) > 1:
            line = view.section_line(panel)
            axes.plot(view.x[line], view.y[line], "--", color=INK, linewidth=0.7)
    return figure


def _draw_section(view: GridView, axes: Axes, panel: Panel, reach: float) -> None:
    line, dots = view.section_line(panel), panel.dots
    across = int(isinstance(line[0], slice))
    name = "x" if np.ptp(view.x[line]) >= np.ptp(view.y[line]) * view.stretch else "y"
    along = cell_edges(getattr(view, name)[line], 0)
    wet, centres, thickness = (
        values[:, *line] for values in (panel.wet, view.grid.depth, view.grid.thickness)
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
    cell = (view.grid.dy, view.grid.dx)[across][panel.peak]
    rows = sample_rows(np.abs(dots.place[across] - panel.peak[across]) <= max(reach / cell, 1), _SECTION_DOTS)
    on_line = dots.place[:, rows]
    on_line[across] = panel.peak[across]
    marks = [view.position(on_line)["xy".index(name)], dots.depth[rows], dots.value[rows]]
    paint(axes, panel, edges, np.ma.array(panel.values[:, *line], mask=~wet), marks)
    depth_axis(axes, faces[1:, 1:-1][wet].max(initial=1.0))
    axes.set(title=panel.title, facecolor=LAND)
    view.label_axis(axes, "x", name)


def sections(view: GridView, fields: list[Panel], reach: float) -> Figure:
    """A section through each field's peak, with the observations within `reach` metres."""
    figure, all_axes = panels(len(fields), 2.7, min(len(fields), 2))
    for axes, panel in zip(all_axes, fields, strict=True):
        _draw_section(view, axes, panel, reach)
    return figure
