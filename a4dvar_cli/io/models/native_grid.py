"""Finding a model's tracer points and levels as its files store them."""

import logging
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core import limits
from a4dvar_cli.core.units import UNSTATED, plain
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.axes import find_axes, refuse_unstructured
from a4dvar_cli.io.models.families import FAMILIES, Family
from a4dvar_cli.io.models.frame import Frame, KnownPoints
from a4dvar_cli.io.models.geometry import cell_steps
from a4dvar_cli.io.models.hints import ModelHints, setting
from a4dvar_cli.io.models.layout import Layout, Span
from a4dvar_cli.io.models.levels import level_coordinate, level_values, top_first
from a4dvar_cli.io.models.positions import Positions, find_positions
from a4dvar_cli.io.models.variables import Sources, Variable

log = logging.getLogger(__name__)

WATER = 1e-3  # of a mask; packing leaves its zeros inexact, and partial cells are fractions
_SMALL_CELL = 200.0  # a step without units that is smaller than this may well be in kilometres


@dataclass(frozen=True, eq=False)
class NativeGrid:
    """The grid in the files' own horizontal order, before axes are flipped and periodic copies cut."""

    sources: Sources
    roles: dict[str, Variable]
    frame: Frame  # with no flip, periodic copy or roll yet
    positions: Positions
    known_points: KnownPoints
    deepest: Variable | None  # a variable with all the levels
    coordinate: Variable | None  # of those levels
    thickness: Variable | None  # of moving layers

    @cached_property
    def centred(self) -> dict[str, Layout]:
        """The roles on the tracer points. A velocity with nothing beside it defines those points."""
        alone = len(self.roles) == 1 and not self.thickness
        own = {role: variable for role, variable in self.roles.items() if alone or role not in ("u", "v")}
        return {role: self.frame.fit(variable, "t", self.known_points) for role, variable in own.items()}

    def read(self, *names: str, among: Sources | None = None, record: int = 0) -> Array | None:
        """The first of these variables that exists, as (level, y, x) on the tracer points."""
        variable = (among or self.sources).find(*names)
        if variable is None or len(variable.dims) < 2:
            return None
        return self.frame.fit(variable, "t", self.known_points, static=True).values(record)


def named_coordinate(what: str, sources: Sources, hints: ModelHints) -> Variable | None:
    if (name := hints.coordinates.get(what)) and not sources.find(name):
        raise A4dvarError(
            f"{sources.files[0].path}: there is no variable '{name}' for --coordinate {what}.\n"
            "Check the name, or add its file with --grid FILE."
        )
    return sources.find(name) if name else None


def _stated_dims(sources: Sources, hints: ModelHints) -> dict[str, str]:
    dims = {}
    for what in ("x", "y", "z", "time"):
        name = hints.coordinates.get(what, "")
        if any(name in file.sizes for file in sources.files):
            dims[name] = what[0]
        elif (variable := named_coordinate(what, sources, hints)) and len(variable.dims) == 1:
            dims[variable.dims[0]] = what[0]
    return dims


def _looks_transposed(positions: Positions) -> bool:
    """Left-handed, with x running north: rows and columns whose names did not tell them apart."""
    (east, north), (y_east, y_north) = cell_steps((positions.x, positions.y), bool(positions.spherical))
    turned = (east * y_north < north * y_east) & (np.abs(north) > np.abs(east))
    return bool(np.count_nonzero(turned) > np.count_nonzero(np.abs(east * y_north - north * y_east) > 0) / 2)


def _tracer_points(
    reference: Variable, axes: dict[str, str], sources: Sources, family: Family, hints: ModelHints
) -> tuple[Positions, dict[str, str]]:
    positions = find_positions(reference, axes, "t", sources, family, hints)
    if positions is None:
        raise A4dvarError(
            f"{reference} has no positions in these files.\nAdd {family.grid_file} with --grid FILE, "
            f"or name them with {setting('coordinate', 'x=NAME --coordinate y=NAME')}."
        )
    if positions.rectilinear or not _looks_transposed(positions):
        return positions, axes
    swapped = axes | {"x": axes["y"], "y": axes["x"]}
    return replace(positions, x=positions.x.T, y=positions.y.T), swapped


def _is_spherical(positions: Positions, water: Mask) -> bool:
    reach = [np.nanmax(np.abs(values[water]), initial=0) for values in (positions.x, positions.y)]
    plausible = reach[0] <= 720 and reach[1] <= 90.001
    advice = f"State the units with {setting('units', 'x=m|km|degrees_east')}."
    if positions.spherical and not plausible:
        raise A4dvarError(f"{positions} are taken for degrees, but reach {max(reach):g}.\n{advice}")
    if positions.spherical is None and plain(units := positions.variables[0].text("units")) not in UNSTATED:
        raise A4dvarError(f"{positions} are in '{units}', which is no length or angle.\n{advice}")
    steps = np.abs(np.diff(positions.x, axis=1))
    if positions.spherical is None and (plausible or np.nanmax(steps, initial=0) < _SMALL_CELL):
        log.warning(f"{positions} have no units and are taken as metres. {advice}")
    return bool(positions.spherical)


def _known_points(positions: Positions, water: Mask) -> KnownPoints:
    spherical = _is_spherical(positions, water)
    along_x, along_y = cell_steps((positions.x, positions.y), spherical)
    cell = np.minimum(np.hypot(*along_x), np.hypot(*along_y))
    return KnownPoints([(positions.x, positions.y)], water, cell, spherical)


def _with_levels(frame: Frame, deepest: Variable, sources: Sources) -> tuple[Frame, Variable | None]:
    """The frame with the order of the levels, and their coordinate."""
    family, hints, dim = frame.family, frame.hints, find_axes(deepest, frame.dims)["z"]
    coordinate = (
        sources.find(hints.coordinates.get("z", ""))
        or (deepest.file.coordinate(dim) if "z" in hints.units else None)
        or level_coordinate(dim, sources.starting_with(deepest.file))
    )
    order = np.arange(deepest.file.sizes[dim])
    if family.water_levels:
        return replace(frame, order=tuple(range(family.water_levels(sources, len(order))))), coordinate
    if coordinate and dim in coordinate.dims and coordinate.file.sizes[dim] == len(order):
        order = top_first(coordinate, dim)
    elif family.bottom_first:
        order = order[::-1]
    values = level_values(deepest, dim)
    levels = () if values is None else tuple(values[order].tolist())
    return replace(frame, order=tuple(order.tolist()), levels=levels), coordinate


def _level_count(variable: Variable, dims: dict[str, str]) -> int:
    return variable.file.sizes.get(find_axes(variable, dims).get("z", ""), 0)


def _check_size(variable: Variable, dims: dict[str, str]) -> None:
    refuse_unstructured(variable)
    if 0 in variable.shape:
        raise BlownUp(f"{variable} has no records.\nCheck that the model ran to its first output.")
    axes, sizes = find_axes(variable, dims), variable.file.sizes
    cells = sizes[axes["x"]] * sizes[axes["y"]] * max(_level_count(variable, dims), 1)
    limits.refuse_above(limits.GRID_CELLS, cells, variable.file.path, "grid cells", "Use a smaller domain.")


def _reference(
    roles: dict[str, Variable], layers: Variable | None, dims: dict[str, str]
) -> tuple[Variable, dict[str, str]]:
    """A variable on the tracer points and its axes. With only u and v, those are u's rows and v's columns."""
    centred = [variable for role, variable in roles.items() if role not in ("u", "v")]
    reference = next(filter(None, [*centred, layers, *roles.values()]))
    axes = find_axes(reference, dims)
    if reference is roles.get("u") and "v" in roles and roles["v"].file is reference.file:
        axes["x"] = find_axes(roles["v"], dims)["x"]
    return reference, axes


def _top_water(reference: Variable | None, frame: Frame, sources: Sources) -> Mask:
    """A first idea of the water, for comparing positions."""
    top = frame.fit(reference).top_values() if reference else np.ones((frame.y.size, frame.x.size))
    water = np.isfinite(top) & (top != 0)
    mask = sources.find(*frame.family.masks.get("t", ()))
    return water & (frame.fit(mask, static=True).top_values() > WATER) if mask else water


def read_native_grid(
    sources: Sources, roles: dict[str, Variable], family_key: str, hints: ModelHints
) -> NativeGrid:
    family, dims = FAMILIES[family_key], _stated_dims(sources, hints)
    for variable in roles.values():
        _check_size(variable, dims)
    deepest = max(roles.values(), key=lambda variable: _level_count(variable, dims))
    count = _level_count(deepest, dims)
    layers = named_coordinate("thickness", sources, hints) or sources.find(*family.layer_thickness)
    layers = layers if layers and len(layers.dims) >= 3 and 0 < count == _level_count(layers, dims) else None

    reference, axes = _reference(roles, layers, dims)
    positions, axes = _tracer_points(reference, axes, sources, family, hints)
    dims |= {dim: axis for axis, dim in axes.items()}
    ny, nx = positions.x.shape
    frame = Frame(family_key, hints, Span(ny), Span(nx), dims=dims, rectilinear=positions.rectilinear)
    frame, coordinate = _with_levels(frame, deepest, sources) if count else (frame, None)
    frame = replace(frame, levels=()) if layers else frame  # a layer's coordinate is only nominal

    on_faces = reference is roles.get("u") and "v" in roles
    known = _known_points(positions, _top_water(None if on_faces else reference, frame, sources))
    if family.nominal_axes and positions.rectilinear and known.spherical:
        log.warning(f"{positions} are true only on a regular grid. Add {family.grid_file} with --grid FILE.")
    return NativeGrid(sources, roles, frame, positions, known, deepest if count else None, coordinate, layers)
