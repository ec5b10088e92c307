"""A `Model` inside one of our files, as its group `model`."""

import json
from dataclasses import asdict

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import WHOLE
from a4dvar_cli.core.fold import Fold
from a4dvar_cli.core.grid import Field, Grid
from a4dvar_cli.io.formats.bec_inputs import read_inputs, write_inputs
from a4dvar_cli.io.formats.own import put
from a4dvar_cli.io.models.frame import Frame
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.layout import Span
from a4dvar_cli.io.models.model import Model

_PLANE = ("row", "column")
_PLANES = {
    "dx": ("cell size along x", "m"),
    "dy": ("cell size along y", "m"),
    "angle": ("angle anticlockwise from east to the x axis", "radian"),
    "coriolis": ("Coriolis parameter", "s-1"),
}
_COLUMNS = {"depth": "depth of cell centres", "thickness": "cell thickness"}


def _put_positions(group: netCDF4.Group, prefix: str, points: Field | Grid, spherical: bool) -> None:
    for axis, name, units in (("x", "longitude", "degrees_east"), ("y", "latitude", "degrees_north")):
        name, units = (name, units) if spherical else (axis, "m")
        put(group, prefix + axis, _PLANE, getattr(points, axis), long_name=name, units=units)


def write_model(dataset: netCDF4.Dataset, model: Model) -> None:
    group, grid = dataset.createGroup("model"), model.grid
    write_inputs(dataset, model.inputs)
    frame = {key: value for key, value in asdict(model.frame).items() if value is not None}
    settings = {"frame": frame, "names": model.names, "thickness_name": model.thickness_name}
    group.setncatts({"summary": "\n".join(model.summary), "settings": json.dumps(settings)})
    _put_positions(group, "", grid, grid.spherical)
    for name, (long_name, units) in _PLANES.items():
        put(group, name, _PLANE, getattr(grid, name), long_name=long_name, units=units)
    for name, long_name in _COLUMNS.items():
        values = getattr(grid, name)
        level = values.strides[1:] == (0, 0) or (values == values[:, :1, :1]).all()
        dims = ("level", *_PLANE)[: 1 if level else 3]
        put(group, name, dims, values[:, 0, 0] if level else values, long_name=long_name, units="m")
    if model.floor is not None:
        put(group, "floor", _PLANE, model.floor, long_name="water depth at rest", units="m")
    if model.open_boundary is not None:
        put(group, "open_boundary", _PLANE, model.open_boundary, long_name="1 on an open boundary", units="1")
    for role, field in grid.fields.items():
        wet = field.wet if len(field.wet) > 1 else field.wet[0]
        dims = ("level", *_PLANE)[-wet.ndim :]
        described = {"stagger": field.stagger, "quantity": field.quantity, "role_units": field.units}
        put(
            group,
            f"wet_{role}",
            dims,
            wet,
            long_name=f"1 where {role} is in the water",
            units="1",
            **described,
        )
        if not (np.array_equal(field.x, grid.x) and np.array_equal(field.y, grid.y)):
            _put_positions(group, f"points_{role}_", field, grid.spherical)


def _read_frame(stored: dict) -> Frame:
    hints = stored["hints"]
    hints |= {
        "grid_files": (),
        "variables": {role: tuple(names) for role, names in hints["variables"].items()},
    }
    stored |= {"hints": ModelHints(**hints), "x": Span(**stored["x"]), "y": Span(**stored["y"])}
    stored |= {key: tuple(stored.get(key, ())) for key in ("order", "levels", "ice_load")}
    stored["fold"] = Fold(**stored["fold"]) if stored.get("fold") else None
    return Frame(**stored)


def read_model(dataset: netCDF4.Dataset) -> Model:
    group = dataset.groups["model"]
    group.set_auto_maskandscale(False)
    settings = json.loads(group.settings)
    frame = _read_frame(settings["frame"])
    x, y = group["x"][...], group["y"][...]
    fields = {}
    for role in settings["names"]:
        mask = group[f"wet_{role}"]
        own = f"points_{role}_x" in group.variables
        points = (group[f"points_{role}_x"][...], group[f"points_{role}_y"][...]) if own else (x, y)
        wet = mask[...].view(bool).reshape(-1, *x.shape)
        fields[role] = Field(wet, *points, mask.stagger, mask.quantity, mask.role_units)

    def columns(name: str) -> Array:
        values = group[name][...]
        return np.broadcast_to(values[:, None, None], (len(values), *x.shape)) if values.ndim == 1 else values

    grid = Grid(
        x=x,
        y=y,
        spherical=group["x"].units != "m",
        fields=fields,
        periodic_x=frame.x.periodic,
        periodic_y=frame.y.periodic,
        band=WHOLE,
        cut_from=None,
        fold=frame.fold,
        **{name: group[name][...] for name in _PLANES},
        **{name: columns(name) for name in _COLUMNS},
    )
    floor = group["floor"][...] if "floor" in group.variables else None
    boundary = group["open_boundary"][...].view(bool) if "open_boundary" in group.variables else None
    summary = group.summary.split("\n")
    return Model(
        grid,
        frame,
        settings["names"],
        summary,
        settings["thickness_name"],
        floor,
        boundary,
        read_inputs(dataset),
    )
