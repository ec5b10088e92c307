"""A model's files and variables, decoded by our own rules.

`valid_min` and `valid_max` are ignored: real files state them in the wrong units too often.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading

HUGE = 1e19  # models' fill values start at 1e20
STAMP = "a4dvar_state"  # the global attribute that marks a state as written by us


class Variable:
    """A NetCDF variable, with its packing and fill values."""

    def __init__(self, file: "ModelFile", name: str) -> None:
        stored = file.dataset.variables[name]
        self.file, self.name = file, name
        self.dims: tuple[str, ...] = stored.dimensions
        self.dtype = np.dtype(object if not isinstance(stored.dtype, np.dtype) else stored.dtype)

    def __str__(self) -> str:
        return f"{self.file.path}: '{self.name}'"

    @property
    def stored(self) -> netCDF4.Variable:
        return self.file.dataset.variables[self.name]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.file.sizes[dim] for dim in self.dims)

    @cached_property
    def attributes(self) -> dict[str, Any]:
        return dict(self.stored.__dict__)

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    @cached_property
    def packing(self) -> tuple[float, float]:
        """Scale and offset."""
        scale, offset = self.attributes.get("scale_factor", 1), self.attributes.get("add_offset", 0)
        return float(np.ravel(scale)[0]), float(np.ravel(offset)[0])

    @cached_property
    def fills(self) -> list[Any]:
        """Stored values that mean missing, other than NaN, huge ones and zero."""
        stated: list[float] = []
        for attribute in ("_FillValue", "missing_value"):
            with suppress(ValueError):
                stated += np.ravel(self.attributes.get(attribute, [])).astype(float).tolist()
        if self.dtype.kind == "f":
            return [self.dtype.type(value) for value in set(stated) if 0 < abs(value) < HUGE]
        if not stated and self.dtype.itemsize > 1:
            stated = [float(netCDF4.default_fillvals[self.dtype.str[1:]])]
        return [value for value in set(stated) if 0 < abs(value) < HUGE]

    def raw(self, index: Any = ...) -> Array:
        values = self.file.read(self, index)
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def missing(self, raw: Array) -> Mask:
        missing = ~(np.abs(raw) < HUGE)
        for fill in self.fills:
            missing = missing | (raw == fill)
        return missing

    def values(self, index: Any = ...) -> Array:
        """Unpacked, in double precision, with NaN for what is missing."""
        raw = self.raw(index)
        scale, offset = self.packing
        return np.where(self.missing(raw), np.nan, raw.astype(np.float64) * scale + offset)


class ModelFile:
    """A NetCDF file whose header is kept when it is closed. It opens again when values are read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.paths = [path]  # on the disk: several for a set of tiles
        self._dataset: netCDF4.Dataset | None = None
        dataset = self.dataset
        self.attributes: dict[str, Any] = dict(dataset.__dict__)
        self.sizes = {name: len(dim) for name, dim in dataset.dimensions.items()}
        self.unlimited = {name for name, dim in dataset.dimensions.items() if dim.isunlimited()}
        every = (Variable(self, name) for name in dataset.variables)
        self.variables = {variable.name: variable for variable in every if variable.dtype.kind in "fiu"}

    @property
    def dataset(self) -> netCDF4.Dataset:
        if self._dataset is None:
            self._dataset = open_dataset(self.path)
        return self._dataset

    def close(self) -> None:
        if self._dataset is not None:
            self._dataset.close()
            self._dataset = None

    def read(self, variable: Variable, index: Any) -> Array:
        with reading(self.path):
            return np.asarray(variable.stored[index])

    def part(self, path: Path, dims: Sequence[str], values: Array) -> Array:
        """What one of `paths` holds of the whole domain's values, halos included."""
        return values

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, "")).strip()

    def find(self, *names: str) -> Variable | None:
        return next((self.variables[name] for name in names if name in self.variables), None)

    def coordinate(self, dim: str) -> Variable | None:
        variable = self.variables.get(dim)
        return variable if variable and variable.dims == (dim,) else None


class Sources:
    """Several files searched as one, in order."""

    def __init__(self, files: Iterable[ModelFile]) -> None:
        self.files = list(files)

    def __iter__(self) -> Iterator[Variable]:
        return (variable for file in self.files for variable in file.variables.values())

    def find(self, *names: str) -> Variable | None:
        """The first of the names that any file holds."""
        found = (file.variables[name] for name in names for file in self.files if name in file.variables)
        return next(found, None)

    def has(self, *names: str) -> bool:
        """Whether any is a variable, a dimension or a global attribute."""
        return any(
            name in file.variables or name in file.sizes or name in file.attributes
            for file in self.files
            for name in names
        )

    def numbers(self, *names: str) -> Array | None:
        """A small variable's values, or else those of a global attribute."""
        if variable := self.find(*names):
            return variable.values().ravel()
        for file in self.files:
            for name in names:
                with suppress(KeyError, ValueError):
                    return np.ravel(file.attributes[name]).astype(float)
        return None

    def number(self, *names: str) -> float | None:
        values = self.numbers(*names)
        return float(values[0]) if values is not None and values.size and np.isfinite(values[0]) else None

    def starting_with(self, file: ModelFile) -> "Sources":
        return Sources([file, *(other for other in self.files if other is not file)])

    def close(self) -> None:
        for file in self.files:
            file.close()
