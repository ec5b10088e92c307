"""Cell sizes, the grid's rotation and the Coriolis parameter."""

import logging

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.frame import Frame
from a4dvar_cli.io.models.geometry import Points, cell_steps
from a4dvar_cli.io.models.native_grid import NativeGrid

log = logging.getLogger(__name__)

EARTH_ROTATION = 7.292115e-5  # 1/s
_SMALLEST = 1e-3  # of the typical cell; a row of points on a pole has no width
_SAME_SIZE = 0.3  # relative; subsampling at least doubles a cell
_SAME_ANGLE = 0.1  # radians, well above what the rounding of positions gives


def cell_sizes(native: NativeGrid, frame: Frame, points: Points) -> tuple[Array, Array]:
    """dx and dy in metres: the model's own, or from the positions where they differ, as in a subsample."""
    sizes = []
    steps = cell_steps(points, native.known_points.spherical)
    for axis, step, stated in zip((1, 0), steps, frame.family.cell_sizes(native.read), strict=True):
        size = np.hypot(*step)
        if not np.median(size) > 0:
            raise A4dvarError(
                f"{native.positions} repeat from cell to cell.\nAdd a true grid with --grid FILE."
            )
        size = np.maximum(size, _SMALLEST * np.median(size))
        if stated is not None:
            stated = frame.crop(stated)[0]
            fits = np.abs(stated / size - 1) < _SAME_SIZE
            if not 0.2 < np.nanmedian(stated / size) < 5 and size.shape[axis] > 1:
                log.warning(
                    f"{native.positions} are far from the model's own cell sizes, and are used instead. "
                    "If they are not in the units they claim, give --units x=m|km|degrees_east."
                )
            size = np.where(fits | ((size.shape[axis] == 1) & (stated > 0)), stated, size)
        sizes.append(size)
    return sizes[0], sizes[1]


def rotation(native: NativeGrid, frame: Frame, points: Points) -> Array:
    if frame.rectilinear:
        return np.zeros(points[0].shape)
    (east, north), _ = cell_steps(points, native.known_points.spherical)
    measured = np.arctan2(north, east)
    if (stated := native.read(*frame.family.angle)) is None:
        return measured
    # The stated angle is free of the positions' rounding, but some files hold degrees or zeros there.
    stated = frame.crop(stated)[0]
    return np.where(np.cos(stated - measured) > np.cos(_SAME_ANGLE), stated, measured)


def coriolis(native: NativeGrid, frame: Frame, points: Points) -> Array:
    if frame.hints.coriolis is not None:
        return np.full(points[0].shape, frame.hints.coriolis)
    if native.known_points.spherical:
        return 2 * EARTH_ROTATION * np.sin(np.radians(points[1]))
    sources, shape = native.sources, native.positions.x.shape
    standard = (variable for variable in sources if variable.text("standard_name") == "coriolis_parameter")
    variable = (
        sources.find(*frame.family.coriolis) or next(standard, None) or sources.find("coriolis", "f", "f0")
    )
    values = variable.values().squeeze() if variable else np.array(np.nan)
    if variable and values.shape == (shape[0] + 1, shape[1] + 1):  # on the corners
        values = (values[1:, 1:] + values[:-1, :-1]) / 2
    elif variable and values.ndim == 2:
        values = native.frame.fit(variable).values()[0]
    elif variable and values.ndim == 1 and frame.dims.get(variable.dims[-1]) == "y":
        values = values[:, None]
    elif values.ndim or not np.isfinite(values):
        return np.full(points[0].shape, np.nan)
    values = frame.crop(np.broadcast_to(values, shape))
    plausible = np.abs(values) < 1e-2
    return np.where(plausible, values, values[plausible].mean() if plausible.any() else np.nan)
