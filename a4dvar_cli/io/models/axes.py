"""Which of a variable's dimensions is x, y, z and time."""

import re
from collections.abc import Mapping

from a4dvar_cli.core.units import plain
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.hints import setting
from a4dvar_cli.io.models.variables import Variable

_NAMES = {
    "leapfrog": r"two|three|timesteps|time_?levels?|n?tlev",
    "t": r"t|mt|.*time.*|record|rec",
    "x": r"n?[xi]|im|x[tuvhqcg]|xp1|xi_.*|n?lon.*|x_.*|xaxis.*|i_g|ni_.*",
    "y": r"n?[yj]|jm|y[tuvhqcg]|yp1|eta_.*|n?lat.*|y_.*|yaxis.*|j_g|nj_.*",
    "z": r"n?[zk]|kb|zz|z[tl]|z_.*|zaxis.*|zm?d\d+|s_rho|.*depth.*|.*lev(el)?s?|layers?|sigma.*",
}
_UNSTRUCTURED = r"n?nodes?|nele|nod2|elem|n?cells?|nedges|n?mesh2d?_.*|nschism_hgrid_node"


def geographic_axis(variable: Variable) -> str | None:
    """x for a longitude and y for a latitude, by units or standard name."""
    units, standard = plain(variable.text("units")), variable.text("standard_name")
    for axis, direction, name in (("x", "e(ast)?", "longitude"), ("y", "n(orth)?", "latitude")):
        if re.fullmatch(f"deg(rees?)?{direction}", units) or standard.startswith(name):
            return axis
    return None


def _stated_axis(coordinate: Variable) -> str | None:
    axis = (coordinate.text("axis") or coordinate.text("cartesian_axis")).lower()
    standard = coordinate.text("standard_name")
    if axis in ("x", "y", "z", "t"):
        return axis
    if " since " in coordinate.text("units") or standard == "time":
        return "t"
    if coordinate.text("positive") or coordinate.text("formula_terms") or standard == "depth":
        return "z"
    projected = re.fullmatch(r"projection_([xy])_coordinate", standard)
    return projected[1] if projected else geographic_axis(coordinate)


def axis_of(dim: str, variable: Variable) -> str | None:
    coordinate = variable.file.coordinate(dim)
    if coordinate and (axis := _stated_axis(coordinate)):
        return axis
    named = (axis for axis, pattern in _NAMES.items() if re.fullmatch(pattern, dim.lower()))
    return next(named, "t" if dim in variable.file.unlimited and dim == variable.dims[0] else None)


def refuse_unstructured(variable: Variable) -> None:
    dims = set(variable.dims)
    on_one_dim = [
        (other.dims, geographic_axis(other))
        for other in variable.file.variables.values()
        if len(other.dims) == 1 and other.dims[0] in dims
    ]
    shared = any((dim, "y") in on_one_dim for dim, axis in on_one_dim if axis == "x")
    if shared or variable.text("mesh") or any(re.fullmatch(_UNSTRUCTURED, dim.lower()) for dim in dims):
        raise A4dvarError(
            f"{variable} lies on an unstructured grid or at scattered points, which cannot be treated.\n"
            "Use output on a grid of rows and columns."
        )


def find_axes(variable: Variable, known: Mapping[str, str]) -> dict[str, str]:
    """The dimension of each axis. Those that nothing identifies are taken in CF's order."""
    axes: dict[str, str] = {}
    unknown = []
    for dim in variable.dims:
        axis = known.get(dim) or axis_of(dim, variable)
        if axis and axis not in axes:
            axes[axis] = dim
        else:
            unknown.append(dim)
    for axis in "xy":
        if axis not in axes and unknown:
            axes[axis] = unknown.pop()
    unknown = [dim for dim in unknown if variable.file.sizes[dim] != 1]
    if "z" not in axes and unknown:
        axes["z"] = unknown.pop()
    if unknown or not {"x", "y"} <= set(axes):
        refuse_unstructured(variable)
        raise A4dvarError(
            f"{variable} has the dimensions ({', '.join(variable.dims)}), which are not x and y with at most "
            f"depth and time.\nName another variable with --var, or the axes with "
            f"{setting('coordinate', 'x|y|z|time=NAME')}."
        )
    return axes
