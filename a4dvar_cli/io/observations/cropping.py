"""Reading only the window and the model's region out of a large gridded product."""

import logging

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Mask
from a4dvar_cli.core.units import DAY
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations.axes import is_axis
from a4dvar_cli.io.observations.source import Source

log = logging.getLogger(__name__)

LARGE = 5_000_000  # values. A smaller variable is read whole, so that all it holds is counted.
_MARGIN = 1.0  # degrees around the grid's cell centres
_DELAY = DAY  # a pixel's time may be this far from its file's


def _wanted(source: Source, axis: netCDF4.Variable) -> Mask | None:
    options, grid = source.options, source.options.grid
    if is_axis(axis, "time"):
        times = cf_values.seconds(axis)
        margin = _DELAY + options.gauge_margin
        return (times >= options.start - margin) & (times <= options.end + margin)
    if grid is None or not grid.spherical:
        return None
    if is_axis(axis, "lat"):
        latitudes = cf_values.numbers(axis)
        return (latitudes >= grid.y.min() - _MARGIN) & (latitudes <= grid.y.max() + _MARGIN)
    if is_axis(axis, "lon"):
        centre = grid.x[grid.x.shape[0] // 2, grid.x.shape[1] // 2]
        model, product = ((x - centre + 180) % 360 for x in (grid.x, cf_values.numbers(axis)))
        return (product >= model.min() - _MARGIN) & (product <= model.max() + _MARGIN)
    return None


def wanted_region(source: Source, variable: netCDF4.Variable) -> dict[str, slice]:
    """The stretch to read along each dimension that has a time, longitude or latitude axis."""
    region: dict[str, slice] = {}
    if variable.size <= LARGE or variable.ndim < 2:
        return region
    for dim in variable.dimensions:
        axis = source.dataset.variables.get(dim)
        wanted = _wanted(source, axis) if axis is not None and axis.ndim == 1 else None
        if wanted is not None and not wanted.all():
            # With nothing wanted, one slab is read all the same, to be dropped and counted with the reason.
            inside = np.flatnonzero(wanted) if wanted.any() else np.array([0])
            region[dim] = slice(inside[0], inside[-1] + 1)
    if region:
        log.info(
            "%s: '%s' is large, and is read only near the window and the grid", source.path, variable.name
        )
    return region
