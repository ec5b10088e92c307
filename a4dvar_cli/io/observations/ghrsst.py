"""GHRSST sea surface temperature, after the GDS 2 specification: swaths (L2P), L3, L3S and analyses (L4)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Mask
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.place import at_surface, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

_ADJUSTED = "adjusted_sea_surface_temperature"  # already less its biases
_ICE_EDGE = 0.15  # the customary fraction
_LAND_AND_ICE = 0b110  # the bits of l2p_flags that every producer shares


def recognises(source: Source) -> bool:
    marks = source.find("quality_level", "sses_bias", "sst_dtime")
    return source.find("analysed_sst", _ADJUSTED) is not None or (
        source.has("sea_surface_temperature") and marks is not None
    )


def over_land_or_ice(samples: Samples) -> dict[str, Mask]:
    """An analysis fills the sea under ice with the freezing point, which nobody observed."""
    covered = np.array(False)
    if (ice := samples.find("sea_ice_fraction", "ice", "icec", "ice_fraction")) is not None:
        fraction = samples.numbers(ice)
        in_percent = (fraction > 1.5).any()  # OISST says "%" and holds fractions, so units cannot tell
        covered = fraction > _ICE_EDGE * (100 if in_percent else 1)
    if (mask := samples.find("mask")) is not None:
        covered = covered | flags.marked(samples, mask, r"^(\w*_)?(land|ice)$")
    if (bits := samples.find("l2p_flags")) is not None:
        covered = covered | (np.nan_to_num(samples.numbers(bits)).astype(np.int64) & _LAND_AND_ICE != 0)
    return {"over land or ice": covered}


def read(source: Source) -> Iterator[Observations]:
    samples = Samples(source, source.need("analysed_sst", _ADJUSTED, "sea_surface_temperature"))
    value, rejected = measured_kind(samples, "sst")
    if np.isnan(value).all() and (raw := source.find("sea_surface_temperature")) is not None:
        samples = Samples(source, raw)  # some producers leave the adjusted field empty
        value, rejected = measured_kind(samples, "sst")
    is_adjusted = samples.variable.name == _ADJUSTED
    if (quality := samples.find("quality_level")) is not None:
        lowest = source.options.sst_quality
        rejected = {f"quality level below {lowest}": ~(samples.numbers(quality) >= lowest), **rejected}
    if not is_adjusted and (bias := samples.optional("temperature", "sses_bias")) is not None:
        value = value - np.nan_to_num(bias)
    place = find_place(samples, at_surface)
    if (delay := samples.optional("duration", "sst_dtime")) is not None and not np.isnan(delay).all():
        place = replace(place, time=place.time + delay)
    noise = samples.optional(
        "temperature",
        *["adjusted_standard_deviation_error"] * is_adjusted,
        "sses_standard_deviation",
        "analysis_error",
        "analysis_uncertainty",
    )
    yield gather(samples, "sst", (value, rejected | over_land_or_ice(samples)), place, noise=noise)
