"""Other gridded observations of the surface: OISST, satellite salinity and the total currents of radars.

A model's surface output looks the same, so the file has to say that it was observed.
"""

import re
from collections.abc import Iterator

import netCDF4

from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.ghrsst import over_land_or_ice
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.parameters import observed_variables
from a4dvar_cli.io.observations.place import at_surface, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import KINDS
from a4dvar_cli.observe.table import Observations

_OBSERVED = r"oisst|optimum interpolation|blended analysis|satellite|avhrr|\bsmos\b|\bsmap\b"
_RADAR = r"(hf|high.frequency|ocean|coastal).?radar|\bhfr|codar|\bwera\b"
_ERRORS = {
    "sst": ("err",),
    "sss": ("sss_error", "sss_uncertainty", "sss_random_error"),
    "u": ("ewcs",),
    "v": ("nscs",),
}


def _maps(source: Source) -> list[tuple[netCDF4.Variable, str]]:
    found = observed_variables(source)
    if source.says(_RADAR):
        return [(variable, kind) for variable, kind in found if kind in ("u", "v")]
    level = text_attribute(source.dataset, "processing_level")
    observed = source.says(_OBSERVED) or re.match(r"l(evel)?[ -]?[234]", level) or source.has("sst", "anom")
    if not observed or any(kind not in ("sst", "sss") for _, kind in found):
        return []
    # A salinity product carries the temperatures that its retrieval assumed.
    return [(variable, kind) for variable, kind in found if kind == "sss"] or found


def recognises(source: Source) -> bool:
    return bool(_maps(source))


def read(source: Source) -> Iterator[Observations]:
    for variable, kind in _maps(source):
        samples = Samples(source, variable)
        value, rejected = measured_kind(samples, kind, *flags.record_flag_names(samples))
        noise = samples.optional(KINDS[kind].quantity, *_ERRORS[kind])
        values = value, rejected | over_land_or_ice(samples)
        yield gather(samples, kind, values, find_place(samples, at_surface), noise=noise)
