"""A copy of a restart's file, or of its tiles, with changes added."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.models.layout import Layout
from a4dvar_cli.io.models.tiles.tiled_file import TiledFile
from a4dvar_cli.io.models.variables import STAMP, ModelFile
from a4dvar_cli.io.netcdf.invocation import COMMAND_LINE

_BATCH = 1 << 29  # bytes of changes that wait, so that each tile is opened once for many variables


@dataclass(frozen=True, eq=False)
class Addition:
    """What is added to every time level of some records of a variable."""

    layout: Layout
    change: Array  # over the whole domain, in the variable's stored units and order
    records: list[int]
    positive: bool  # whether it must not turn negative


def _stamp(dataset: netCDF4.Dataset, stamp: str | None) -> None:
    history = str(getattr(dataset, "history", "")).rstrip("\n")
    if stamp is None and STAMP in dataset.ncattrs():
        dataset.delncattr(STAMP)
    attributes = {"history": f"{history}\n{COMMAND_LINE.get()}".lstrip("\n")} | (
        {STAMP: stamp} if stamp else {}
    )
    # Bytes make character attributes, which Fortran can read. One call moves NetCDF-3 data only once.
    dataset.setncatts({name: text.encode(errors="replace") for name, text in attributes.items()})


def _add(copy: netCDF4.Dataset, source: Path, addition: Addition) -> None:
    """A tile's halo takes the same change as the cells that it repeats."""
    layout, variable = addition.layout, addition.layout.variable
    stored, change = (
        copy.variables[variable.name],
        variable.file.part(source, layout.space_dims, addition.change),
    )
    for record in addition.records:
        for level in range(layout.count("leapfrog")):
            values = np.asarray(stored[index := layout.index(record, level)])
            changed = (values + change).astype(variable.dtype.newbyteorder("="), copy=False)
            if addition.positive:  # another time level may lie nearer to zero than the one that was read
                np.maximum(changed, np.minimum(values, 0), out=changed)
            np.copyto(changed, values, where=(change == 0) | variable.missing(values))
            stored[index] = changed
    if "checksum" in stored.ncattrs():
        stored.delncattr("checksum")


def _open_copy(source: Path, target: Path, stamp: str | None) -> netCDF4.Dataset:
    """Made and stamped when it is first opened."""
    if is_new := not target.exists():
        shutil.copyfile(source, target)  # without the permissions, as the first guess may be read-only
    copy = netCDF4.Dataset(target.absolute(), "r+")
    copy.set_auto_maskandscale(False)
    if is_new:
        _stamp(copy, stamp)
    return copy


@contextmanager
def edited_copy(
    file: ModelFile, output: Path, in_folder: bool, stamp: str | None
) -> Iterator[Callable[[Addition], None]]:
    """Gives the function that takes each addition. The copy is `output`, or has its own names in there."""
    if not isinstance(file, TiledFile):
        with _open_copy(file.path, output / file.path.name if in_folder else output, stamp) as copy:
            yield partial(_add, copy, file.path)
        return
    waiting: list[Addition] = []

    def add_waiting() -> None:
        for source in file.paths:
            with _open_copy(source, output / source.name if in_folder else output, stamp) as copy:
                for addition in waiting:
                    file.refuse_unlike(addition.layout.variable, source, copy)
                    _add(copy, source, addition)
        waiting.clear()

    def add(addition: Addition) -> None:
        if sum(each.change.nbytes for each in waiting) > _BATCH:
            add_waiting()
        waiting.append(addition)

    yield add
    add_waiting()
