"""JEDI's IODA files, with groups (ObsValue/salinity) or in the early flat layout (salinity@ObsValue)."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import parse_time
from a4dvar_cli.core.units import HOUR
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations import depths, flags, refusals
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.measured import measured_kind
from a4dvar_cli.io.observations.place import Place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import FLAGGED
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import KINDS, SURFACE_KINDS
from a4dvar_cli.observe.table import Observations

# By name, in lower case and without underscores.
_KINDS = {
    "(sea)?watertemperature": "temp_insitu",
    "(sea)?waterpotentialtemperature": "temp",
    "((sea)?water)?salinity": "salt",
    "seasurface(skin)?temperature": "sst",
    "seasurfacesalinity": "sss",
    "absolutedynamictopography|seasurfaceheightanomaly": "sla",
    "water(surface)?zonalvelocity|(surface)?eastwardseawatervelocity": "u",
    "water(surface)?meridionalvelocity|(surface)?northwardseawatervelocity": "v",
}


def _group(source: Source, group: str) -> dict[str, netCDF4.Variable]:
    return {
        variable.name.partition("@")[0]: variable
        for variable in source.all_variables
        if group in (variable.group().name, variable.name.partition("@")[2])
    }


def recognises(source: Source) -> bool:
    return bool(_group(source, "ObsValue"))


def _time(samples: Samples, meta: dict[str, netCDF4.Variable]) -> Array:
    source = samples.source
    if (stamp := meta.get("dateTime", meta.get("datetime"))) is not None and not cf_values.is_text(stamp):
        return samples.seconds(stamp)
    try:
        if stamp is not None:
            codes, texts = samples.labels(stamp)
            return np.array([parse_time(text) if text else np.nan for text in texts])[codes]
        cycle = datetime.strptime(str(cf_values.attribute(source.dataset, "date_time")), "%Y%m%d%H")
        return cycle.replace(tzinfo=UTC).timestamp() + HOUR * samples.numbers(meta["time"])
    except (ValueError, KeyError):
        raise source.error("MetaData has no readable dateTime", "Convert the file again.") from None


def _place(samples: Samples, on_top: bool) -> Place:
    source, meta = samples.source, _group(samples.source, "MetaData")
    if missing := {"longitude", "latitude"} - set(meta):
        raise source.error(f"MetaData has no {min(missing)}", "Convert the file again.")
    x, y, depth = samples.numbers(meta["longitude"]), samples.numbers(meta["latitude"]), np.array(np.nan)
    if on_top:
        depth = np.array(0.0)
    elif (stated := meta.get("depth", meta.get("depthBelowWaterSurface"))) is not None:
        depth = depths.downward(samples.measure(stated, "length"), False, source.path, stated.name)
    elif (stated := meta.get("waterPressure")) is not None:
        depth = depths.depth_of_pressure(samples.measure(stated, "pressure"), y)
    names = [meta[name] for name in ("stationID", "stationIdentification", "station_id") if name in meta]
    platform = samples.labels(names[0]) if names else (np.array(0), (source.path.stem,))
    return Place(_time(samples, meta), x, y, depth, np.array(False), *platform)


def _read_variable(samples: Samples, name: str, kind: str) -> Observations:
    """In PreQC and EffectiveQC, 0 is a pass. An absolute topography is an anomaly from a mean of zero."""
    source = samples.source
    value, rejected = measured_kind(samples, kind)
    for group in ("PreQC", "EffectiveQC", "EffectiveQC0"):
        if (codes := _group(source, group).get(name)) is not None:
            rejected[FLAGGED] = rejected[FLAGGED] | (np.nan_to_num(flags.codes(samples, codes)) != 0)
    stated = _group(source, "ObsError").get(name) if kind in KINDS else None
    noise = None if stated is None else samples.measure(stated, KINDS[kind].quantity, difference=True)
    mean = np.array(0.0) if name.lower().startswith("absolute") else None
    if kind == "sla" and (source.options.restore or (mean is not None and not source.options.source_mean)):
        cause = f"'{name}' comes with neither its corrections nor its mean surface"
        raise source.error(cause, "Leave out --tide add, --restore and --mean-surface.")
    place = _place(samples, kind in SURFACE_KINDS or "surface" in name.lower())
    return gather(samples, kind, (value, rejected), place, noise=noise, mean_surface=mean)


def read(source: Source) -> Iterator[Observations]:
    values, found = _group(source, "ObsValue"), False
    for name, variable in values.items():
        plain = name.lower().replace("_", "")
        usual = next((kind for pattern, kind in _KINDS.items() if re.fullmatch(pattern, plain)), None)
        if kind := source.options.kind_of(name) if source.options.meaning_of(name) else usual:
            found = True
            yield _read_variable(Samples(source, variable), name, kind)
    if not found:
        cause = f"this IODA file holds no kind that is built in, only {', '.join(values)}"
        raise source.error(cause, refusals.column_advice(list(values)))
