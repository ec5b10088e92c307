"""Sea-level anomalies: level 2 (Jason, SARAL, Sentinel-3 and 6, SWOT), level 3, and maps."""

import logging
import re
from collections.abc import Iterator

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.place import at_surface, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import FLAGGED, either
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

_ANOMALIES = (
    "sla_filtered", "ssha_filtered", "sla", "sla_unfiltered", "ssha_unfiltered", "ssha", "ssha_01_ku",
    "ssha_karin", "ssha_karin_2",
)  # fmt: skip
_MEAN_SURFACES = ("mdt", "mean_topography", "mean_dynamic_topography", "mean_dyn_topo_01")
# For each correction that can be restored, its variable and the other parts that add to it.
_CORRECTIONS = {
    "tide": (r"ocean_tide(_(sol\d|fes|got))?(_01)?",),
    "internal_tide": (r"internal_tide(_(hret|sol\d))?(_01)?",),
    "dac": (r"dac(_01)?|inv_bar_corr?(_01)?", r"hf_fluct(uations)?_corr?(_01)?"),
}

# In all of these, 0 is the open ocean or a good measurement.
_EDITING = {
    "over land or ice": "surface_type surface_classification_flag surf_type_01 ice_flag "
    "ancillary_surface_classification_flag dynamic_ice_flag",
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
        found = [codes for name in names.split() if (codes := samples.find(name)) is not None]
        rejected[reason] = sum((samples.numbers(codes) > 0 for codes in found), np.array(0)) > 0
    return rejected


def _matching(samples: Samples, pattern: str) -> netCDF4.Variable | None:
    """Of several solutions, the one that the anomaly's comment says was taken out."""
    found = [v for v in samples.neighbours if re.fullmatch(pattern, v.name) and samples.reaches(v)]
    formula = text_attribute(samples.variable, "comment")
    return min(found, key=lambda other: (other.name not in formula, other.name), default=None)


def _correction(samples: Samples, name: str) -> Array:
    """What was taken out. A geocentric tide includes the sea bed's, which models lack."""
    if (main := _matching(samples, _CORRECTIONS[name][0])) is None:
        remedy = "Use --tide average." if name == "tide" else "Download it too, or leave it out of --restore."
        raise samples.source.error(
            f"the file does not hold the {name.replace('_', ' ')} that was taken out", remedy
        )
    total = samples.measure(main, "length")
    if (
        name == "tide"
        and (load := samples.optional("length", main.name.replace("ocean", "load"))) is not None
    ):
        total = total - load
    if main.name.startswith("inv_bar") and (fast := _matching(samples, _CORRECTIONS[name][1])) is not None:
        total = total + samples.measure(fast, "length")
    return total


def _restored(samples: Samples) -> Array | None:
    names = samples.source.options.restore
    if names == ("tide",) and _matching(samples, _CORRECTIONS["internal_tide"][0]) is not None:
        log.warning(
            f"{samples.source.path}: if the model has internal tides, pass --restore internal-tide too."
        )
    return sum((_correction(samples, name) for name in names), np.array(0.0)) if names else None


def _levelled(samples: Samples, value: Array) -> tuple[Array, dict[str, Mask]]:
    """SWOT's level 2 leaves the swath's roll, which is metres, for the user to take out."""
    crossover = samples.measure(samples.source.need("height_cor_xover"), "length")
    found = (samples.find(f"{name}_qual") for name in (samples.variable.name, "height_cor_xover"))
    flagged = sum((flags.any_bit(samples, codes) for codes in found if codes is not None), np.array(0)) > 0
    return value + np.nan_to_num(crossover), {
        FLAGGED: flagged,
        "no crossover correction": np.isnan(crossover),
    }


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
    if samples.variable.name.startswith("ssha_karin"):
        value, unusable = _levelled(samples, value)
        rejected = either(rejected, unusable)
    if (mean := _mean_surface(samples, value)) is not None:
        rejected["no mean surface"] = np.isnan(mean)
    noise = samples.optional("length", "err_sla", "err")
    place = find_place(samples, at_surface)
    yield gather(
        samples,
        "sla",
        (value, rejected),
        place,
        noise=noise,
        mean_surface=mean,
        correction=_restored(samples),
    )
