"""ensemble.nc: the perturbations with which a window ends, and what the cycle has learned.

A hybrid bec.nc holds the same in its group `ensemble`.
"""

from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.quantities import TIME_UNITS
from a4dvar_cli.covariance.ensemble.memory import Memory, Tuning
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.model_store import read_model, write_model
from a4dvar_cli.io.formats.own import create, kind_of, open_own, put
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.netcdf.datasets import open_dataset
from a4dvar_cli.io.netcdf.provenance import Inputs
from a4dvar_cli.observe.offsets import Offset

# The fields of `Tuning` that are variables along `window`: their units and meaning.
_SERIES = {
    "time": (TIME_UNITS, "end of the window"),
    "static_share": ("1", "share of B that is static"),
    "localisation": ("m", "length over which the ensemble's covariances fade"),
    "inflation": ("1", "lasting factor on the analysis perturbations"),
    "spread_ratio": ("1", "spread of the ensemble over the forecast error that the innovations show"),
}


def put_perturbations(dataset: netCDF4.Dataset, perturbations: Array) -> None:
    meaning = "departure from the central state at the controlled wet points, in their units"
    put(dataset, "perturbation", ("member", "state"), perturbations.astype(np.float32), long_name=meaning)


def put_tunings(dataset: netCDF4.Dataset, tunings: tuple[Tuning, ...]) -> None:
    for name, (units, meaning) in _SERIES.items():
        values = np.array([getattr(tuning, name) for tuning in tunings], float)
        put(dataset, name, ("window",), values, long_name=meaning, units=units)
    for role in tunings[-1].sizes:
        sizes = [tuning.sizes.get(role, np.nan) for tuning in tunings]
        meaning = f"root mean square of the static B's standard deviation of {role}"
        put(dataset, f"size_of_{role}", ("window",), sizes, long_name=meaning)


def put_memory(dataset: netCDF4.Dataset, memory: Memory) -> None:
    put_tunings(dataset, memory.history)
    if memory.offsets:
        (kinds, platforms), offsets = zip(*memory.offsets, strict=True), memory.offsets.values()
        put(dataset, "offset_kind", ("platform",), kinds, long_name="kind of observation")
        put(dataset, "offset_platform", ("platform",), platforms, long_name="platform")
        meaning = "by how much the platform reads higher than the others, in the units of its kind"
        put(dataset, "offset", ("platform",), [offset.value for offset in offsets], long_name=meaning)
        put(dataset, "offset_std", ("platform",), [offset.std for offset in offsets], long_name="its error")


def get_memory(dataset: netCDF4.Dataset) -> Memory:
    series = {name: dataset[name][:].tolist() for name in _SERIES}
    sizes = {name[8:]: dataset[name][:].tolist() for name in dataset.variables if name.startswith("size_of_")}
    history = tuple(
        Tuning(
            **{name: values[window] for name, values in series.items()},
            sizes={role: values[window] for role, values in sizes.items()},
        )
        for window in range(len(series["time"]))
    )
    names = ("offset_kind", "offset_platform", "offset", "offset_std")
    rows = zip(*(dataset[name][:].tolist() for name in names if name in dataset.variables), strict=True)
    return Memory(history, {(kind, platform): Offset(value, std) for kind, platform, value, std in rows})


def _layout(packing: Packing) -> str:
    return " ".join(f"{role}:{part.stop - part.start}" for role, part in packing.slices.items())


@dataclass(frozen=True, eq=False)
class CarriedEnsemble:
    perturbations: Array  # (member, packed state)
    memory: Memory


def write_ensemble(
    path: Path, inputs: Inputs, ensemble: CarriedEnsemble, model: Model, packing: Packing
) -> None:
    with create(path, "ensemble", inputs) as dataset:
        write_model(dataset, model)
        dataset.wet_points = _layout(packing)
        put_perturbations(dataset, ensemble.perturbations)
        put_memory(dataset, ensemble.memory)


def is_ensemble(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_dataset(path) as dataset:
        return kind_of(dataset) == "ensemble"


def fits(path: Path, packing: Packing) -> bool:
    """Whether an ensemble is of these roles and wet points."""
    with open_own(path, "ensemble") as dataset:
        return bool(dataset.wet_points == _layout(packing))


def read_layout(path: Path) -> tuple[Model, Packing]:
    with open_own(path, "ensemble") as dataset:
        model = read_model(dataset)
        return model, model.grid.packing(word.rpartition(":")[0] for word in dataset.wet_points.split())


def read_memory(path: Path) -> Memory:
    with open_own(path, "ensemble") as dataset:
        return get_memory(dataset)


def read_ensemble(path: Path, packing: Packing) -> CarriedEnsemble:
    with open_own(path, "ensemble") as dataset:
        if dataset.wet_points != _layout(packing):
            raise A4dvarError(
                f"{path}: it has the wet points {dataset.wet_points}, but B has {_layout(packing)}."
                "\nUse the grid and --control that it was made with, or begin a new ensemble."
            )
        return CarriedEnsemble(np.asarray(dataset["perturbation"][:]), get_memory(dataset))
