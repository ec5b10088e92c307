"""The factor file: a sparse matrix on a model's variables as they are stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np
from scipy import sparse

from a4dvar_cli.io.formats.own import create, open_own, put
from a4dvar_cli.io.models.gridded import Gridded, Snapshot
from a4dvar_cli.io.netcdf.provenance import Inputs
from a4dvar_cli.methods.retrieval.factors import Factor


@dataclass(frozen=True, eq=False)
class StoredFactor:
    factor: Factor  # on whole states; it leaves land as it is
    layout: Snapshot  # zero in the water and NaN on land, dated at the inputs
    end: float  # the date of the outputs, or NaN

    @property
    def start(self) -> float:
        return self.layout.time


def _put_layout(dataset: netCDF4.Dataset, name: str, variable: Gridded) -> None:
    dims = tuple(f"{name}_{dim}" for dim in variable.axes)
    wet = np.isfinite(variable.values).reshape(variable.values.shape[-len(dims) :])
    flags = {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "land water"}
    put(dataset, f"wet_{name}", dims, wet, long_name=f"points of {name} that the factor acts on", **flags)
    for dim, (own, coordinate) in zip(dims, variable.axes.items(), strict=True):
        if coordinate.size:
            put(dataset, dim, (dim,), coordinate, long_name=f"{own} as the members store it")


def write_factor(
    path: Path,
    factor: Factor,
    layout: Snapshot,
    end: float,
    residuals: Mapping[str, float],
    settings: Mapping[str, object],
    inputs: Inputs,
) -> None:
    matrix = factor.matrix
    with create(path, "factor", inputs) as dataset:
        dataset.setncatts({**settings, "implicit": np.int32(factor.implicit)})
        put(
            dataset,
            "variable",
            ("variable",),
            list(layout.variables),
            long_name="variables in the state's order",
        )
        shares = [residuals[name] for name in layout.variables]
        put(dataset, "residual", ("variable",), shares, long_name="relative residual of the fit", units="1")
        for name, variable in layout.variables.items():
            _put_layout(dataset, name, variable)
        for name, time, what in (("start", layout.time, "inputs"), ("end", end, "outputs")):
            about = f"date of the {what} after 1970-01-01 of the model's calendar"
            put(dataset, name, (), time, long_name=about, units="s")
        put(
            dataset,
            "row_start",
            ("row_edge",),
            matrix.indptr.astype(np.int64),
            long_name="first entry of each row",
        )
        put(dataset, "column", ("entry",), matrix.indices.astype(np.int32), long_name="index in the state")
        put(
            dataset,
            "weight",
            ("entry",),
            matrix.data,
            long_name="matrix element, in the variables' own units",
        )


def _read_layout(dataset: netCDF4.Dataset, name: str) -> Gridded:
    wet = dataset[f"wet_{name}"]
    axes = {dim: dataset[dim][:] if dim in dataset.variables else np.empty(0) for dim in wet.dimensions}
    return Gridded(np.where(wet[...], 0.0, np.nan).reshape(-1, *wet.shape[-2:]), axes)


def read_factor(path: Path) -> StoredFactor:
    with open_own(path, "factor") as dataset:
        variables = {name: _read_layout(dataset, name) for name in dataset["variable"][:]}
        layout = Snapshot(str(path), [path], variables, float(dataset["start"][...]))
        land = np.isnan(layout.flat()).astype(float)
        entries = dataset["weight"][:], dataset["column"][:], dataset["row_start"][:]
        matrix = sparse.csr_array(entries, shape=(len(land), len(land))) + sparse.diags_array(land)
        factor = Factor(matrix.tocsr(), bool(dataset.implicit), str(path))
        return StoredFactor(factor, layout, float(dataset["end"][...]))
