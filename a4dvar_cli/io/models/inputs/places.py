"""Where an adjusted variable's values lie: on its own grid, on the model's, or along one of its edges."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.units import scale_of
from a4dvar_cli.covariance.inputs.nearness import in_metres
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.axes import axis_of, geographic_axis
from a4dvar_cli.io.models.layout import Span
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.variables import Variable

_EDGES: dict[str, Any] = {
    "west": np.s_[:, 0],
    "east": np.s_[:, -1],
    "south": np.s_[0, :],
    "north": np.s_[-1, :],
}


@dataclass(frozen=True, eq=False)
class Places:
    dims: tuple[str, ...]  # the horizontal ones, in the variable's order
    x: Array  # over those dimensions, in the grid's coordinates
    y: Array
    on_model_grid: bool = False

    def distances(self, grid: Grid) -> dict[str, Array]:
        """Metres along each dimension, on the line that passes nearest to the middle of the model."""
        points = in_metres(grid, self.x, self.y)
        middle = in_metres(grid, grid.x, grid.y).mean(axis=(0, 1))
        apart = np.linalg.norm(points - middle, axis=-1)
        nearest = np.unravel_index(apart.argmin(), apart.shape)
        found = {}
        for axis, dim in enumerate(self.dims):
            line = points[(*nearest[:axis], slice(None), *nearest[axis + 1 :])]
            found[dim] = np.append(0, np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1)))
        return found


def _direction(coordinate: Variable, spherical: bool) -> str | None:
    name = coordinate.name.lower()
    if spherical:
        named = re.fullmatch(r"(?:nav_)?(lon|lat)(g?itude)?(_rho|_?[tuvc])?", name)
        return geographic_axis(coordinate) or (named and {"lon": "x", "lat": "y"}[named[1]])
    has_length = scale_of(coordinate.text("units"), "length") is not None
    return name[0] if has_length and re.fullmatch(r"[xy](_.*|[tuvc])?", name) else None


def _own(variable: Variable, dims: list[str], grid: Grid) -> Places | None:
    listed, found = variable.text("coordinates").split(), {}
    for other in sorted(variable.file.variables.values(), key=lambda other: other.name in listed):
        if other.dims and set(other.dims) <= set(dims) and (axis := _direction(other, grid.spherical)):
            found[axis] = other
    used = tuple(dim for dim in dims if any(dim in other.dims for other in found.values()))
    if len(found) < 2 or len(used) > 2:
        return None

    def spread(other: Variable) -> Array:
        values = other.values().transpose([other.dims.index(dim) for dim in used if dim in other.dims])
        scale = 1.0 if grid.spherical else scale_of(other.text("units"), "length") or 1.0
        return scale * values.reshape([other.file.sizes[dim] if dim in other.dims else 1 for dim in used])

    x, y = np.broadcast_arrays(spread(found["x"]), spread(found["y"]))
    return Places(used, x, y, sorted(x.shape) == sorted(grid.x.shape)) if np.isfinite(x + y).all() else None


def _cells(span: Span, count: int) -> Array | None:
    """The grid's index for each stored one, whether of cells or of faces."""
    for faces in (False, True):
        if (targets := span.targets(count, faces)) is not None:
            return targets % span.size if span.periodic else np.clip(targets, 0, span.size - 1)
    return None


def _on_edge(variable: Variable, dims: list[str], model: Model) -> Places | None:
    if not (edge := re.search("(?:^|_)(west|east|south|north)(?:_|$)", variable.name.lower())):
        return None
    span = model.frame.y if edge[1] in ("west", "east") else model.frame.x
    for dim in reversed(dims):
        if (cells := _cells(span, variable.file.sizes[dim])) is not None:
            x, y = (values[_EDGES[edge[1]]][cells] for values in (model.grid.x, model.grid.y))
            return Places((dim,), x, y)
    return None


def _on_grid(variable: Variable, dims: list[str], model: Model) -> Places | None:
    if len(last := dims[-2:]) < 2:
        return None
    turned = (model.frame.dims.get(last[0]) or axis_of(last[0], variable)) == "x"
    sizes = [variable.file.sizes[dim] for dim in (last[::-1] if turned else last)]
    rows, columns = map(_cells, (model.frame.y, model.frame.x), sizes)
    if rows is None or columns is None:
        return None
    x, y = (values[np.ix_(rows, columns)] for values in (model.grid.x, model.grid.y))
    return Places(tuple(last), x.T if turned else x, y.T if turned else y, True)


def vertical_dim(variable: Variable, dims: list[str], model: Model) -> str | None:
    return next((dim for dim in dims if (model.frame.dims.get(dim) or axis_of(dim, variable)) == "z"), None)


def find_places(variable: Variable, dims: list[str], model: Model) -> Places | None:
    """`dims` are those that are neither time nor depth."""
    grid = model.grid
    places = _own(variable, dims, grid) or _on_edge(variable, dims, model) or _on_grid(variable, dims, model)
    if places:
        theirs, ours = in_metres(grid, places.x, places.y), in_metres(grid, grid.x, grid.y)
        middle = ours.mean(axis=(0, 1))
        spacing = max(np.diff(along, prepend=0).max() for along in places.distances(grid).values())
        reach = 2 * np.linalg.norm(ours - middle, axis=-1).max() + spacing
        if np.linalg.norm(theirs - middle, axis=-1).min() > reach:
            raise A4dvarError(
                f"{variable} lies nowhere near the model's grid.\nCheck its positions and their units."
            )
    return places


def find_levels(variable: Variable, dim: str, model: Model) -> tuple[Array, Array]:
    """The depth of each of its levels in metres, and the nearest of them to each of the model's."""
    grid, count, coordinate = model.grid, variable.file.sizes[dim], variable.file.coordinate(dim)
    water = np.any([field.wet[0] for field in grid.fields.values()], axis=0)
    typical = np.median(grid.depth[:, water], axis=1)
    if coordinate and (scale := scale_of(coordinate.text("units"), "length")):
        depths = np.abs(coordinate.values()) * scale
        return depths, np.abs(np.subtract.outer(typical, depths)).argmin(axis=1)
    if count != len(typical):
        raise A4dvarError(
            f"{variable} has {count} levels of no stated depth, and the model {len(typical)}.\n"
            f"Give the file a variable '{dim}' in metres."
        )
    order = np.array(model.frame.order)
    return typical[np.argsort(order)], order
