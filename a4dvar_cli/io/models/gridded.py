"""One record of a file's gridded variables, as stored, with no notion of roles."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.limits import GRID_CELLS, refuse_above
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.axes import find_axes
from a4dvar_cli.io.models.families import FAMILIES, choose_family
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.times import TimeAxis, read_time_axis
from a4dvar_cli.io.models.variables import Sources, Variable
from a4dvar_cli.io.netcdf.filesets import expand


@dataclass(frozen=True, eq=False)
class Gridded:
    """One variable's values in one record."""

    values: Array  # (level, y, x), NaN where missing
    axes: dict[str, Array]  # each dimension's coordinate, empty if it has none; no level for a 2-D variable


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Several variables at one time."""

    name: str  # of its file or files
    paths: list[Path]
    variables: dict[str, Gridded]
    time: float  # seconds since 1970 in the file's calendar, or NaN

    def flat(self) -> Array:
        return np.concatenate([variable.values.ravel() for variable in self.variables.values()])

    def split(self, vector: Array) -> dict[str, Array]:
        """The inverse of `flat`, for any vector of that length."""
        shapes = [variable.values.shape for variable in self.variables.values()]
        parts = np.split(vector, np.cumsum(np.prod(shapes, axis=1))[:-1])
        return {
            name: part.reshape(shape) for name, part, shape in zip(self.variables, parts, shapes, strict=True)
        }


def gridded_axes(variable: Variable) -> dict[str, str]:
    """The dimension of each axis, or nothing for a variable that is not on a grid."""
    try:
        axes = find_axes(variable, {})
    except A4dvarError:
        return {}
    return {axis: dim for axis, dim in axes.items() if axis != "z" or variable.file.sizes[dim] > 1}


def space_dims(axes: dict[str, str]) -> list[str]:
    return [axes[axis] for axis in "zyx" if axis in axes]


def time_axis_of(variable: Variable) -> TimeAxis:
    family = FAMILIES[choose_family(Sources([variable.file]), None)]
    return read_time_axis(variable, gridded_axes(variable).get("t"), family, ModelHints())


def _read(variable: Variable, axes: dict[str, str], record: int) -> Gridded:
    dims, file = space_dims(axes), variable.file
    cells = math.prod(file.sizes[dim] for dim in dims)
    refuse_above(GRID_CELLS, cells, variable, "points", "Cut out a smaller region.")
    if not -(count := file.sizes.get(axes.get("t", ""), 1)) <= record < count and "t" in axes:
        raise A4dvarError(f"{variable} has no record {record}, only {count}.\nRecords count from 0.")
    index = tuple(slice(None) if dim in dims else record * (dim == axes.get("t")) for dim in variable.dims)
    stored = [dim for dim in variable.dims if dim in dims]
    values = variable.values(index).transpose([stored.index(dim) for dim in dims])
    coordinates = {dim: found.values() if (found := file.coordinate(dim)) else np.empty(0) for dim in dims}
    return Gridded(values.reshape(-1, *values.shape[-2:]), coordinates)


def _time(variables: list[Variable], record: int) -> float:
    """Static variables may stand beside those that have records, so the latter are asked first."""
    timed = [variable for variable in variables if "t" in gridded_axes(variable)]
    times = time_axis_of((timed or variables)[0]).times if variables else None
    return np.nan if times is None else float(times[record if timed else 0])


def read_snapshot(argument: Path, record: int = -1, names: Sequence[str] = ()) -> Snapshot:
    """The named variables, or else all that are gridded, from a file or a set split by variable."""
    variables: dict[str, Gridded] = {}
    paths, time = expand(argument), np.nan
    for file in model_files(paths):
        with closing(file):
            wanted = [one for one in file.variables.values() if one.name in (names or file.variables)]
            wanted = [one for one in wanted if gridded_axes(one)]
            for variable in wanted:
                if variable.name in variables and "t" in gridded_axes(variable):
                    raise A4dvarError(f"{variable} is also in another file of {argument}.\nName just one.")
                variables[variable.name] = _read(variable, gridded_axes(variable), record)
            time = _time(wanted, record) if np.isnan(time) else time
    if missing := [name for name in names if name not in variables]:
        raise A4dvarError(
            f"{argument}: there is no gridded variable '{missing[0]}'.\n"
            "Each file must hold every variable, in two or three dimensions of space."
        )
    return Snapshot(str(argument), paths, {name: variables[name] for name in names or variables}, time)


def refuse_other_grid(snapshot: Snapshot, model: Snapshot) -> None:
    """Checks each variable of `snapshot`."""
    for name, mine in snapshot.variables.items():
        theirs = model.variables[name]
        same = mine.values.shape == theirs.values.shape and all(
            not (a.size and b.size) or np.allclose(a, b, rtol=1e-6, atol=1e-6 * np.ptp(b), equal_nan=True)
            for a, b in zip(mine.axes.values(), theirs.axes.values(), strict=True)
        )
        if not same:
            raise A4dvarError(
                f"{snapshot.name}: '{name}' is on another grid than in {model.name}.\n"
                "Use files with the same sizes and coordinates, in the same order."
            )
