"""Argo profiles: core and synthetic files, and extracts that keep Argo's names."""

from collections.abc import Iterator

from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.place import find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import KINDS
from a4dvar_cli.observe.table import Observations


def recognises(source: Source) -> bool:
    return source.has("PLATFORM_NUMBER") and source.find("PRES", "PRES_ADJUSTED") is not None


def read(source: Source) -> Iterator[Observations]:
    for name, kind in (("TEMP", "temp_insitu"), ("PSAL", "salt")):
        if (variable := source.find(name, f"{name}_ADJUSTED")) is not None:
            samples = Samples(source, variable)
            noise = samples.optional(KINDS[kind].quantity, f"{name}_ADJUSTED_ERROR")
            yield gather(samples, kind, measured_kind(samples, kind), find_place(samples), noise=noise)
