"""The adjusted inputs in bec.nc: one group each, whose attributes and variables are the fields of `Input`."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import netCDF4
import numpy as np

from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.io.formats.own import put

_ARRAYS = {
    "std": "standard deviation of the correction",
    "mean": "mean of the variable over its records",
    "remaining": "share of the standard deviation that earlier windows have left, by mode",
    "x": "longitude or x of each point",
    "y": "latitude or y of each point",
    "levels": "index of the level that is nearest to each of the model's",
}
_PLAIN = {item.name: item.type for item in fields(Input) if item.type in (str, bool, int, float)}


def _group_name(number: int) -> str:
    return f"input{number + 1}"


def write_inputs(dataset: netCDF4.Dataset, inputs: Iterable[Input]) -> None:
    for number, each in enumerate(inputs):
        group: Any = dataset.createGroup(_group_name(number))
        plain = {name: getattr(each, name) for name in _PLAIN}
        group.setncatts(plain | {"log": int(each.log), "horizontal": " ".join(map(str, each.horizontal))})
        points, modes = ([f"{kind}{axis}" for axis in range(each.std.ndim)] for kind in ("axis", "mode"))
        dims = {"std": points, "mean": points, "remaining": modes, "levels": ["model_level"]}
        for name, meaning in _ARRAYS.items():
            if (values := getattr(each, name)) is not None:
                put(group, name, tuple(dims.get(name, ["point"])), values, long_name=meaning)
        for axis, root in enumerate(each.roots):
            put(group, f"root{axis}", (points[axis], modes[axis]), root, long_name="root of the correlation")


def _read_input(group: Any) -> Input:
    group.set_auto_maskandscale(False)
    found: dict[str, Any] = {
        name: np.asarray(group[name][...]) for name in _ARRAYS if name in group.variables
    }
    found |= {name: kind(group.getncattr(name)) for name, kind in _PLAIN.items()}
    roots = tuple(np.asarray(group[f"root{axis}"][...]) for axis in range(found["std"].ndim))
    return Input(**found, roots=roots, horizontal=tuple(map(int, group.horizontal.split())))


def read_inputs(dataset: netCDF4.Dataset) -> tuple[Input, ...]:
    names = map(_group_name, range(len(dataset.groups)))
    return tuple(_read_input(dataset.groups[name]) for name in names if name in dataset.groups)
