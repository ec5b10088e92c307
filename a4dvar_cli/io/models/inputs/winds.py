"""The first guess's own wind, on which the stress of a correction to it depends."""

from collections.abc import Sequence
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.io.models.inputs.processes import wind_component
from a4dvar_cli.io.models.inputs.records import find_time_axis, record_index, record_times
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.variables import ModelFile, Variable

_FASTEST = 150.0  # m/s; anything more is a flag for land that the file does not declare


def _at_times(variable: Variable, model: Model, times: Array) -> Array:
    """(time, point), linear between the records."""
    if (axis := find_time_axis(variable)) < 0:
        return np.tile(variable.values().ravel(), (len(times), 1))
    held = record_times(variable, axis, model)[0]
    rows = []
    for place in np.interp(times, held, np.arange(len(held))):
        early, late = (
            variable.values(record_index(variable, axis, int(n(place)))) for n in (np.floor, np.ceil)
        )
        rows.append((early + place % 1 * (late - early)).ravel())
    return np.array(rows)


def read_wind(paths: Sequence[Path], adjusted: Input, model: Model, times: Array) -> Array | None:
    """(2, time, point) in m/s: the adjusted component and the other, which any of these files may hold.

    None if its records need not be dated, or if no file has the other on the same points.
    """
    if adjusted.time_axis >= 0 and not adjusted.varies:
        return None
    with ExitStack() as stack:
        own_first = sorted(paths, key=lambda path: path.name != adjusted.file)
        files = (stack.enter_context(closing(ModelFile(path))) for path in own_first)
        own = (file := next(files)).find(adjusted.variable)
        if own is None or not (way := wind_component(own)):
            return None
        for each in (variable for f in chain([file], files) for variable in f.variables.values()):
            if wind_component(each) not in ("", way) and each.shape == own.shape:
                both = np.array([_at_times(variable, model, times) for variable in (own, each)])
                return np.where(np.abs(both) < _FASTEST, both, 0.0)
    return None
