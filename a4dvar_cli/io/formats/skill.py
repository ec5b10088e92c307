"""skill.nc: the scores of one forecast."""

from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.io.formats.own import create, open_own, put
from a4dvar_cli.io.netcdf.provenance import Inputs
from a4dvar_cli.observe.scores import Scores, Skill

_IN_KINDS_UNITS = {"comment": "in the units that kind_units gives for its kind"}
_STATISTICS = {
    "count": ("number of observations", {"units": "1"}),
    "bias": ("mean of model minus observation", _IN_KINDS_UNITS),
    "rmsd": ("root-mean-square difference", _IN_KINDS_UNITS),
    "correlation": ("correlation of model and observation", {"units": "1"}),
    "reference_rmsd": ("root-mean-square difference of the reference run", _IN_KINDS_UNITS),
    "F": ("error-weighted misfit relative to the reference run's", {"units": "1"}),
    "removed_mean": ("mean of model minus observation removed at a tide gauge", {"units": "m"}),
}
# Each table of a `Skill`: what its variables' names end in, and their dimensions.
_TABLES = {
    "by_kind": ("", ("kind",)),
    "by_day": ("_by_day", ("kind", "day")),
    "by_depth": ("_by_depth", ("kind", "depth")),
    "by_station": ("_by_station", ("station",)),
}


def _put_labels(dataset: netCDF4.Dataset, skill: Skill) -> None:
    for name, dim, texts, meaning in (
        ("kind", "kind", skill.kinds, "kind of observation"),
        ("kind_units", "kind", skill.units, "units of the kind"),
        ("station_name", "station", skill.station_names, "platform"),
        ("station_kind", "station", skill.station_kinds, "kind of observation"),
        ("reason", "reason", list(skill.left_out), "why observations were left out"),
    ):
        put(dataset, name, (dim,), np.array(texts, str), long_name=meaning)
    put(dataset, "day", ("day",), skill.days.astype(np.int32), long_name="day of the forecast", units="1")
    layer = {"standard_name": "depth", "units": "m", "positive": "down", "bounds": "depth_bounds"}
    put(
        dataset,
        "depth",
        ("depth",),
        skill.depth_bounds.mean(axis=1),
        long_name="middle of the layer",
        **layer,
    )
    put(dataset, "depth_bounds", ("depth", "bound"), skill.depth_bounds)


def write_skill(path: Path, skill: Skill, inputs: Inputs) -> None:
    with create(path, "skill", inputs) as dataset:
        _put_labels(dataset, skill)
        for table, (suffix, dims) in _TABLES.items():
            labels = {"coordinates": "station_name station_kind"} if table == "by_station" else {}
            for name, values in getattr(skill, table).items():
                meaning, attributes = _STATISTICS[name]
                put(dataset, name + suffix, dims, values, long_name=meaning, **attributes, **labels)
        counts = np.array(list(skill.left_out.values()), np.int64)
        put(dataset, "left_out", ("reason",), counts, long_name="observations left out", units="1")
        if skill.overall is not None:
            put(dataset, "F_overall", (), skill.overall, long_name="F over all kinds", units="1")


def read_skill(path: Path) -> Skill:
    with open_own(path, "skill") as dataset:

        def texts(name: str) -> list[str]:
            return list(dataset[name][:]) if dataset[name].size else []

        def scores(suffix: str) -> Scores:
            return {
                name: dataset[name + suffix][:] for name in _STATISTICS if name + suffix in dataset.variables
            }

        return Skill(
            kinds=texts("kind"),
            units=texts("kind_units"),
            days=dataset["day"][:],
            depth_bounds=dataset["depth_bounds"][:],
            station_names=texts("station_name"),
            station_kinds=texts("station_kind"),
            overall=float(dataset["F_overall"][...]) if "F_overall" in dataset.variables else None,
            left_out=dict(zip(texts("reason"), dataset["left_out"][:].tolist(), strict=True)),
            **{table: scores(suffix) for table, (suffix, _) in _TABLES.items()},
        )
