"""bec.nc: the model's description, the history's statistics and the slow parts of B^1/2."""

import threading
from collections.abc import Iterable
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.settings import (
    Couplings,
    CovarianceSettings,
    Factors,
    Scale,
    control_blocks,
    control_space,
)
from a4dvar_cli.io.formats.model_store import read_model, write_model
from a4dvar_cli.io.formats.own import create, open_own
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.netcdf.provenance import Inputs

if TYPE_CHECKING:
    from a4dvar_cli.covariance.square_root import Covariance

_UNITS = {"temp": "degC", "salt": "1", "u": "m s-1", "v": "m s-1", "ssh": "m"}
_LISTS = ("control", "open_edges")  # settings that are kept as words with spaces between
_LAND = np.float32(netCDF4.default_fillvals["f4"])

# Each is a variable ROLE_NAME: its long name, and its units given the role's.
_VARIABLES = {
    "mean": ("mean of {} over the history", "{}"),
    "std": ("standard deviation of {}, before beta, weight and taper", "{}"),
    "total_std": ("typical size of increments of {}, balance and weight included", "{}"),
    "horizontal_norm": ("factor that gives the horizontal correlation of {} a unit diagonal", "1"),
    "vertical_norm": ("factor that gives the vertical correlation of {} a unit diagonal", "1"),
    "density_slope": ("relative change of density for a unit of {}", "1/({})"),
}


def units_of(grid: Grid, role: str) -> str:
    field = grid.fields[role]
    return "g kg-1" if field.quantity == "absolute" else _UNITS.get(role, field.units or "1")


def _put_field(dataset: netCDF4.Dataset, grid: Grid, role: str, block: str, name: str, values: Array) -> None:
    wet = grid.fields[role].wet
    dims = ("level", "y", "x")[len(wet) == 1 :]
    for dim, length in zip(("level", "y", "x"), grid.shape, strict=True):
        if dim not in dataset.dimensions:
            dataset.createDimension(dim, length)
    variable = dataset.createVariable(f"{block}_{name}", "f4", dims, fill_value=_LAND)
    long_name, units = _VARIABLES[name]
    variable.setncatts({"long_name": long_name.format(block), "units": units.format(units_of(grid, role))})
    variable.set_auto_maskandscale(False)
    variable[...] = np.where(wet, values, _LAND).reshape(variable.shape)


def _role_of_block(grid: Grid, settings: CovarianceSettings) -> dict[str, str]:
    blocks = {role: [role] for role in grid.fields} | control_blocks(grid, settings)
    return {name: role for role, names in blocks.items() for name in names}


def _attributes(settings: CovarianceSettings) -> dict[str, object]:
    values = asdict(settings) | {name: " ".join(getattr(settings, name)) for name in _LISTS}
    values["nondivergent"] = np.int32(settings.nondivergent)
    del values["extra_scales"]
    if scales := settings.extra_scales:
        values |= {"extra_lengths": [s.length for s in scales], "extra_shares": [s.share for s in scales]}
    return values


def write_bec(
    path: Path, inputs: Inputs, model: Model, settings: CovarianceSettings, fields: dict[str, State]
) -> None:
    """`fields` holds, for each name of the table above, the roles that have it."""
    with create(path, "bec", inputs) as dataset:
        write_model(dataset, model)
        dataset.setncatts(_attributes(settings))
        role_of = _role_of_block(model.grid, settings)
        for name, state in fields.items():
            for block, values in state.items():
                _put_field(dataset, model.grid, role_of[block], block, name, values)


def _read_settings(dataset: netCDF4.Dataset) -> CovarianceSettings:
    """A setting that an older format lacks keeps its default, which gives the B of that format."""
    names = set(CovarianceSettings.__dataclass_fields__) & set(dataset.ncattrs())
    values = {name: np.asarray(dataset.getncattr(name)).item() for name in names}
    extra = (np.atleast_1d(getattr(dataset, name, [])).tolist() for name in ("extra_lengths", "extra_shares"))
    values["extra_scales"] = tuple(map(Scale, *extra))
    values |= {name: tuple(values[name].split()) for name in _LISTS}
    values["nondivergent"] = bool(values["nondivergent"])
    return CovarianceSettings(**values)


class Background:
    """An opened bec.nc. Fields are read when asked for."""

    def __init__(self, path: Path, model: Model, settings: CovarianceSettings) -> None:
        self.path, self.model, self.grid, self.settings = path, model, model.grid, settings
        self.packing = model.grid.packing(settings.control)
        self.control = control_space(model.grid, settings)
        self.length, self.vertical_length = settings.length, settings.vertical_length
        self._place = path.absolute()
        self._lock = threading.RLock()
        self._covariance: Covariance | None = None

    def _read(self, name: str, blocks: Iterable[str]) -> State:
        role_of = _role_of_block(self.grid, self.settings)
        masks = {block: self.grid.fields[role_of[block]].wet for block in blocks}
        with self._lock, open_own(self._place, "bec") as dataset:
            return {
                block: np.where(wet, dataset[f"{block}_{name}"][...].reshape(wet.shape), 0)
                for block, wet in masks.items()
            }

    def mean(self, role: str) -> Array:
        return self._read("mean", (role,))[role].astype(float)

    def std(self, role: str) -> Array:
        return self._read("std", (role,))[role].astype(float)

    @cached_property
    def total_std(self) -> Array:
        return self.packing.pack(self._read("total_std", self.settings.control))

    @property
    def covariance(self) -> "Covariance":
        from a4dvar_cli.covariance.square_root import Covariance

        with self._lock:
            if self._covariance is None:
                control = self.settings.control
                density = Couplings.of(self.grid, control, self.settings.balance).density
                std, vertical = (self._read(name, control) for name in ("std", "vertical_norm"))
                horizontal = self._read("horizontal_norm", self.control.sizes)
                factors = Factors(std, horizontal, vertical, self._read("density_slope", density))
                self._covariance = Covariance(self.grid, self.settings, factors)
            return self._covariance


def read_bec(path: Path) -> Background:
    with open_own(path, "bec") as dataset:
        return Background(path, read_model(dataset), _read_settings(dataset))
