"""Lining other variables up with the values of one, in any CF layout: gridded, padded or ragged."""

import math
import re
from functools import cached_property
from typing import Any

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core import limits, units
from a4dvar_cli.io.netcdf import cf_values
from a4dvar_cli.io.observations.cropping import wanted_region
from a4dvar_cli.io.observations.source import Source


def row_sizes(variable: netCDF4.Variable) -> Array:
    """The counts of a contiguous ragged array. Fill, which is 0 in WOD, marks an empty row."""
    return np.nan_to_num(cf_values.numbers(variable)).astype(np.int64).ravel()


class Samples:
    """The elements of one data variable. What is read through it broadcasts to `shape`."""

    def __init__(self, source: Source, variable: netCDF4.Variable) -> None:
        self.source, self.variable = source, variable
        self.region = wanted_region(source, variable)
        self.shape = tuple(
            len(range(length)[self.region.get(dim, slice(None))])
            for dim, length in zip(variable.dimensions, variable.shape, strict=True)
        )
        limits.refuse_above(
            limits.OBSERVATIONS, math.prod(self.shape), source.path, f"values of '{variable.name}'",
            "Cut the file down to the model's region and window, with ncks for example.",
        )  # fmt: skip
        # For every dimension that the elements can be traced to, each element's place along it.
        self.indices = dict(zip(variable.dimensions, np.indices(self.shape, sparse=True), strict=True))
        self.unused: Array = np.array(False)  # elements of a ragged array that belong to no feature
        self._follow_fixes()
        while any(map(self._follow_ragged, self.neighbours)):
            pass

    @cached_property
    def neighbours(self) -> list[netCDF4.Variable]:
        """The variables of its group and of the groups above."""
        found: list[netCDF4.Variable] = []
        group: netCDF4.Dataset | None = self.variable.group()
        while group is not None:
            found += group.variables.values()
            group = group.parent
        return [other for other in found if self.source.options.meaning_of(other.name) != "ignore"]

    def _follow_fixes(self) -> None:
        """Up to OceanSITES 1.4, a moving platform's fixes have dimensions that run in step with TIME."""
        lengths = {name: len(dim) for name, dim in self.source.dataset.dimensions.items()}
        for name in ("LATITUDE", "LONGITUDE", "POSITION"):
            if (
                "TIME" in self.indices
                and lengths.get(name) == lengths.get("TIME", -1)
                and name not in self.indices
            ):
                self.indices[name] = self.indices["TIME"]
                self.region[name] = self.region.get("TIME", slice(None))

    def _follow_ragged(self, link: netCDF4.Variable) -> bool:
        """Trace the elements through a count or index variable, if that leads to a new dimension."""
        if link.ndim != 1:
            return False
        own, counted = link.dimensions[0], str(cf_values.attribute(link, "sample_dimension"))
        indexed = str(cf_values.attribute(link, "instance_dimension"))
        lengths = self.source.dataset.dimensions
        if counted in self.indices and own not in self.indices:
            sizes, target = row_sizes(link), own
            broken = (sizes < 0).any() or sizes.sum() > len(lengths[counted])
            owner = np.searchsorted(np.cumsum(sizes), self.indices[counted], side="right")
            owner = np.where(owner < len(sizes), owner, np.nan)
        elif indexed in lengths and own in self.indices and indexed not in self.indices:
            owner, target = cf_values.numbers(link)[self.indices[own]], indexed
            broken = ((owner < 0) | (owner >= len(lengths[indexed]))).any()
        else:
            return False
        if broken:
            raise cf_values.variable_error(
                link, "points outside its ragged array", "Download the file again."
            )
        self.unused = self.unused | np.isnan(owner)
        self.indices[target] = np.nan_to_num(owner).astype(np.int64)
        return True

    def reaches(self, other: netCDF4.Variable, text: bool = False) -> bool:
        """Whether each element has its own entry in `other`. With `text`, characters make one entry."""
        sizes = list(zip(other.dimensions, other.shape, strict=True))
        return all(dim in self.indices or size == 1 for dim, size in sizes[: self._rank(other, text)])

    def find(self, *names: str, text: bool = False) -> netCDF4.Variable | None:
        """The first of these variables, in any letter case, that the elements reach."""
        known = {other.name.lower(): other for other in reversed(self.neighbours)}
        found = (known[name.lower()] for name in names if name.lower() in known)
        return next((other for other in found if self.reaches(other, text)), None)

    @staticmethod
    def _rank(other: netCDF4.Variable, text: bool) -> int:
        return max(other.ndim - (text and other.dtype == "S1"), 0)

    def part(self, other: netCDF4.Variable) -> Any:
        return tuple(self.region.get(dim, slice(None)) for dim in other.dimensions) or ...

    def spread(self, other: netCDF4.Variable, values: Array) -> Array:
        """Lay out what was read from `part(other)` like the elements."""
        self.source.used.add(other.name)
        dims = other.dimensions[: values.ndim]
        if dims == self.variable.dimensions:
            return values
        if any(dim not in self.indices and size != 1 for dim, size in zip(dims, values.shape, strict=True)):
            cause = f"does not line up with '{self.variable.name}'"
            raise cf_values.variable_error(other, cause, "Download the file again.")
        if not values.size:
            return np.zeros(self.shape, values.dtype)
        return np.asarray(values[tuple(self.indices.get(dim, 0) for dim in dims)])

    def numbers(self, other: netCDF4.Variable) -> Array:
        return self.spread(other, cf_values.numbers(other, self.part(other)))

    def seconds(self, other: netCDF4.Variable) -> Array:
        return self.spread(other, cf_values.seconds(other, self.part(other)))

    def labels(self, other: netCDF4.Variable) -> tuple[Array, tuple[str, ...]]:
        """Each element's code, and the names that the codes stand for."""
        texts = cf_values.strings(other, self.part(other))
        names, codes = np.unique(texts, return_inverse=True)
        return self.spread(other, codes.reshape(texts.shape)), tuple(names.tolist())

    def conversion(self, other: netCDF4.Variable, quantity: str | None) -> units.Conversion:
        stated = str(cf_values.attribute(other, "units"))
        spelled = re.sub("(?i)magnetic|(?<=psi)a$", "", stated)  # what these words mean is for the reader
        if (change := units.conversion(spelled, quantity) if quantity else units.SAME) is None:
            cause = f"has the units {stated!r}, which are not known as a {quantity}"
            raise cf_values.variable_error(other, cause, "Correct the attribute, with ncatted for example.")
        return change

    def measure(self, other: netCDF4.Variable, quantity: str | None, difference: bool = False) -> Array:
        """In our units. A difference, such as a bias in kelvin, takes no offset."""
        scale, offset = self.conversion(other, quantity)
        return units.convert(self.numbers(other), (scale, 0.0 if difference else offset))

    def optional(self, quantity: str, *names: str) -> Array | None:
        """A correction or an uncertainty that not every product has."""
        other = self.find(*names)
        return None if other is None else self.measure(other, quantity, difference=True)
