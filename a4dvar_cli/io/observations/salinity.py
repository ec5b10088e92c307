"""Sea surface salinity from SMAP (JPL's and Remote Sensing Systems' files) and from SMOS at level 2."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.units import DAY
from a4dvar_cli.io.netcdf.cf_values import numeric_attribute, text_attribute
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.ghrsst import over_land_or_ice
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.place import at_surface, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import FLAGGED, either
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

_SALINITIES = ("smap_sss", "sss_smap", "sss_corr")
_UNCERTAINTIES = ("smap_sss_uncertainty", "sss_smap_uncertainty", "sss_smap_unc", "sigma_sss_corr")
_HARMLESS_BITS = 2 | 512  # of JPL's flag: fewer than four looks, and the quality of the wind speed
_WORST_SMOS_INDEX = 150  # lower is better; the limit is that of JCSDA's converter


def _start_of(year: int) -> float:
    return datetime(year, 1, 1, tzinfo=UTC).timestamp()


def recognises(source: Source) -> bool:
    return source.find(*_SALINITIES) is not None


def _time(samples: Samples) -> Array | None:
    """For the swaths whose times have no CF units."""
    if (days := samples.find("mean_acq_time")) is not None:
        return _start_of(2000) + DAY * samples.numbers(days)
    if (row := samples.find("row_time")) is None:
        return None
    if "since" in text_attribute(row, "units"):
        return samples.seconds(row)
    year, day = (numeric_attribute(samples.source.dataset, f"REV_START_{n}") for n in ("YEAR", "DAY_OF_YEAR"))
    if not (year.size and day.size and 1 <= year[0] <= 9999):
        raise samples.source.error("the orbit has no REV_START_YEAR and day", "Download the file again.")
    clock = samples.numbers(row)
    past_midnight = clock < np.fmax.reduce(clock, axis=None) - DAY / 2
    return _start_of(int(year[0])) + DAY * (day[0] - 1 + past_midnight) + clock


def _flagged(samples: Samples) -> Mask:
    if (index := samples.find("dg_quality_sss_corr")) is not None:
        return ~(samples.numbers(index) <= _WORST_SMOS_INDEX)
    if (bits := samples.find("quality_flag")) is not None:
        return flags.any_bit(samples, bits, ~_HARMLESS_BITS)
    bits = samples.find("iqc_flag")
    return np.array(False) if bits is None else flags.any_bit(samples, bits)


def read(source: Source) -> Iterator[Observations]:
    samples = Samples(source, source.need(*_SALINITIES))
    value, rejected = measured_kind(samples, "sss")
    rejected = either(rejected, {FLAGGED: _flagged(samples)}) | over_land_or_ice(samples)
    place = find_place(samples, at_surface, _time(samples))
    yield gather(
        samples, "sss", (value, rejected), place, noise=samples.optional("salinity", *_UNCERTAINTIES)
    )
