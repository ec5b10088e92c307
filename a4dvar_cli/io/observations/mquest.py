"""XBT and CTD casts as CSIRO's MQuest editor writes them: every parameter in the one array `Profparm`."""

from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import flags
from a4dvar_cli.io.observations.depths import depth_of_pressure
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.place import Coordinate, find_place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import BAD
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.table import Observations


def recognises(source: Source) -> bool:
    return source.has("Profparm", "Depthpress")


def _depth(samples: Samples, latitude: Array) -> Coordinate:
    vertical, code = samples.numbers(samples.source.need("Depthpress")), samples.source.need("D_P_Code")
    is_pressure = samples.spread(code, cf_values.strings(code) == "P")
    depth = np.where(is_pressure, depth_of_pressure(vertical, latitude), vertical)
    return depth, flags.verdict(samples, ["DepresQ"]) == BAD


def _time(source: Source) -> Array:
    """From the date and the clock, since `time` is single precision and minutes off."""
    day, clock = (cf_values.numbers(source.need(name)).ravel()[0] for name in ("woce_date", "woce_time"))
    try:
        moment = datetime.strptime(f"{day:08.0f} {clock:06.0f}", "%Y%m%d %H%M%S")
    except ValueError:
        return np.array(np.nan)
    return np.array(moment.replace(tzinfo=UTC).timestamp())


def read(source: Source) -> Iterator[Observations]:
    samples, types = Samples(source, source.need("Profparm")), source.need("Prof_Type")
    parameter = samples.spread(types, cf_values.strings(types))
    place = find_place(samples, _depth, _time(source))
    for code, kind in (("TEMP", "temp_insitu"), ("PSAL", "salt")):
        if (parameter == code).any():
            value = np.where(parameter == code, samples.numbers(samples.variable), np.nan)
            rejected = flags.reasons(samples, flags.verdict(samples, ["ProfQP"]), value)
            yield gather(samples, kind, (value, rejected), place)
