"""A copy of a file's last record, with new values and a new date."""

import logging
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.units import scale_of
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.gridded import gridded_axes, space_dims, time_axis_of
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.variables import ModelFile, Variable
from a4dvar_cli.io.netcdf.atomic import atomic_output, refuse_overwriting
from a4dvar_cli.io.netcdf.filesets import expand, is_set
from a4dvar_cli.io.netcdf.invocation import COMMAND_LINE

log = logging.getLogger(__name__)

# Attributes that vouch for the old values, or that would hide new ones such as a gradient's.
_STALE = {"checksum", "valid_min", "valid_max", "valid_range", "actual_range", "a4dvar_state"}


def _attributes(holder: netCDF4.Dataset | netCDF4.Variable, without: set[str]) -> dict[str, object]:
    return {name: holder.getncattr(name) for name in holder.ncattrs() if name not in without}


def _edited(variable: Variable, old: Array, new: Array) -> Array:
    if old.dtype.kind != "f" or variable.packing != (1, 0):
        raise A4dvarError(
            f"{variable} is packed, so the result would be rounded or clipped.\n"
            "Unpack the file first, as with `ncpdq -U`."
        )
    if np.nanmax(np.abs(new), initial=0) > np.finfo(old.dtype).max:
        raise A4dvarError(f"{variable} overflowed, so the factors are unstable.\nRetrieve them with --ridge.")
    dims = space_dims(gridded_axes(variable))
    new = new.reshape(new.shape[-len(dims) :]).transpose([dims.index(d) for d in variable.dims if d in dims])
    new = new[tuple(slice(None) if dim in dims else None for dim in variable.dims)]
    return np.where(np.isnan(new), old, new)


def _shifts(changed: list[Variable], seconds: float) -> dict[str, float]:
    """What to add to each time variable, and to its bounds."""
    shifts: dict[str, float] = {}
    for time in {variable.file.find(time_axis_of(variable).name) for variable in changed} if seconds else ():
        units = time.text("units").lower() if time else ""
        if time and (unit := scale_of(units.partition(" since")[0], "duration")):
            shifts |= dict.fromkeys([time.name, time.text("bounds")], seconds / unit)
        elif time:
            log.warning(f"{time} is in '{units}', so the result keeps the state's date.")
    return shifts


def _copy(file: ModelFile, copy: netCDF4.Dataset, changes: Mapping[str, Array], seconds: float) -> None:
    source, changed = file.dataset, [one for name, one in file.variables.items() if name in changes]
    timed = {gridded_axes(variable).get("t") for variable in file.variables.values()}
    shifts = _shifts(changed, seconds)
    history = f"{COMMAND_LINE.get()}\n{file.text('history')}".strip()
    copy.setncatts(_attributes(source, _STALE) | {"history": history})
    for name, size in file.sizes.items():
        copy.createDimension(name, None if name in file.unlimited else 1 if name in timed else size)
    source.set_auto_chartostring(False)
    for name, stored in source.variables.items():
        values = stored[tuple(slice(-1 if dim in timed else 0, None) for dim in stored.dimensions)]
        dtype, dropped = stored.dtype, {"_FillValue"}
        if name in changes:
            values, dropped = _edited(file.variables[name], values, changes[name]), dropped | _STALE
        elif name in shifts:
            values, dtype = np.float64(values) + shifts[name], np.dtype(float)
        made = copy.createVariable(
            name, dtype, stored.dimensions, fill_value=getattr(stored, "_FillValue", None)
        )
        made.set_auto_maskandscale(False)
        made.setncatts(_attributes(stored, dropped))
        made[...] = values


def write_copy(
    argument: Path, output: Path, changes: Mapping[str, Array], seconds: float, inputs: Iterable[Path]
) -> None:
    """`changes` are (level, y, x), and NaN keeps what was there. A set of files gives a folder."""
    paths = expand(argument)
    with atomic_output(output, [argument, *paths, *inputs]) as temporary:
        if is_set(argument):
            refuse_overwriting([output / path.name for path in paths], paths)
            temporary.mkdir()
        for whole in model_files(paths):
            with closing(whole):
                held = [whole.variables[name] for name in changes if name in whole.variables]
                dims = {one.name: ["", *space_dims(gridded_axes(one))][-3:] for one in held}
            for path in whole.paths:
                target = temporary / path.name if is_set(argument) else temporary
                own = {name: whole.part(path, dims[name], changes[name]) for name in dims}
                with (
                    closing(ModelFile(path)) as file,
                    netCDF4.Dataset(target, "w", format=file.dataset.data_model) as copy,
                ):
                    _copy(file, copy, own, seconds)
