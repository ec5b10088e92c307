"""The corrections to forcing, boundary data and parameters."""

from typing import Any

import numpy as np
from cmocean import cm
from matplotlib.axes import Axes

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.units import HOUR
from a4dvar_cli.covariance.inputs.blocks import Block
from a4dvar_cli.report.figures import AFTER, FAINT, panels, picture, with_units
from a4dvar_cli.report.page import Section

_MOST_LINES = 8  # in one panel


def _table_row(name: str, row: dict[str, Any], block: Block) -> dict[str, Any]:
    return {
        "input": name,
        "units": "logarithm" if row["log"] else row["units"],
        "standard deviation": row["std"],
        "mean correction": row["mean"],
        "as a factor": float(np.exp(row["mean"])) if row["log"] else None,
        "RMS correction": row["rms"] if block.shares.size > 1 else None,
        "share of error left": row["error_left"],
    }


def _strongest(values: Array, kept: tuple[int, ...]) -> Array:
    """Along the axes that are not kept, the slice with the largest values."""
    others = [axis for axis in range(values.ndim) if axis not in kept]
    slices = values.transpose(*others, *kept).reshape(-1, *(values.shape[axis] for axis in kept))
    return np.asarray(slices[np.square(slices).reshape(len(slices), -1).sum(axis=1).argmax()])


def _draw_map(axes: Axes, block: Block, mean: Array, grid: Grid) -> None:
    each, values = block.input, _strongest(mean, block.input.horizontal)
    assert each.x is not None and each.y is not None
    x, y, scale = each.x.reshape(values.shape), each.y.reshape(values.shape), 1 if grid.spherical else 1e-3
    if grid.spherical:
        x = grid.x.mean() + (x - grid.x.mean() + 180) % 360 - 180
    limit = float(np.abs(values).max()) or 1.0
    mesh = axes.pcolormesh(x * scale, y * scale, values, cmap=cm.balance, vmin=-limit, vmax=limit)
    sea = np.any([field.wet[0] for field in grid.fields.values()], axis=0)
    axes.pcolormesh(
        grid.x * scale, grid.y * scale, np.ma.masked_where(sea, 0 * grid.x), cmap="Greys", vmin=-1, vmax=2
    )
    axes.set(xlim=np.quantile(grid.x * scale, (0, 1)), ylim=np.quantile(grid.y * scale, (0, 1)))
    axes.set_xlabel("longitude" if grid.spherical else "x (km)")
    axes.grid(False)
    axes.figure.colorbar(mesh, ax=axes, pad=0.02).outline.set_visible(False)


def _draw_section(axes: Axes, block: Block, mean: Array) -> None:
    """Of an edge with levels, on those of the model and with the surface at the top."""
    each = block.input
    values = each.by_level(mean).reshape(mean.shape[each.vertical], -1)[each.levels]
    limit = float(np.abs(values).max()) or 1.0
    mesh = axes.pcolormesh(values, cmap=cm.balance, vmin=-limit, vmax=limit)
    axes.set(xlabel="index along the edge", ylabel="level from the top", ylim=(len(values), 0))
    axes.grid(False)
    axes.figure.colorbar(mesh, ax=axes, pad=0.02).outline.set_visible(False)


def _draw_line(axes: Axes, block: Block, mean: Array) -> None:
    along = max(block.input.horizontal or range(mean.ndim), key=lambda axis: mean.shape[axis])
    lines = np.moveaxis(mean, along, -1).reshape(-1, mean.shape[along])
    for number in np.sort(np.argsort(-np.square(lines).sum(axis=1))[:_MOST_LINES]):
        axes.plot(lines[number], "-" if block.input.horizontal else "o", label=str(number))
    if len(lines) > 1:
        axes.legend(title="other index", ncols=4, fontsize="small", title_fontsize="small")
    axes.axhline(0, color=FAINT, linewidth=0.8)
    axes.set_xlabel("index along the edge" if block.input.horizontal else "index")


def _draw_history(axes: Axes, block: Block, fields: Array) -> None:
    flat = fields.reshape(len(fields), -1)[:, block.input.std.ravel() > 0]
    mean, spread = np.array([(each.mean(), each.std()) for each in (row @ flat for row in block.roots[0])]).T
    hours = (block.samples - block.span[0]) / HOUR
    axes.fill_between(hours, mean - spread, mean + spread, color=AFTER, alpha=0.2, linewidth=0)
    axes.plot(hours, mean, color=AFTER)
    axes.axhline(0, color=FAINT, linewidth=0.8)
    axes.set_xlabel("hours into the window")


def corrections(rows: dict[str, dict[str, Any]], found: list[tuple[Block, Array]], grid: Grid) -> Section:
    section = Section("Adjusted inputs")
    section.table([_table_row(block.input.name, rows[block.input.name], block) for block, _ in found])
    section.say(
        "The error left is that of an input's broadest pattern, with everything else free to change. "
        "It assumes that the stated errors are right."
    )
    for name, row in rows.items():
        if row["doubt"]:
            section.note(f"`{name}`: {row['doubt']}. Its correction may be far from the truth.")
    # The table says all that there is to say of one correction everywhere.
    views = [(*pair, False) for pair in found if pair[0].input.remaining.size > 1]
    views += [(*pair, True) for pair in found if pair[0].shape[0] > 1]
    if not views:
        return section
    figure, every = panels(len(views), 2.8)
    for axes, (block, coefficients, in_time) in zip(every, views, strict=True):
        each, fields = block.input, block.fields(coefficients)
        mean = np.tensordot(block.roots[0].mean(axis=0), fields, 1)
        if in_time:
            _draw_history(axes, block, fields)
        elif sum(mean.shape[axis] > 1 for axis in each.horizontal) == 2:
            _draw_map(axes, block, mean, grid)
        elif each.is_placed and each.vertical >= 0:
            _draw_section(axes, block, mean)
        else:
            _draw_line(axes, block, mean)
        axes.set_title(with_units(each.variable, "logarithm" if each.log else each.units))
    caption = (
        "Each correction's mean over the window, maps on their strongest level. Against time: its mean "
        "over space, and its standard deviation about that."
    )
    section.show(picture(figure, "inputs", caption))
    return section
