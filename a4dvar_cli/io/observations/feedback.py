"""NEMO's feedback files. The format fixes each variable's units, and its flags accept codes up to 2."""

import logging
from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Mask
from a4dvar_cli.io.observations.gather import gather
from a4dvar_cli.io.observations.place import Place
from a4dvar_cli.io.observations.samples import Samples
from a4dvar_cli.io.observations.scales import FLAGGED
from a4dvar_cli.io.observations.source import Source
from a4dvar_cli.observe.kinds import SURFACE_KINDS
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

_KINDS = {"POTM": "temp", "PSAL": "salt", "SST": "sst", "SSS": "sss", "SLA": "sla", "UVEL": "u", "VVEL": "v"}
_WORST_ACCEPTED = 2
_PASSIVE = 128  # added to the code of an observation that the file's maker monitored and did not assimilate


def recognises(source: Source) -> bool:
    return source.has("JULD_REFERENCE", "VARIABLES")


def _judged(samples: Samples, *names: str) -> tuple[Mask, Mask]:
    """Where any of these flags says bad, and where any says passive."""
    bad = passive = np.array(False)
    for name in names:
        if (variable := samples.find(name)) is not None:
            codes = np.nan_to_num(samples.numbers(variable)).astype(np.int64)
            bad, passive = bad | (codes & ~_PASSIVE > _WORST_ACCEPTED), passive | (codes & _PASSIVE > 0)
    return bad, passive


def _place(samples: Samples, kind: str) -> Place:
    need, layered = samples.source.need, kind not in SURFACE_KINDS
    flagged, _ = _judged(samples, "POSITION_QC", "JULD_QC", *["DEPTH_QC"] * layered)
    return Place(
        samples.seconds(need("JULD")), samples.numbers(need("LONGITUDE")), samples.numbers(need("LATITUDE")),
        samples.numbers(need("DEPTH")) if layered else np.array(0.0), flagged,
        *samples.labels(need("STATION_IDENTIFIER")),
    )  # fmt: skip


def _read_variable(samples: Samples, name: str, kind: str) -> Observations:
    source, value, place = samples.source, samples.numbers(samples.variable), _place(samples, kind)
    bad, passive = _judged(samples, "OBSERVATION_QC", f"{name}_QC", f"{name}_LEVEL_QC")
    rejected, sound = {FLAGGED: bad}, np.isfinite(value) & ~bad & ~place.flagged
    if (sound & ~passive).any():
        rejected["marked not to be assimilated"] = passive
    elif sound.any():
        log.warning(f"{source.path}: all sound {name} values are marked not to be assimilated, and are kept.")
    if kind == "sla" and source.options.restore:
        raise source.error("a feedback file does not hold the corrections to its SLA", "Use --tide average.")
    mean = samples.optional("length", "MDT") if kind == "sla" and source.options.source_mean else None
    return gather(samples, kind, (value, rejected), place, mean_surface=mean)


def read(source: Source) -> Iterator[Observations]:
    for variable in source.all_variables:
        name = variable.name.removesuffix("_OBS")
        usual = _KINDS.get(name) if name != variable.name and source.has(variable.name) else None
        if kind := source.options.kind_of(variable.name) or usual:
            yield _read_variable(Samples(source, variable), name, kind)
