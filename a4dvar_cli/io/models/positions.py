"""Finding where a variable's points are, from what the files state."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import UNSTATED, plain
from a4dvar_cli.io.models.axes import find_axes, geographic_axis
from a4dvar_cli.io.models.families.family import Family
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.units import metres_in
from a4dvar_cli.io.models.variables import Sources, Variable

_GEOGRAPHIC_NAMES = {
    "x": r"(nav_|geo)?lon(gitude)?|glam[tuv]|lon_.*",
    "y": r"(nav_|geo)?lat(itude)?|gphi[tuv]|lat_.*",
}


@dataclass(frozen=True, eq=False)
class Positions:
    """The horizontal coordinates of a variable's points."""

    x: Array  # (y, x) in the file's own order; degrees or metres; NaN where missing
    y: Array
    spherical: bool | None  # None if nothing says
    rectilinear: bool
    variables: tuple[Variable, Variable]

    def __str__(self) -> str:
        x, y = self.variables
        return f"'{x.name}' and '{y.name}' of {x.file.path}"


def _is_geographic(variable: Variable, axis: str) -> bool:
    units = variable.text("units")
    angular = plain(units) in UNSTATED or plain(units).startswith(("deg", "rad"))
    by_name = angular and re.fullmatch(_GEOGRAPHIC_NAMES[axis], variable.name.lower())
    return not metres_in(units) and (geographic_axis(variable) == axis or bool(by_name))


def _other_points(coordinate: Variable, stagger: str) -> bool:
    """Whether a name such as lon_u says that it is for other points."""
    suffix = re.search(r"_([uvf]|psi)$", coordinate.name.lower())
    return (suffix[1] if suffix else "t") != stagger


def _candidates(
    variable: Variable, axes: dict[str, str], stagger: str, sources: Sources, names: list[tuple[str, str]]
) -> Iterator[tuple[Variable | None, Variable | None]]:
    for x, y in names:
        yield from ((file.find(x), file.find(y)) for file in sources.files)
    plane = {axes["x"], axes["y"]}
    listed = [found for name in variable.text("coordinates").split() if (found := sources.find(name))]
    on_plane = [other for other in sources if other.dims and set(other.dims) <= plane]
    for group in (listed, on_plane):
        group = sorted(group, key=lambda other: (-len(other.dims), _other_points(other, stagger)))
        x_found, y_found = (next((v for v in group if _is_geographic(v, axis)), None) for axis in "xy")
        yield x_found, y_found
    for group in (listed, on_plane):
        by_name = {other.text("standard_name") or other.name.lower()[:1]: other for other in group[::-1]}
        yield by_name.get("projection_x_coordinate"), by_name.get("projection_y_coordinate")
        if group is listed:
            yield by_name.get("x"), by_name.get("y")
    yield from ((file.coordinate(axes["x"]), file.coordinate(axes["y"])) for file in sources.files)
    yield sources.find("x"), sources.find("y")


def _plane(coordinate: Variable, axis: str, axes: dict[str, str], shape: tuple[int, int]) -> Array | None:
    """The coordinate over (y, x), or None if it belongs to other points."""
    if len(coordinate.dims) == 1:
        if coordinate.shape[0] != shape[axis == "x"]:
            return None
        values = coordinate.values()
        return np.broadcast_to(values if axis == "x" else values[:, None], shape)
    if len(coordinate.dims) < 2 or sorted(coordinate.shape[-2:]) != sorted(shape):
        return None
    own = find_axes(coordinate, {dim: name for name, dim in axes.items()})
    values = coordinate.values(
        tuple(slice(None) if d in (own["x"], own["y"]) else 0 for d in coordinate.dims)
    )
    values = values if coordinate.dims.index(own["y"]) < coordinate.dims.index(own["x"]) else values.T
    return values if values.shape == shape else None


def find_positions(
    variable: Variable,
    axes: dict[str, str],
    stagger: str,
    sources: Sources,
    family: Family,
    hints: ModelHints,
) -> Positions | None:
    sources = sources.starting_with(variable.file)
    names = list(family.position_names(sources).get(stagger, ()))
    if stagger == "t" and "x" in hints.coordinates and "y" in hints.coordinates:
        names.insert(0, (hints.coordinates["x"], hints.coordinates["y"]))
    shape = variable.file.sizes[axes["y"]], variable.file.sizes[axes["x"]]
    for x_variable, y_variable in _candidates(variable, axes, stagger, sources, names):
        if not x_variable or not y_variable or "index" in x_variable.text("standard_name"):
            continue
        x, y = _plane(x_variable, "x", axes, shape), _plane(y_variable, "y", axes, shape)
        if x is None or y is None or not np.isfinite(x + y).any():
            continue
        if x.size > 1 and np.nanmin(x) == np.nanmax(x) and np.nanmin(y) == np.nanmax(y):  # never filled in
            continue
        units = hints.units.get("x", x_variable.text("units"))
        scale, spherical = metres_in(units), None
        if scale:
            x, y = x * scale, y * (metres_in(hints.units.get("y", y_variable.text("units"))) or scale)
            spherical = False
        elif _is_geographic(x_variable, "x") or plain(units).startswith("deg"):
            x, y = (np.degrees(x), np.degrees(y)) if plain(units).startswith("rad") else (x, y)
            spherical = True
        return Positions(x, y, spherical, len(x_variable.dims) == 1, (x_variable, y_variable))
    return None
