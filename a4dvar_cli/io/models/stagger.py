"""Where the velocities lie in their cells."""

import logging
from dataclasses import replace
from typing import Literal

import numpy as np

from a4dvar_cli.io.models.axes import find_axes
from a4dvar_cli.io.models.frame import Frame, positions_on_grid
from a4dvar_cli.io.models.geometry import Points, cell_steps, offsets
from a4dvar_cli.io.models.native_grid import NativeGrid
from a4dvar_cli.io.models.positions import find_positions
from a4dvar_cli.io.models.roles import quantity_of
from a4dvar_cli.io.models.variables import Variable

log = logging.getLogger(__name__)

Stagger = Literal["t", "u", "v"]
_SHIFTED = 0.1  # of a cell; a subsampled file shifts its faces by less than a half


def _shifts(
    variable: Variable, role: str, native: NativeGrid, frame: Frame, centres: Points
) -> dict[str, float] | None:
    """How far its points lie from the centres of the same index, in cells along x and y."""
    layout, spherical = frame.fit(variable), native.known_points.spherical
    stated = find_positions(variable, layout.axes, role, native.sources, frame.family, frame.hints)
    if stated is None or (stated.rectilinear and not frame.rectilinear):
        return None
    east, north = offsets(centres, positions_on_grid(stated, layout), spherical)
    with np.errstate(invalid="ignore", divide="ignore"):
        along = [(east * x + north * y) / (x * x + y * y) for x, y in cell_steps(centres, spherical)]
    near = (np.abs(along[0]) < 0.9) & (np.abs(along[1]) < 0.9)
    return (
        {axis: float(np.median(shift[near])) for axis, shift in zip("xy", along, strict=True)}
        if near.any()
        else None
    )


def find_stagger(role: Stagger, native: NativeGrid, frame: Frame, centres: Points) -> tuple[Stagger, Frame]:
    """The points of u or v, and the frame with the side of its cell on which a face lies."""
    along, across = ("x", "y") if role == "u" else ("y", "x")
    variable = native.roles[role]
    span, axes = getattr(frame, along), find_axes(variable, frame.dims)
    if variable.file.sizes[axes[along]] != span.size + span.lead + span.trail:
        return role, frame
    if frame.hints.stagger:
        side = {"centre": None, "east": 0, "west": -1}[frame.hints.stagger]
    else:
        shifts = _shifts(variable, role, native, frame, centres)
        if shifts and abs(shifts[across]) > _SHIFTED:
            log.warning(
                f"{variable} lies on the cells' corners (a B grid). It is observed there, "
                "but its balanced increments are those of the cells' centres."
            )
            side = None
        elif shifts and abs(shifts[along]) > _SHIFTED:
            side = 0 if shifts[along] > 0 else -1
        else:
            earthward = quantity_of(role, variable, frame.hints) == "earth"
            own_dimension = shifts is None and axes[along] not in frame.dims
            side = span.side if own_dimension or (frame.family.always_staggered and not earthward) else None
    return ("t", frame) if side is None else (role, replace(frame, **{along: replace(span, side=side)}))
