"""Sea-level anomalies: along track at level 2 (Jason, SARAL, Sentinel-3 and 6) and 3, and gridded."""

import re
from collections.abc import Iterator

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations.gather import either, gather, measured_kind
from a4dvar_cli.io.observations.intake import FLAGGED
from a4dvar_cli.io.observations.place import at_surface, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

_ANOMALIES = (
    "sla_filtered",
    "ssha_filtered",
    "sla",
    "sla_unfiltered",
    "ssha_unfiltered",
    "ssha",
    "ssha_01_ku",
)
_MEAN_SURFACES = ("mdt", "mean_topography", "mean_dynamic_topography", "mean_dyn_topo_01")
_TIDES = r"ocean_tide(_(sol\d|fes|got))?(_01)?"

# In all of these, 0 is the open ocean or a good measurement.
_EDITING = {
    "over land or ice": "surface_type surface_classification_flag surf_type_01 ice_flag",
    FLAGGED: "qual_alt_1hz_range_ku qual_alt_1hz_range range_ocean_qual range_ocean_qual_01_ku alt_echo_type "
    "validation_flag quality_flag",
    "in rain": "rain_flag rain_flag_01_ku",
}


def _anomaly(source: Source) -> netCDF4.Variable | None:
    """The once-a-second Ku-band one, where a file has a group for each rate and band."""
    for name in _ANOMALIES:
        if found := [variable for variable in source.variables if variable.name.lower() == name]:
            return min(found, key=lambda variable: (variable.size, variable.group().name != "ku"))
    return None


def recognises(source: Source) -> bool:
    is_model = source.find("thetao", "temp", "votemper", "uo") is not None
    return not is_model and (_anomaly(source) is not None or source.has("adt"))


def _edited_out(samples: Samples) -> dict[str, Mask]:
    rejected = {}
    for reason, names in _EDITING.items():
        found = [flags for name in names.split() if (flags := samples.find(name)) is not None]
        rejected[reason] = sum((samples.numbers(flags) > 0 for flags in found), np.array(0)) > 0
    return rejected


def _tide(samples: Samples) -> Array:
    """The ocean tide that was taken out. A geocentric tide includes the sea bed's, which models lack."""
    tides = [
        other for other in samples.neighbours if re.fullmatch(_TIDES, other.name) and samples.reaches(other)
    ]
    if not tides:
        raise samples.source.error(
            "the file does not hold the tide that was taken out", "Use --tide average."
        )
    formula = text_attribute(samples.variable, "comment")
    tide = min(tides, key=lambda other: other.name not in formula)
    load = samples.optional("length", tide.name.replace("ocean", "load"))
    return samples.measure(tide, "length") - (0.0 if load is None else load)


def _mean_surface(samples: Samples, anomaly: Array) -> Array | None:
    """A file of absolute heights alone holds anomalies from a mean surface of zero."""
    if samples.variable.name.lower() == "adt" and not samples.source.options.source_mean:
        cause = "the file holds absolute heights and no anomalies, so it can take no other mean surface"
        raise samples.source.error(cause, "Leave out --mean-surface, or download 'sla' too.")
    if not samples.source.options.source_mean:
        return None
    if (
        mean := samples.optional("length", *_MEAN_SURFACES)
    ) is not None and samples.variable.name.lower() != "adt":
        return mean
    absolute = samples.optional("length", "adt")
    return None if absolute is None else absolute - anomaly


def read(source: Source) -> Iterator[Observations]:
    variable = _anomaly(source)
    samples = Samples(source, source.need("adt") if variable is None else variable)
    value, rejected = measured_kind(samples, "sla")
    rejected = either(rejected, _edited_out(samples))
    if (mean := _mean_surface(samples, value)) is not None:
        rejected["no mean surface"] = np.isnan(mean)
    tide = None
    if source.options.add_tide:
        tide = _tide(samples)
        rejected["no tide to add"], tide = np.isnan(tide), np.nan_to_num(tide)
    noise = samples.optional("length", "err_sla", "err")
    place = find_place(samples, at_surface)
    yield gather(samples, "sla", (value, rejected), place, noise=noise, mean_surface=mean, tide=tide)
