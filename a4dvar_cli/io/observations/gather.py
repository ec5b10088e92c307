"""From a variable's elements to rows of the table."""

import logging

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.intake import admit
from a4dvar_cli.io.observations.place import Place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.observe.kinds import KINDS, default_error
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

Measured = tuple[Array, dict[str, Mask]]  # values in our units, and the reasons to drop some


def _valid_range(variable: netCDF4.Variable) -> tuple[float, float]:
    """CF has it in packed units, but a floating-point range on integers can only be unpacked already."""
    both = cf_values.numeric_attribute(variable, "valid_range")
    ends = [-np.inf, np.inf]
    for side, name in enumerate(("valid_min", "valid_max")):
        end = both[side : side + 1] if both.size == 2 else cf_values.numeric_attribute(variable, name)
        if end.size:
            ends[side] = end[0] if end.dtype.kind == "f" else cf_values.unpack(variable, end)[0]
    return ends[0], ends[1]


def outside_valid_range(samples: Samples, variable: netCDF4.Variable) -> Mask:
    """A range that is upside down, or that shuts out most values, is itself wrong and is ignored."""
    lowest, highest = _valid_range(variable)
    if np.isinf([lowest, highest]).all():
        return np.array(False)
    values = samples.numbers(variable)
    outside = (values < lowest) | (values > highest)
    if 2 * np.count_nonzero(outside) > np.count_nonzero(np.isfinite(values)):
        log.warning(f"{samples.source.path}: the valid range of '{variable.name}' is wrong, and is ignored.")
        return np.array(False)
    return outside


def measured(samples: Samples, variable: netCDF4.Variable, quantity: str, *more_flags: str) -> Measured:
    """A variable's values, with what its flags and its valid range say against them."""
    value = samples.measure(variable, quantity)
    verdicts = flags.verdict(samples, [*flags.flag_names(variable), *more_flags])
    rejected = flags.reasons(samples, verdicts, value)
    return value, {**rejected, "outside the source's valid range": outside_valid_range(samples, variable)}


def either(first: dict[str, Mask], second: dict[str, Mask]) -> dict[str, Mask]:
    """The reasons of both."""
    return first | {reason: mask | first.get(reason, False) for reason, mask in second.items()}


def measured_kind(samples: Samples, kind: str, *more_flags: str) -> Measured:
    return measured(samples, samples.variable, KINDS[kind].quantity, *more_flags)


def gather(
    samples: Samples,
    kind: str,
    values: Measured,
    place: Place,
    *,
    noise: Array | None = None,
    mean_surface: Array | None = None,
    tide: Array | None = None,
) -> Observations:
    """The usable observations. Fill is padding or land, and is not counted.

    `noise` is the source's own error, which adds to the default. `tide` is added to the values.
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
    error = default_error(kind, depth)
    if noise is not None:
        error = np.hypot(error, np.nan_to_num(rows(noise)))
    tide = None if tide is None else rows(tide)
    table = Observations(
        time=rows(place.time), x=rows(place.x), y=rows(place.y), depth=depth,
        value=rows(value) if tide is None else rows(value) + tide, error=error,
        kind=np.zeros(depth.size, np.int32), platform=rows(place.platform).astype(np.int32),
        mean_surface=rows(np.nan if mean_surface is None else mean_surface), averaging=np.zeros(depth.size),
        kinds=(kind,), platforms=place.platforms,
    )  # fmt: skip
    rejected = {**rejected, "time, place or depth flagged bad": place.flagged}
    masks = {reason: rows(mask) for reason, mask in rejected.items() if mask.any()}
    return admit(str(source.path), table, source.options, masks, tide)
