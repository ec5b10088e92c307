"""What all of our own files have in common: a kind, a format version, a command and inputs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from a4dvar_cli import __version__
from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.netcdf.atomic import atomic_output
from a4dvar_cli.io.netcdf.datasets import open_dataset, reading
from a4dvar_cli.io.netcdf.invocation import COMMAND_LINE
from a4dvar_cli.io.netcdf.provenance import Inputs, Link, decode_inputs, encode_inputs

FORMAT_VERSION = 4
Spans = Sequence[slice] | None  # of a packed vector; None for all of it

# Each kind of file: its title, and the command that writes it.
KINDS = {
    "bec": ("background error covariance", "make-bec"),
    "modes": ("covariance modes", "eigen-bec"),
    "obs": ("observations", "prep-obs"),
    "subspace": ("search subspace", "gen-subspace"),
    "response": ("responses of members", "collect"),
    "solution": ("solution of an iteration", "solve"),
    "increment": ("analysis increment", "update --increment"),
    "error": ("analysis error", "update --error"),
    "impact": ("observation impact", "impact"),
    "carried inputs": ("corrections to inputs so far", "cycle"),
    "ensemble": ("ensemble", "carry"),
    "skill": ("forecast skill", "forecast-skill"),
    "factor": ("linear model factor", "linearize"),
}


@contextmanager
def create_at(temporary: Path, path: Path, kind: str, inputs: Inputs) -> Iterator[netCDF4.Dataset]:
    """Write at `temporary` a file that will be named `path`."""
    dataset = netCDF4.Dataset(temporary, "w", format="NETCDF4")
    try:
        dataset.setncatts(
            {
                "Conventions": "CF-1.11",
                "title": f"a4dvar {KINDS[kind][0]}",
                "source": f"a4dvar {__version__}",
                "history": COMMAND_LINE.get(),
                "a4dvar_file": kind,
                "a4dvar_format": np.int32(FORMAT_VERSION),
                "a4dvar_inputs": encode_inputs(inputs, path),
            }
        )
        yield dataset
    except BaseException:
        with suppress(OSError, RuntimeError):
            dataset.close()
        raise
    dataset.close()


@contextmanager
def create(path: Path, kind: str, inputs: Inputs) -> Iterator[netCDF4.Dataset]:
    """A new file of ours, which appears at `path` only if the block succeeds."""
    sources = [item.path if isinstance(item, Link) else item for items in inputs.values() for item in items]
    with atomic_output(path, sources) as temporary, create_at(temporary, path, kind, inputs) as dataset:
        yield dataset


def kind_of(dataset: netCDF4.Dataset) -> str | None:
    return getattr(dataset, "a4dvar_file", None)


@contextmanager
def open_own(path: Path, kind: str) -> Iterator[netCDF4.Dataset]:
    """Open a file that must be ours, of this kind and of a format that this release knows."""
    with open_dataset(path) as dataset, reading(path):
        if (found := kind_of(dataset)) != kind:
            origin = (
                f"comes from a4dvar {KINDS[found][1]}"
                if found in KINDS
                else "was not written by an a4dvar stage"
            )
            raise A4dvarError(
                f"{path}: this is not a {kind} file; it {origin}.\n"
                f"Pass the output of a4dvar {KINDS[kind][1]}."
            )
        if (version := dataset.a4dvar_format) > FORMAT_VERSION:
            raise A4dvarError(f"{path}: format {version} is newer than this release reads.\nUpgrade a4dvar.")
        yield dataset


def inputs_of(dataset: netCDF4.Dataset, path: Path) -> dict[str, list[Link]]:
    return decode_inputs(dataset.a4dvar_inputs, path)


def put(dataset: netCDF4.Dataset, name: str, dims: tuple[str, ...], values: Any, **attributes: Any) -> None:
    """Write a whole variable, creating its dimensions. Booleans become bytes."""
    values = np.asarray(values)
    if values.dtype == bool:
        values = values.astype(np.int8)
    for dim, length in zip(dims, values.shape, strict=True):
        if dim not in dataset.dimensions:
            dataset.createDimension(dim, length)
    is_text = values.dtype.kind in "UO"
    variable = dataset.createVariable(
        name, str if is_text else values.dtype, dims, fill_value=None if is_text else False
    )
    variable.setncatts(attributes)
    if values.size:
        variable[...] = values.astype(object) if is_text else values


def get_spans(variable: netCDF4.Variable, spans: Spans, *index: int | slice) -> Array:
    """Some parts of a variable's last axis, joined, at an index of its first axes."""
    if spans is None:
        return np.asarray(variable[(*index, ...)])
    return np.concatenate([variable[(*index, ..., span)] for span in spans or [slice(0, 0)]], axis=-1)
