"""The group `ensemble` of a hybrid bec.nc."""

import math
from dataclasses import dataclass

import netCDF4
import numpy as np

from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.covariance.ensemble.blocks import Ensemble
from a4dvar_cli.covariance.ensemble.memory import Memory
from a4dvar_cli.io.formats.ensemble import get_memory, put_memory, put_perturbations
from a4dvar_cli.io.formats.own import Spans, get_spans, put

GROUP = "ensemble"


@dataclass(frozen=True)
class Cycled:
    """What marks an ensemble that the window is to run, and to pass on."""

    memory: Memory  # the last of its history is this window's
    drawn: float  # the share of the members that come from the static B and not from the last window
    end: float = math.nan  # the time at which their states are kept; NaN for their runs' last record


def put_ensemble(dataset: netCDF4.Dataset, ensemble: Ensemble, cycled: Cycled | None) -> None:
    group = dataset.createGroup(GROUP)
    group.setncatts({"share_in_use": ensemble.static_share, "localisation_in_use": ensemble.localisation})
    put_perturbations(group, ensemble.perturbations)
    meaning = "factor that gives the localisation a unit diagonal"
    put(group, "norm", ("row", "column"), ensemble.norm[0], long_name=meaning, units="1")
    if cycled:
        group.setncatts({"drawn_share": cycled.drawn, "end_time": cycled.end})
        put_memory(group, cycled.memory)


def count_members(dataset: netCDF4.Dataset) -> int:
    return len(dataset[GROUP].dimensions["member"]) if GROUP in dataset.groups else 0


def get_cycled(dataset: netCDF4.Dataset) -> Cycled | None:
    if GROUP not in dataset.groups or "drawn_share" not in (group := dataset[GROUP]).ncattrs():
        return None
    return Cycled(get_memory(group), float(group.drawn_share), float(group.end_time))


def get_ensemble(dataset: netCDF4.Dataset, band: Band = WHOLE, spans: Spans = None) -> Ensemble:
    group = dataset[GROUP]
    perturbations, norm = (
        get_spans(group["perturbation"], spans),
        band.cut(np.asarray(group["norm"][:]))[None],
    )
    return Ensemble(perturbations, float(group.share_in_use), float(group.localisation_in_use), norm)


def get_localisation(dataset: netCDF4.Dataset) -> float:
    return float(dataset[GROUP].localisation_in_use) if GROUP in dataset.groups else 0.0
