"""error.nc: the standard deviation of the analysis error, for each controlled role on its own points."""

import netCDF4
import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.io.formats.bec import units_of
from a4dvar_cli.io.formats.own import put

_AXES = {True: (("lon", "degrees_east"), ("lat", "degrees_north")), False: (("x", "m"), ("y", "m"))}
_DIMS = ("level", "row", "column")


def put_error(dataset: netCDF4.Dataset, grid: Grid, error: State, draws: int) -> None:
    dataset.draws = np.int32(draws)
    put(dataset, "depth", _DIMS, grid.depth.astype(np.float32), long_name="depth of cell centres", units="m")
    for role, values in error.items():
        field, names = grid.fields[role], []
        for (axis, units), points in zip(_AXES[grid.spherical], (field.x, field.y), strict=True):
            names.append(f"{axis}_{role}")
            put(dataset, names[-1], _DIMS[1:], points, units=units)
        layered = len(values) > 1
        put(
            dataset,
            f"{role}_error",
            _DIMS[not layered :],
            np.where(field.wet, values, np.nan).astype(np.float32)[slice(None) if layered else 0],
            long_name=f"standard deviation of the analysis error of {role}",
            units=units_of(grid, role),
            coordinates=" ".join([*names, *["depth"] * layered]),
            missing_value=np.float32(np.nan),
        )
