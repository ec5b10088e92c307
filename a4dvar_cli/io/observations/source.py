"""A NetCDF file of observations, open for a reader."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import netCDF4

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.cf_values import text_attribute
from a4dvar_cli.io.observations.options import ReadOptions

_DESCRIPTIONS = (
    "title",
    "source",
    "id",
    "type",
    "data_type",
    "conventions",
    "format_version",
    "dataset_title",
)


def _walk(group: netCDF4.Dataset) -> Iterator[netCDF4.Variable]:
    yield from group.variables.values()
    for child in group.groups.values():
        yield from _walk(child)


@dataclass(frozen=True)
class Source:
    path: Path
    dataset: netCDF4.Dataset
    options: ReadOptions
    used: set[str] = field(default_factory=set)  # the names of the variables that have been read

    @cached_property
    def all_variables(self) -> list[netCDF4.Variable]:
        return list(_walk(self.dataset))

    @cached_property
    def variables(self) -> list[netCDF4.Variable]:
        """Those that are left to the format's conventions, since --column does not name them."""
        return [
            variable
            for variable in self.all_variables
            if not self.options.meaning_of(variable.name, variable.name.lower().removesuffix("_adjusted"))
        ]

    def find(self, *names: str) -> netCDF4.Variable | None:
        """The first of these variables that the file has, in any letter case and any group."""
        variables = {variable.name.lower(): variable for variable in reversed(self.variables)}
        return next((variables[name.lower()] for name in names if name.lower() in variables), None)

    def has(self, *names: str) -> bool:
        return all(self.find(name) is not None for name in names)

    def need(self, *names: str) -> netCDF4.Variable:
        if (variable := self.find(*names)) is None:
            raise self.error(f"the variable '{names[0]}' is missing", "Download the file again, with it.")
        return variable

    def says(self, pattern: str) -> bool:
        """Whether the global attributes that describe the file match, in lower case."""
        return any(re.search(pattern, text_attribute(self.dataset, name)) for name in _DESCRIPTIONS)

    def error(self, cause: str, remedy: str) -> A4dvarError:
        return A4dvarError(f"{self.path}: {cause}.\n{remedy}")
