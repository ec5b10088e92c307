"""An increment as the model would lay it out, for an incremental analysis update."""

import netCDF4
import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.io.formats.own import put
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.restart import Restart

_KEPT = ("units", "calendar", "long_name", "standard_name", "axis", "positive")


def _put_coordinates(
    dataset: netCDF4.Dataset, layout: Layout, dims: tuple[str, ...], record: int
) -> list[str]:
    """Copy those that the restart holds, and return the auxiliary ones' names."""
    file, auxiliary = layout.variable.file, []
    for name in (*dims, *layout.variable.text("coordinates").split()):
        if not (coordinate := file.find(name)) or not set(coordinate.dims) <= set(dims):
            continue
        auxiliary += [name] * (name not in dims)
        if name not in dataset.variables:
            index = tuple(
                slice(record, record + 1) if d == layout.axes.get("t") else slice(None)
                for d in coordinate.dims
            )
            attributes = {key: coordinate.text(key) for key in _KEPT if coordinate.text(key)}
            put(dataset, name, coordinate.dims, coordinate.values(index or ...), **attributes)
    return auxiliary


def put_increment(dataset: netCDF4.Dataset, restart: Restart, increment: State) -> None:
    """Under the restart's own names, dimensions and units, with one record and zeros on land."""
    for layout, change in restart.changes(increment):
        variable, time = layout.variable, layout.axes.get("t")
        dims = tuple(dim for dim in variable.dims if dim in layout.space_dims or dim == time)
        attributes = {"long_name": f"increment of {variable.text('long_name') or variable.name}"}
        attributes |= {"units": variable.text("units")} if variable.text("units") else {}
        if auxiliary := _put_coordinates(dataset, layout, dims, restart.record_of(layout)):
            attributes["coordinates"] = " ".join(auxiliary)
        put(
            dataset,
            variable.name,
            dims,
            np.expand_dims(change, dims.index(time)) if time else change,
            **attributes,
        )
