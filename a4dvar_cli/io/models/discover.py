"""Working out a model's grid and conventions from its history and grid files."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models import geometry
from a4dvar_cli.io.models.axes import find_axes
from a4dvar_cli.io.models.bathymetry import check_against_bathymetry
from a4dvar_cli.io.models.columns import Columns
from a4dvar_cli.io.models.edges import find_spans
from a4dvar_cli.io.models.epochs import check_time_hints
from a4dvar_cli.io.models.families import FAMILIES, choose_family
from a4dvar_cli.io.models.fields import place_roles
from a4dvar_cli.io.models.folding import find_fold, has_corner_points, warn_of_wall
from a4dvar_cli.io.models.frame import Frame
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.masks import find_water
from a4dvar_cli.io.models.metrics import cell_sizes, coriolis, rotation
from a4dvar_cli.io.models.missed_roles import warn_of_missed_roles
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.native_grid import NativeGrid, read_native_grid
from a4dvar_cli.io.models.roles import assign_roles
from a4dvar_cli.io.models.sea_ice import find_ice_load
from a4dvar_cli.io.models.summary import summarise
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.variables import ModelFile, Sources
from a4dvar_cli.io.models.vertical import find_columns
from a4dvar_cli.io.netcdf.filesets import expand

_STRETCH_THAT_MATTERS = 0.02  # sea level as a share of the water depth


def _distinct(paths: Iterable[Path]) -> list[ModelFile]:
    """One file for each set of variables, however long the history is."""
    files: dict[frozenset[str], ModelFile] = {}
    for file in model_files(expand(paths)):
        file.close()
        files.setdefault(frozenset(file.variables), file)
    return list(files.values())


def _check_keys(hints: ModelHints, roles: Iterable[str]) -> None:
    tables = (
        ("coordinate", hints.coordinates, ["x", "y", "z", "time", "mask", "thickness", "bathymetry"]),
        ("units", hints.units, [*roles, "x", "y", "z", "time"]),
        ("bound", hints.bounds, [*roles]),
        ("quantity", hints.quantities, ["temp", "salt", "u", "v"]),
    )
    for option, table, known in tables:
        if unknown := [key for key in table if key not in known]:
            raise A4dvarError(f"--{option}: '{unknown[0]}' is unknown here.\nUse one of: {', '.join(known)}.")
    if ("x" in hints.coordinates) != ("y" in hints.coordinates):
        raise A4dvarError("--coordinate: only one of x and y is named.\nName both.")


def _sound_positions(native: NativeGrid, wet: Mask) -> geometry.Points:
    stated, spherical = (native.positions.x, native.positions.y), native.known_points.spherical
    water = np.asarray(wet.any(axis=0)) | native.frame.rectilinear
    junk = geometry.find_junk(stated, water, spherical)
    points = geometry.repaired(stated, junk, spherical)
    if not np.isfinite(points).all() or (junk & water).any():
        raise A4dvarError(f"{native.positions} are missing over water.\nAdd a whole grid with --grid FILE.")
    return points


def _bare_grid(native: NativeGrid, frame: Frame, stored: geometry.Points, columns: Columns) -> Grid:
    """The grid, as yet with no roles."""
    x, y, spherical = frame.crop(stored[0]), frame.crop(stored[1]), native.known_points.spherical
    points = geometry.continuous(x) if spherical else x, y
    steps = np.concatenate([np.diff(points[0][0]), np.diff(points[1][:, 0])])
    if frame.rectilinear and not (steps > 0).all():
        raise A4dvarError(f"{native.positions} repeat or are out of order.\nSort the files along both axes.")
    shape = len(frame.order), *x.shape
    dx, dy = map(frame.mirror().fill, cell_sizes(native, frame, points))
    return Grid(
        *points,
        spherical=spherical,
        dx=dx,
        dy=dy,
        angle=rotation(native, frame, points),
        coriolis=coriolis(native, frame, points),
        depth=np.broadcast_to(frame.crop(columns.depth), shape),
        thickness=np.broadcast_to(frame.crop(columns.thickness), shape),
        fields={},
        periodic_x=frame.x.periodic,
        periodic_y=frame.y.periodic,
        fold=frame.fold,
    )


def _moving_floor(native: NativeGrid, frame: Frame, columns: Columns, wet: Mask) -> Array | None:
    """The water depth, if sea level is a large enough share of it to move terrain-following levels."""
    if columns.floor is None or "ssh" not in native.centred:
        return None
    layout = native.centred["ssh"]
    height = np.fmax(*(np.abs(layout.values(record)) for record in (0, layout.count("t") - 1)))
    if not (height > _STRETCH_THAT_MATTERS * columns.floor)[wet[:1]].any():
        return None
    return frame.crop(np.where(wet[:1], columns.floor, 1.0))[0]


def _open_boundary(native: NativeGrid, frame: Frame, wet: Mask) -> Mask | None:
    cells = frame.family.open_boundary(native.sources, native.read, wet.shape[1:])
    return None if cells is None else frame.crop(cells & wet.any(axis=0))


def _describe(native: NativeGrid) -> Model:
    columns = find_columns(native)
    wet, land = find_water(native, columns)
    check_against_bathymetry(native, columns, wet)
    points = _sound_positions(native, wet)
    y, x = find_spans(native, points, wet)
    ice_load = find_ice_load(native.roles.get("ssh"), native.sources, native.frame.family, native.frame.hints)
    frame = replace(native.frame, y=y, x=x, ice_load=ice_load)
    if x.periodic and not (y.periodic or frame.rectilinear) and native.known_points.spherical:
        fold = find_fold((frame.crop(points[0]), frame.crop(points[1])), frame.crop(wet).max(axis=0))
        frame = replace(frame, fold=fold)

    def placed(frame: Frame) -> tuple[Grid, Frame]:
        return place_roles(native, frame, _bare_grid(native, frame, points, columns), frame.crop(wet))

    grid, frame = placed(frame)
    if grid.fold and has_corner_points(grid):
        warn_of_wall("its velocities lie on the cells' corners")
        grid, frame = placed(replace(frame, fold=None))
    variables = {role: native.roles[role] for role in grid.fields}
    dims = {dim: axis for v in variables.values() for axis, dim in find_axes(v, frame.dims).items()}
    frame = replace(frame, dims=dims | frame.dims, hints=replace(frame.hints, grid_files=()))
    return Model(
        grid,
        frame,
        names={role: variable.name for role, variable in variables.items()},
        summary=summarise(grid, frame, native, columns, land),
        thickness_name=native.thickness.name if native.thickness else "",
        floor=_moving_floor(native, frame, columns, wet),
        open_boundary=_open_boundary(native, frame, wet),
    )


def describe_model(history: list[Path], hints: ModelHints) -> Model:
    check_time_hints(hints)
    output = _distinct(history)
    with closing(Sources([*output, *_distinct(hints.grid_files)])) as sources:
        key = choose_family(sources, hints.family)
        roles = assign_roles(Sources(output), FAMILIES[key], hints)
        _check_keys(hints, roles)
        warn_of_missed_roles(Sources(output), roles, hints)
        return _describe(read_native_grid(sources, roles, key, hints))
