"""GTSPP stations, in NetCDF format 3 (flags in *_qparm) and format 4 (flags in *_quality_flag)."""

from collections.abc import Iterator

from a4dvar_cli.arrays import Array
from a4dvar_cli.core import units
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.depths import depth_of_pressure
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.place import Coordinate, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import BAD
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations

_DEPTH_FLAGS = ("DEPH_qparm", "PRES_qparm", "z_variable_quality_flag")


def recognises(source: Source) -> bool:
    return source.find(*_DEPTH_FLAGS) is not None


def _depth(samples: Samples, latitude: Array) -> Coordinate:
    vertical = samples.source.need("z", "depth", "pressure")
    bad = flags.verdict(samples, _DEPTH_FLAGS) == BAD
    stated = cf_values.text_attribute(vertical, "units")
    if stated and units.conversion(stated, "pressure"):
        return depth_of_pressure(samples.measure(vertical, "pressure"), latitude), bad
    return samples.measure(vertical, "length"), bad


def read(source: Source) -> Iterator[Observations]:
    for name, code, kind in (("temperature", "TEMP", "temp_insitu"), ("salinity", "PSAL", "salt")):
        if (variable := source.find(name)) is not None:
            samples = Samples(source, variable)
            yield gather(
                samples, kind, measured_kind(samples, kind, f"{code}_qparm"), find_place(samples, _depth)
            )
