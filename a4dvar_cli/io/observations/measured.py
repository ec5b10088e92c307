"""A NetCDF variable's values in our units, adjusted ones first, with what the source says against them."""

import logging

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import flags, scales
from a4dvar_cli.io.observations.intake import FILL, stands_for_missing
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.observe.kinds import KINDS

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


def _outside_valid_range(samples: Samples, variable: netCDF4.Variable, stated: Array) -> Mask:
    """A range that is upside down, or that shuts out most values, is itself wrong and is ignored."""
    lowest, highest = _valid_range(variable)
    if np.isinf([lowest, highest]).all():
        return np.array(False)
    outside = (stated < lowest) | (stated > highest)
    if 2 * np.count_nonzero(outside) > np.count_nonzero(np.isfinite(stated)):
        log.warning(f"{samples.source.path}: the valid range of '{variable.name}' is wrong, and is ignored.")
        return np.array(False)
    return outside


def _is_adjusted(samples: Samples, name: str, adjusted: Array) -> Mask:
    """The Argo user's manual has adjusted fields used in data modes A and D, and raw ones in mode R."""
    source = samples.source
    modes, parameters = source.find("PARAMETER_DATA_MODE"), source.find("STATION_PARAMETERS")
    if modes is not None and parameters is not None and modes.ndim == 2:
        is_this = cf_values.strings(parameters) == name
        in_mode = np.isin(cf_values.characters(modes).astype("S1"), (b"A", b"D"))
        return samples.spread(modes, (in_mode & is_this).any(axis=1))
    if (modes := samples.find(f"{name}_DATA_MODE", "DATA_MODE")) is not None:
        return samples.spread(modes, np.isin(cf_values.characters(modes).astype("S1"), (b"A", b"D")))
    present = np.isfinite(adjusted)
    return np.asarray(present.any(axis=1, keepdims=True)) if present.ndim == 2 else present


def best_field(samples: Samples, variable: netCDF4.Variable, quantity: str | None) -> tuple[Array, Array]:
    """Raw or adjusted values, profile by profile, and their verdicts. Unconverted with no `quantity`."""

    def field(chosen: netCDF4.Variable) -> tuple[Array, Array]:
        return samples.measure(chosen, quantity), flags.verdict(samples, flags.flag_names(chosen))

    name = variable.name[: len(variable.name.upper().removesuffix("_ADJUSTED"))]
    if (other := samples.find(f"{name}_ADJUSTED")) is None:
        return field(variable)
    adjusted = field(other)
    return scales.adjusted_first(field(variable), adjusted, _is_adjusted(samples, name, adjusted[0]))


def measured(
    samples: Samples, variable: netCDF4.Variable, quantity: str | None, *more_flags: str
) -> Measured:
    """A variable's values, with what its flags and its valid range say against them."""
    value, verdicts = best_field(samples, variable, quantity)
    rejected = flags.reasons(samples, np.maximum(verdicts, flags.verdict(samples, more_flags)), value)
    scale, offset = samples.conversion(variable, quantity)
    stated = value if (scale, offset) == (1, 0) else np.round((value - offset) / scale, 9)
    rejected["outside the source's valid range"] = _outside_valid_range(samples, variable, stated)
    return value, rejected | ({FILL: stands_for_missing(stated)} if quantity else {})


def measured_kind(samples: Samples, kind: str, *more_flags: str) -> Measured:
    return measured(samples, samples.variable, KINDS[kind].quantity if kind in KINDS else None, *more_flags)
