"""a4dvar-inputs.nc: what a cycle's earlier windows have learned of the adjusted inputs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.io.formats.own import open_own, put

CARRIED_FILE = "a4dvar-inputs.nc"  # its name in a first guess's folder
KIND = "carried inputs"


@dataclass(frozen=True, eq=False)
class Carried:
    correction: Array  # all of it so far, at the window's start
    remaining: Array  # see `Input`


def put_carried(dataset: netCDF4.Dataset, carried: dict[str, Carried]) -> None:
    for number, (name, each) in enumerate(carried.items(), 1):
        group = dataset.createGroup(f"input{number}")
        group.input = name
        for key, kind, meaning in (
            ("correction", "axis", "sum of the corrections so far, at the window's start"),
            ("remaining", "mode", "share of the standard deviation that is left, by mode"),
        ):
            values = getattr(each, key)
            put(group, key, tuple(f"{kind}{axis}" for axis in range(values.ndim)), values, long_name=meaning)


def read_carried(inputs: Iterable[Input], paths: Iterable[Path]) -> dict[str, Carried]:
    """For every input, from the file among `paths`. One that is new, or laid out anew, starts afresh."""
    stored = {}
    for path in (path for path in paths if path.name == CARRIED_FILE):
        with open_own(path, KIND) as dataset:
            for group in dataset.groups.values():
                stored[group.input] = Carried(
                    *(np.asarray(group[key][...]) for key in ("correction", "remaining"))
                )
    found = {}
    for each in inputs:
        old = stored.get(each.name)
        found[each.name] = Carried(
            old.correction if old and old.correction.shape == each.std.shape else np.zeros(each.std.shape),
            old.remaining if old and old.remaining.shape == each.remaining.shape else each.remaining,
        )
    return found


def with_carried_uncertainty(inputs: tuple[Input, ...], paths: Iterable[Path]) -> list[Input]:
    carried = read_carried(inputs, paths)
    return [replace(each, remaining=carried[each.name].remaining) for each in inputs]
