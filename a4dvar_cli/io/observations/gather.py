"""From a NetCDF variable's elements to rows of the table."""

import logging

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.observations.intake import admit
from a4dvar_cli.io.observations.measured import Measured
from a4dvar_cli.io.observations.place import Place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import PLACE_FLAGGED
from a4dvar_cli.observe.kinds import default_error
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)


def gather(
    samples: Samples,
    kind: str,
    values: Measured,
    place: Place,
    *,
    noise: Array | None = None,
    mean_surface: Array | None = None,
    correction: Array | None = None,
    bearing: Array | None = None,
) -> Observations:
    """The usable observations. Fill is padding or land, and is not counted.

    `noise` is the source's own error, which adds to the default. `correction` is added to the values.
    """
    source, (value, rejected) = samples.source, values
    present = np.broadcast_to(np.isfinite(value) & ~samples.unused, samples.shape)
    is_full = present.all()

    def rows(array: Array | float) -> Array:
        spread = np.broadcast_to(array, samples.shape)
        return spread.reshape(-1) if is_full else spread[present]

    depth = rows(place.depth)
    if not depth.size:
        log.warning("%s: '%s' holds only fill values.", source.path, samples.variable.name)
    source.options.dropped.count(
        "cells far from the window or grid", kind, samples.variable.size - present.size
    )
    error = default_error(kind, depth)
    if noise is not None:
        error = np.hypot(error, np.nan_to_num(rows(noise)))
    table = Observations(
        time=rows(place.time), x=rows(place.x), y=rows(place.y), depth=depth, value=rows(value), error=error,
        kind=np.zeros(depth.size, np.int32), platform=rows(place.platform).astype(np.int32),
        mean_surface=rows(np.nan if mean_surface is None else mean_surface), averaging=np.zeros(depth.size),
        kinds=(kind,), platforms=place.platforms, bearing=None if bearing is None else rows(bearing),
    )  # fmt: skip
    masks = {
        why: rows(mask) for why, mask in {**rejected, PLACE_FLAGGED: place.flagged}.items() if mask.any()
    }
    return admit(
        str(source.path), table, source.options, masks, None if correction is None else rows(correction)
    )
