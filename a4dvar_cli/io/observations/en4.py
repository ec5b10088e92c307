"""The Met Office's EN4 profiles, and EN3's. POTM is potential temperature; TEMP is not bias-corrected."""

from collections.abc import Iterator

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.place import Coordinate, find_place, merged
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations


def recognises(source: Source) -> bool:
    return source.has("DEPH_CORRECTED")


def _depth(samples: Samples, _latitude: Array) -> Coordinate:
    return merged(samples, [samples.source.need("DEPH_CORRECTED")], samples.numbers)


def read(source: Source) -> Iterator[Observations]:
    for name, kind in (("POTM", "temp"), ("PSAL", "salt")):
        if (variable := source.find(f"{name}_CORRECTED")) is not None:
            samples = Samples(source, variable)
            values = measured_kind(samples, kind, f"PROFILE_{name}_QC")
            yield gather(samples, kind, values, find_place(samples, _depth))
