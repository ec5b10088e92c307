"""Telling the user what each role, the grid, the mask and the time axis were taken to be."""

import numpy as np

from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.quantities import format_length, format_time
from a4dvar_cli.core.units import HOUR
from a4dvar_cli.io.models.axes import find_axes
from a4dvar_cli.io.models.columns import Columns
from a4dvar_cli.io.models.frame import Frame
from a4dvar_cli.io.models.geometry import distance
from a4dvar_cli.io.models.native_grid import NativeGrid
from a4dvar_cli.io.models.readers import reader_for
from a4dvar_cli.io.models.times import read_time_axis
from a4dvar_cli.io.models.variables import Variable

_QUANTITIES = {"insitu": "in situ", "grid": "along the grid", "earth": "east and north"}
_POINTS = {"t": "cell centres", "u": "x faces", "v": "y faces"}


def _role_line(role: str, variable: Variable, grid: Grid, frame: Frame) -> str:
    field = grid.fields[role]
    reader = reader_for(role, frame.fit(variable, field.stagger), field.wet, frame)
    converted = f"converted from '{reader.units}'" if reader.conversion != (1, 0) else ""
    depth = "3-D" if len(field.wet) > 1 else "2-D"
    parts = [f"'{variable.name}'", _QUANTITIES.get(field.quantity, field.quantity), converted]
    parts += [f"plus the load of '{name}'" for name in frame.ice_load if role == "ssh"]
    return f"{role}: " + ", ".join([*filter(None, parts), f"{depth} on {_POINTS[field.stagger]}"])


def _grid_line(grid: Grid, frame: Frame, native: NativeGrid) -> str:
    ny, nx = frame.y.size, frame.x.size
    kind = (
        ("longitude and latitude" if frame.rectilinear else "curvilinear") if grid.spherical else "Cartesian"
    )
    size = " by ".join(format_length(float(np.median(step))) for step in (grid.dx, grid.dy))
    parts = [f"{nx} x {ny} cells of {size}", kind, f"from {native.positions}"]
    for axis, span in (("x", frame.x), ("y", frame.y)):
        copies = f" with {span.lead + span.trail} repeated cells" * bool(span.trail)
        parts += [f"periodic in {axis}{copies}"] * span.periodic + [
            f"{axis} stored in reverse"
        ] * span.flipped
    if fold := grid.fold:
        pivot = "along faces" if fold.row_sum % 2 else "through cell centres"
        parts += [f"folded in the north {pivot}"]
    stated = frame.crop(native.positions.x), frame.crop(native.positions.y)
    repaired = np.count_nonzero(~(distance(stated, (grid.x, grid.y), grid.spherical) < 0.1 * grid.dx)[:ny])
    parts += [f"{repaired} positions over land rebuilt"] * bool(repaired)
    parts += ["no Coriolis parameter (see --coriolis)"] * bool(np.isnan(grid.coriolis).any())
    return "grid: " + ", ".join(parts)


def _time_line(variable: Variable, frame: Frame) -> str:
    axis = read_time_axis(variable, find_axes(variable, frame.dims).get("t"), frame.family, frame.hints)
    if axis.times is None:
        return "time: no dates. " + axis.fault.replace("\n", " ")
    if axis.span is None:
        kind = "means" if axis.holds_means else "snapshots"
    else:
        span = (
            "the time between records (see --time-mean)" if np.isnan(axis.span) else f"{axis.span / HOUR:g}h"
        )
        kind = f"centred means over {span}"
    start = format_time(axis.times[0], axis.calendar)
    return f"time: '{axis.name}', {kind}, {axis.calendar} calendar, from {start}"


def summarise(grid: Grid, frame: Frame, native: NativeGrid, columns: Columns, land: str) -> list[str]:
    roles = {role: native.roles[role] for role in grid.fields}
    wet = max((field.wet for field in grid.fields.values()), key=np.count_nonzero)
    depths = grid.depth[: len(wet)][wet]
    reach = f"centres from {depths.min():.4g} to {depths.max():.4g} m"
    return [
        f"model: {frame.family.name}",
        *(_role_line(role, variable, grid, frame) for role, variable in roles.items()),
        _grid_line(grid, frame, native),
        f"levels: {grid.shape[0]}, {columns.description}, {reach}",
        f"land: {1 - wet[:, : frame.y.size].mean():.0%} of the cells, by {land}" if land else "land: none",
        _time_line(next(iter(roles.values())), frame),
    ]
