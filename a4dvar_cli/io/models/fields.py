"""Each role's own points and mask on the grid."""

import logging
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Mask
from a4dvar_cli.core.grid import Field, Grid
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.frame import Frame, KnownPoints, positions_on_grid
from a4dvar_cli.io.models.geometry import Points, distance, face_positions
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.masks import holds_values
from a4dvar_cli.io.models.native_grid import WATER, NativeGrid
from a4dvar_cli.io.models.positions import find_positions
from a4dvar_cli.io.models.roles import quantity_of
from a4dvar_cli.io.models.stagger import Stagger, find_stagger
from a4dvar_cli.io.models.units import ROLE_UNITS

log = logging.getLogger(__name__)

_NEAR = 0.9  # of a cell's diagonal; a position farther from its cell is junk
_OFF_CENTRE = 0.05  # of a cell; a face that is nearer to the centre has been given the tracers' position


def _velocity_points(role: str, layout: Layout, on_faces: bool, native: NativeGrid, grid: Grid) -> Points:
    """The file's positions where they lie near the cell, and elsewhere those that the staggering implies."""
    frame, centres = native.frame, (grid.x, grid.y)
    implied = face_positions(centres, int(role == "u"), grid.spherical) if on_faces else centres
    stated = find_positions(layout.variable, layout.axes, role, native.sources, frame.family, frame.hints)
    if not stated or (stated.rectilinear and not frame.rectilinear):
        return implied
    x, y = positions_on_grid(stated, layout)
    x = x - 360 * np.round((x - grid.x) / 360) if grid.spherical else x
    from_centre = distance((x, y), centres, grid.spherical)
    sound = from_centre < _NEAR * np.hypot(grid.dx, grid.dy)
    if on_faces:
        sound &= from_centre > _OFF_CENTRE * np.minimum(grid.dx, grid.dy)
    x, y = (layout.mirror.fill(np.where(sound, *pair)) for pair in zip((x, y), implied, strict=True))
    return x - 360 * np.round((x - grid.x) / 360) if grid.fold else x, y


def _open_faces(role: str, points: Points, wet: Mask, native: NativeGrid, frame: Frame, grid: Grid) -> Mask:
    """The faces with water on both sides that the model's own mask does not close."""
    axis, periodic = (2, grid.periodic_x) if role == "u" else (1, grid.periodic_y)
    faces = wet & np.roll(wet, -1, axis)
    np.moveaxis(faces, axis, 0)[-1] &= periodic
    if mask := native.sources.find(*frame.family.masks.get(role, ())):
        known = KnownPoints.on(grid, points, faces)
        faces &= frame.fit(mask, role, known, static=True).values() > WATER
    return faces


def _field(role: str, stagger: Stagger, native: NativeGrid, frame: Frame, grid: Grid, wet: Mask) -> Field:
    variable, hints = native.roles[role], frame.hints
    layout, points = frame.fit(variable, stagger), (grid.x, grid.y)
    if layout.shape[0] not in (1, len(wet)):
        raise A4dvarError(
            f"{variable} has {layout.shape[0]} of the {len(wet)} levels.\n"
            f"Give a history with whole columns, or leave it out with --var {role}=none."
        )
    if role in ("u", "v"):
        points = _velocity_points(role, layout, stagger != "t", native, grid)
    if stagger != "t":
        wet = _open_faces(role, points, wet, native, frame, grid)
    # Under an ice shelf the top cells are dry, but the column still has a sea level.
    wet = np.asarray(wet.any(axis=0, keepdims=True)) if role == "ssh" else wet[: layout.shape[0]]
    quantity = quantity_of(role, variable, hints, on_faces=stagger != "t")
    units = ROLE_UNITS.get(role) or hints.units.get(role, variable.text("units"))
    units = "g kg-1" if quantity == "absolute" else units
    return Field(layout.mirror.fill(wet & holds_values(layout)), *points, stagger, quantity, units)


def place_roles(native: NativeGrid, frame: Frame, grid: Grid, wet: Mask) -> tuple[Grid, Frame]:
    """The grid with its fields, and the frame with the side of its cell on which each face lies."""
    fields = {}
    for role, variable in native.roles.items():
        stagger: Stagger = "t"
        if role not in native.centred:
            stagger, frame = find_stagger("u" if role == "u" else "v", native, frame, (grid.x, grid.y))
        if (field := _field(role, stagger, native, frame, grid, wet)).wet.any():
            fields[role] = field
        elif stagger != "t" and fields and 1 in wet.shape[1:]:
            log.warning(f"{variable} has no face between two wet cells, so {role} is left out.")
        else:
            raise BlownUp(
                f"{variable} has no value in the water.\n"
                f"Check the file and the mask, or leave it out with --var {role}=none."
            )
    return replace(grid, fields=fields), frame
