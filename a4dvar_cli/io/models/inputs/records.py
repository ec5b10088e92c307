"""Finding an adjusted variable, and the times of its records."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.tiles import refuse_tile
from a4dvar_cli.io.models.times import read_time_axis
from a4dvar_cli.io.models.variables import ModelFile, Variable

_TIMELESS = "Or add time=all to --adjust, for one correction of every record."


def editable_variable(file: ModelFile, name: str) -> Variable:
    refuse_tile(file, "--adjust")
    if not (variable := file.find(name)):
        near = get_close_matches(name, file.variables, 4, 0.5) or list(file.variables)[:12]
        raise A4dvarError(
            f"{file.path}: there is no variable '{name}' to adjust.\nIt holds {', '.join(near) or 'none'}."
        )
    if variable.dtype.kind != "f":
        raise A4dvarError(
            f"{variable} is stored as integers, which would round a correction away.\n"
            "Unpack the file first, with `ncpdq -U IN OUT` or `cdo -b F64 copy IN OUT`."
        )
    if not all(variable.shape):
        raise A4dvarError(f"{variable} is empty.\nWrite the file again.")
    return variable


def find_time_axis(variable: Variable) -> int:
    """Its place among the dimensions, or -1. Being unlimited is no sign: ROMS's tidal constituents are."""
    for axis, dim in enumerate(variable.dims):
        along = (other for other in variable.file.variables.values() if other.dims == (dim,))
        if (
            "time" in dim.lower()
            or dim.lower() in ("t", "mt")
            or any(" since " in v.text("units") for v in along)
        ):
            return axis
    return -1


def record_times(variable: Variable, axis: int, model: Model) -> tuple[Array, str]:
    """Seconds since 1970, and the calendar."""
    named = {"time": variable.text("time")} if variable.text("time") else {}  # as ROMS's files do
    hints = replace(model.frame.hints, time_mean=0.0, mean_stamp=None, coordinates=named)
    # What the user said of the output's time units counts only where this file's own give no dates.
    for trial in (replace(hints, units={}), hints):
        if (
            found := read_time_axis(variable, variable.dims[axis], model.frame.family, trial)
        ).times is not None:
            break
    else:
        raise A4dvarError(f"{found.fault}\n{_TIMELESS}")
    if "cycle_length" in variable.file.variables[found.name].attributes:
        raise A4dvarError(
            f"{variable} is a climatology, whose records repeat.\nGive it dated records. {_TIMELESS}"
        )
    if not (np.diff(found.times) > 0).all() or not np.isfinite(found.times).all():
        raise A4dvarError(f"{variable} has times '{found.name}' that do not increase.\nSort its records.")
    return found.times, found.calendar


def record_index(variable: Variable, axis: int, record: int) -> tuple[int | slice, ...]:
    return tuple(record if n == axis else slice(None) for n in range(len(variable.dims)))
