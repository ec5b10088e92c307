"""The coordinate of a vertical dimension, and the order in which a file stores its levels."""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.models.units import metres_in
from a4dvar_cli.io.models.variables import Sources, Variable


def _only_numbers(coordinate: Variable) -> bool:
    start = np.sort(coordinate.values()) - np.arange(coordinate.shape[0])
    return not metres_in(coordinate.text("units")) and bool((start == 0).all() or (start == 1).all())


def _is_depth(variable: Variable) -> bool:
    labelled = variable.text("positive") or variable.text("standard_name") == "depth"
    return bool((labelled or variable.name in ("depth", "z")) and metres_in(variable.text("units")))


def level_coordinate(dim: str, sources: Sources) -> Variable | None:
    """What places the levels of `dim`: its own coordinate, an auxiliary one, or a 3-D field of depths."""
    own = (coordinate for file in sources.files if (coordinate := file.coordinate(dim)))
    along = (other for other in sources if dim in other.dims and len(other.dims) != 2)
    auxiliary = (other for other in along if other.text("formula_terms") or _is_depth(other))
    return next((found for found in own if not _only_numbers(found)), None) or next(auxiliary, None)


def downwards(values: Array) -> Array:
    """Growing with depth, by the values' sign. Files get the attribute `positive` wrong too often."""
    return -values if np.nansum(values) < 0 else values


def level_values(variable: Variable, dim: str) -> Array | None:
    """What the variable's own file says of its levels, in metres if they are depths."""
    coordinate = level_coordinate(dim, Sources([variable.file]))
    if not coordinate or len(coordinate.dims) > 1 or not np.isfinite(values := coordinate.values()).all():
        return None
    return downwards(values) * (metres_in(coordinate.text("units")) or 1)


def top_first(coordinate: Variable, dim: str) -> Array:
    """The stored index of each level, from the top."""
    others = tuple(number for number, name in enumerate(coordinate.dims) if name != dim)
    values = downwards(coordinate.values())
    if others:
        # Only columns that hold every level say how the levels are ordered.
        whole = np.isfinite(values).all(axis=coordinate.dims.index(dim), keepdims=True)
        values = np.where(whole, values, 0).sum(axis=others)
    return np.argsort(values, kind="stable") if np.isfinite(values).all() else np.arange(len(values))


def stated_depth(variable: Variable) -> float:
    """The depth of a 2-D field that was picked out of a 3-D one, or else zero."""
    listed = (variable.file.find(name) for name in variable.text("coordinates").split())
    scalars = (other for other in listed if other and not other.dims and _is_depth(other))
    depths = (abs(float(other.values())) * (metres_in(other.text("units")) or 1) for other in scalars)
    return next(depths, 0.0)
