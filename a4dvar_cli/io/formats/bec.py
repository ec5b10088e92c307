"""bec.nc: the model's description, the history's statistics and the slow parts of B^1/2."""

import threading
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.bands import Band
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.ensemble.blocks import WHOLE, Ensemble, hybrid_control
from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs
from a4dvar_cli.covariance.settings import (
    Couplings,
    CovarianceSettings,
    Factors,
    Stated,
    control_blocks,
    control_space,
)
from a4dvar_cli.covariance.taper import water
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec_ensemble import (
    Cycled,
    count_members,
    get_cycled,
    get_ensemble,
    get_localisation,
    put_ensemble,
)
from a4dvar_cli.io.formats.bec_settings import read_settings, read_stated, settings_attributes, stated_words
from a4dvar_cli.io.formats.model_store import read_model, write_model
from a4dvar_cli.io.formats.own import Spans, create, inputs_of, kind_of, open_own
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.netcdf.datasets import open_dataset
from a4dvar_cli.io.netcdf.provenance import Inputs, content_id

if TYPE_CHECKING:
    from a4dvar_cli.covariance.square_root import Covariance

_UNITS = {"temp": "degC", "salt": "1", "u": "m s-1", "v": "m s-1", "ssh": "m"}
_LAND = np.float32(netCDF4.default_fillvals["f4"])

# Each is a variable ROLE_NAME: its long name, and its units given the role's.
_VARIABLES = {
    "mean": ("mean of {} over the history", "{}"),
    "std": ("standard deviation of {}, before beta, weight and taper", "{}"),
    "total_std": ("typical size of increments of {}, balance and weight included", "{}"),
    "horizontal_norm": ("factor that gives the horizontal correlation of {} a unit diagonal", "1"),
    "vertical_norm": ("factor that gives the vertical correlation of {} a unit diagonal", "1"),
    "density_slope": ("relative change of density for a unit of {}", "1/({})"),
    "heave": ("change of {} for one standard deviation of heave, before the taper", "{}"),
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
    blocks = {name: role for role, names in control_blocks(grid, settings).items() for name in names}
    return {role: role for role in grid.fields} | blocks


@dataclass(frozen=True, eq=False)
class BecContents:
    """All of a bec.nc in memory, but for what is derived on writing."""

    model: Model
    covariance: "Covariance"
    mean: State  # this and std hold every role, controlled or not
    std: State
    stated: Stated
    origin: str = ""  # the content id of the file that it was calibrated from, if any
    ensemble: Ensemble | None = None  # which makes B a hybrid; `covariance` is its static part
    cycled: Cycled | None = None


def write_bec(path: Path, inputs: Inputs, contents: BecContents, total_std: State) -> None:
    grid, settings = contents.model.grid, contents.covariance.settings
    fields = vars(contents.covariance.factors) | {
        "mean": contents.mean,
        "std": contents.std,
        "total_std": total_std,
    }
    role_of = _role_of_block(grid, settings)
    with create(path, "bec", inputs) as dataset:
        write_model(dataset, contents.model)
        dataset.setncatts(settings_attributes(settings) | {"stated": stated_words(contents.stated)})
        if contents.origin:
            dataset.calibrated_from = contents.origin
        for name, state in fields.items():
            for block, values in state.items():
                _put_field(dataset, grid, role_of[block], block, name, values)
        if contents.ensemble:
            put_ensemble(dataset, contents.ensemble, contents.cycled)


class Background:
    """An opened bec.nc. Fields are read when asked for."""

    def __init__(self, path: Path, dataset: netCDF4.Dataset) -> None:
        model, settings = read_model(dataset), read_settings(dataset)
        self.path, self.model, self.grid, self.settings = path, model, model.grid, settings
        self.packing = self.whole = model.grid.packing(settings.control)
        self.inputs = AdjustedInputs()  # only a window has any: see `stages.window.inputs`
        self.members, self.cycled = count_members(dataset), get_cycled(dataset)
        self.localisation = get_localisation(dataset)
        self.state_spans: Spans = None  # where its points lie in the whole grid's packed state,
        self.control_spans: Spans = None  # and in the whole control
        self.offsets = self.cycled.memory.offsets if self.cycled else {}
        self.control = hybrid_control(control_space(model.grid, settings), model.grid, self.members)
        self.length, self.vertical_length = settings.length, settings.vertical_length
        self.stated = read_stated(dataset, settings)
        self.calibrated_on = [link.id for link in inputs_of(dataset, path).get("obs", [])]  # content ids
        self._calibrated_from = getattr(dataset, "calibrated_from", "")
        self._place = path.absolute()
        self._lock = threading.RLock()
        self._covariance: Covariance | None = None
        self._hybrid: Covariance | None = None

    @property
    def origin(self) -> str:
        """The content id of the file before any calibration. What was made for that serves for this."""
        return self._calibrated_from or content_id(self._place)

    def on(self, band: Band) -> "Background":
        """The same file as the holder of a band reads it. Its vectors have that worker's own points."""
        part, whole, control = copy(self), self.grid, self.settings.control
        vars(part).pop("total_std", None)
        part.grid, part._covariance, part._hybrid = whole.cut(band), None, None
        part.packing = part.whole = part.grid.own_packing(control)
        part.control = hybrid_control(control_space(part.grid, self.settings), part.grid, self.members)
        part.state_spans = band.spans(self.packing.masks.values())
        role_of = _role_of_block(whole, self.settings)
        masks = [whole.fields[role_of[block]].wet for block in control_space(whole, self.settings).sizes]
        part.control_spans = band.spans([*masks, *[water(whole)[None]] * self.members])
        if self.members and band.is_first and part.control_spans is not None:
            part.control_spans = [*part.control_spans, self.control.slices[WHOLE]]
        return part

    def contents(self) -> BecContents:
        if self.stated is None:
            raise A4dvarError(
                f"{self.path}: this older file does not say which of its settings were stated.\n"
                "Give make-bec the history in its place."
            )
        mean, std = (self._read(name, self.grid.fields) for name in ("mean", "std"))
        mean = {role: values.astype(float) for role, values in mean.items()}
        static = self.static_covariance
        return BecContents(
            self.model, static, mean, std, self.stated, self.origin, self._ensemble(), self.cycled
        )

    def _ensemble(self) -> Ensemble | None:
        with self._lock, open_own(self._place, "bec") as dataset:
            return get_ensemble(dataset, self.grid.band, self.state_spans) if self.members else None

    def _read(self, name: str, blocks: Iterable[str]) -> State:
        role_of = _role_of_block(self.grid, self.settings)
        masks = {block: self.grid.fields[role_of[block]].wet for block in blocks}
        with self._lock, open_own(self._place, "bec") as dataset:
            return {
                block: np.where(
                    wet, dataset[f"{block}_{name}"][..., self.grid.band.held, :].reshape(wet.shape), 0
                )
                for block, wet in masks.items()
            }

    def mean(self, role: str) -> Array:
        return self._read("mean", (role,))[role].astype(float)

    def std(self, role: str) -> Array:
        return self._read("std", (role,))[role].astype(float)

    def total_std_of(self, role: str) -> Array:
        return self._read("total_std", (role,))[role]

    @cached_property
    def total_std(self) -> Array:
        return self.packing.pack(self._read("total_std", self.settings.control))

    @property
    def covariance(self) -> "Covariance":
        from a4dvar_cli.covariance.ensemble.hybrid import Hybrid

        with self._lock:
            if self.members and self._hybrid is None and (ensemble := self._ensemble()):
                self._hybrid = Hybrid(self.static_covariance, ensemble)
            return self._hybrid or self.static_covariance

    @property
    def static_covariance(self) -> "Covariance":
        from a4dvar_cli.covariance.square_root import Covariance

        with self._lock:
            if self._covariance is None:
                control = self.settings.control
                density = Couplings.of(self.grid, control, self.settings.balance).density
                std = self._read("std", control)
                horizontal, vertical = (
                    self._read(f"{way}_norm", control_space(self.grid, self.settings).sizes)
                    for way in ("horizontal", "vertical")
                )
                heave = self._read("heave", density if self.settings.heave_scales else ())
                factors = Factors(std, horizontal, vertical, self._read("density_slope", density), heave)
                self._covariance = Covariance(self.grid, self.settings, factors)
            return self._covariance


def is_bec(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_dataset(path) as dataset:
        return kind_of(dataset) == "bec"


@lru_cache(maxsize=2)  # a window's own, and the one that it was calibrated from
def _opened(path: Path, _identity: tuple[object, ...]) -> Background:
    with open_own(path, "bec") as dataset:
        return Background(path, dataset)


def read_bec(path: Path) -> Background:
    """A driver's stages share one object while the file stays the same, so B^½ is built once."""
    return _opened(path, (path.absolute(), content_id(path) if path.is_file() else None))
