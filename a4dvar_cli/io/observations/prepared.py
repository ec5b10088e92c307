"""obs.nc itself, whether prep-obs or the user wrote it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from a4dvar_cli.io.formats import own
from a4dvar_cli.io.formats.obs import get_observations, missing_variables
from a4dvar_cli.io.observations.intake import admit
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations


def recognises(source: Source) -> bool:
    return not missing_variables(source.dataset)


def read(source: Source) -> Iterator[Observations]:
    options = source.options
    table = get_observations(source.dataset, source.path)
    if (wrong := np.flatnonzero((table.error <= 0) | np.isinf(table.error))).size:
        cause = f"'error' is {table.error[wrong[0]]:g} at obs {wrong[0]}, counting from 0"
        raise source.error(cause, "An error is a standard deviation, and must be positive.")
    if own.kind_of(source.dataset):
        # It has passed the ranges that its maker chose, perhaps before a tide was added.
        unbounded = dict.fromkeys(map(str.lower, table.kinds), (-np.inf, np.inf))
        options = replace(options, ranges=unbounded | options.ranges)
    yield admit(str(source.path), replace(table, averaging=np.nan_to_num(table.averaging)), options)
