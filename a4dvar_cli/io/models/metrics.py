"""Cell sizes, the grid's rotation and the Coriolis parameter."""

import logging

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.frame import Frame
from a4dvar_cli.io.models.geometry import Points, cell_steps
from a4dvar_cli.io.models.survey import Survey

log = logging.getLogger(__name__)

EARTH_ROTATION = 7.292115e-5  # 1/s
_SMALLEST = 1e-3  # of the typical cell; a row of points on a pole has no width


def cell_sizes(survey: Survey, frame: Frame, points: Points) -> tuple[Array, Array]:
    """The model's own where they fit the positions, which in a subsampled file they do not."""
    sizes = []
    steps = cell_steps(points, survey.landmarks.spherical)
    for axis, step, stated in zip((1, 0), steps, frame.family.cell_sizes(survey.read), strict=True):
        size = np.hypot(*step)
        if not np.median(size) > 0:
            raise A4dvarError(
                f"{survey.positions} repeat from cell to cell.\nAdd a true grid with --grid FILE."
            )
        size = np.maximum(size, _SMALLEST * np.median(size))
        if stated is not None:
            stated = frame.crop(stated)[0]
            fits = np.abs(stated / size - 1) < 0.3
            if not 0.2 < np.nanmedian(stated / size) < 5 and size.shape[axis] > 1:
                log.warning(
                    f"{survey.positions} are far from the model's own cell sizes, and are used instead. "
                    "If they are not in the units they claim, give --units x=m|km|degrees_east."
                )
            size = np.where(fits | ((size.shape[axis] == 1) & (stated > 0)), stated, size)
        sizes.append(size)
    return sizes[0], sizes[1]


def rotation(survey: Survey, frame: Frame, points: Points) -> Array:
    if frame.rectilinear:
        return np.zeros(points[0].shape)
    (east, north), _ = cell_steps(points, survey.landmarks.spherical)
    measured = np.arctan2(north, east)
    if (stated := survey.read(*frame.family.angle)) is None:
        return measured
    # The stated angle is free of the positions' rounding, but some files hold degrees or zeros there.
    stated = frame.crop(stated)[0]
    return np.where(np.cos(stated - measured) > np.cos(0.1), stated, measured)


def coriolis(survey: Survey, frame: Frame, points: Points) -> Array:
    if frame.hints.coriolis is not None:
        return np.full(points[0].shape, frame.hints.coriolis)
    if survey.landmarks.spherical:
        return 2 * EARTH_ROTATION * np.sin(np.radians(points[1]))
    sources, shape = survey.sources, survey.positions.x.shape
    standard = (variable for variable in sources if variable.text("standard_name") == "coriolis_parameter")
    variable = (
        sources.find(*frame.family.coriolis) or next(standard, None) or sources.find("coriolis", "f", "f0")
    )
    values = variable.values().squeeze() if variable else np.array(np.nan)
    if variable and values.shape == (shape[0] + 1, shape[1] + 1):  # on the corners
        values = (values[1:, 1:] + values[:-1, :-1]) / 2
    elif variable and values.ndim == 2:
        values = survey.frame.fit(variable).values()[0]
    elif variable and values.ndim == 1 and frame.dims.get(variable.dims[-1]) == "y":
        values = values[:, None]
    elif values.ndim or not np.isfinite(values):
        return np.full(points[0].shape, np.nan)
    values = frame.crop(np.broadcast_to(values, shape))
    plausible = np.abs(values) < 1e-2
    return np.where(plausible, values, values[plausible].mean() if plausible.any() else np.nan)
