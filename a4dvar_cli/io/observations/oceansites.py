"""Copernicus In Situ and OceanSITES: profiles, moorings, drifters and tide gauges."""

from collections.abc import Iterator

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.observations import argo, discrete, flags
from a4dvar_cli.io.observations.gather import Measured, measured_kind
from a4dvar_cli.io.observations.place import Coordinate, find_depth
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import KINDS
from a4dvar_cli.observe.table import Observations

# Up to format 1.4, a moving platform's fixes have dimensions of their own that run in step with TIME.
_IN_STEP = ("LATITUDE", "LONGITUDE", "POSITION")


def recognises(source: Source) -> bool:
    return source.says("oceansites|copernicus-insitu|insitutac") or "POSITION" in source.dataset.dimensions


def _samples(source: Source, samples: Samples) -> Samples:
    lengths = {name: len(dim) for name, dim in source.dataset.dimensions.items()}
    for name in _IN_STEP:
        if "TIME" in samples.indices and lengths.get(name) == lengths["TIME"] and name not in samples.indices:
            samples.indices[name] = samples.indices["TIME"]
            samples.region[name] = samples.region.get("TIME", slice(None))
    return samples


def _best(samples: Samples, kind: str) -> Measured:
    """Files of floats and gliders have adjusted fields, as Argo's do."""
    name = samples.variable.name
    if samples.find(f"{name}_ADJUSTED") is None:
        return measured_kind(samples, kind)
    value, verdicts = argo.best_field(samples, name, KINDS[kind].quantity)
    return value, flags.reasons(samples, verdicts, value)


def _depth(samples: Samples, latitude: Array) -> Coordinate:
    finder = find_depth if samples.find("PRES_ADJUSTED") is None else argo.pressure_depth
    return finder(samples, latitude)


def read(source: Source) -> Iterator[Observations]:
    for variable, kind in discrete.observed_variables(source):
        yield from discrete.read_variable(_samples(source, Samples(source, variable)), kind, _depth, _best)
