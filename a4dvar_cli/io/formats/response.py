"""response.nc: what each member's run did, per unit length of its direction."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.formats.own import Spans, create, get_spans, inputs_of, open_own, put
from a4dvar_cli.io.netcdf.provenance import Link

# Each variable that has a row a member: its type, further dimensions and meaning.
_ROWS = {
    "member": ("i4", (), "member"),
    "start_mismatch": ("f8", (), "relative distance of the first record from the member's initial state"),
    "response": ("f8", ("obs",), "change at the observations over their errors"),
    "difference": ("f4", ("node", "lattice"), "change of the run at the points of the learning lattice"),
    "end": ("f4", ("state",), "change of the last state, not divided by the length of the direction"),
}


@dataclass(frozen=True, eq=False)
class MemberResponse:
    member: int
    start_mismatch: float  # NaN where it was not measured
    response: Array
    difference: Array | None = None  # for the learned strategy
    end: Array | None = None  # for a member that is carried to the next window


@dataclass(frozen=True, eq=False)
class Responses:
    path: Path
    subspace: Link
    rows: list[MemberResponse]  # without their differences, which `read_difference` fetches
    failed: list[int]


def _append(dataset: netCDF4.Dataset, index: int, row: MemberResponse) -> None:
    for name, (dtype, dims, meaning) in _ROWS.items():
        if (values := getattr(row, name)) is None:
            continue
        if index == 0:
            for dim, length in zip(dims, np.shape(values), strict=True):
                dataset.createDimension(dim, length)
            chunks = (*[1] * len(dims), min(np.shape(values)[-1], 1 << 24)) if dims else (64,)
            variable = dataset.createVariable(
                name, dtype, ("member", *dims), chunksizes=chunks, fill_value=False
            )
            variable.long_name = meaning
            variable.set_var_chunk_cache(size=0)
        dataset[name][index] = values


def write_responses(
    path: Path, subspace: Path, asked: list[int], rows: Iterable[MemberResponse]
) -> list[int]:
    """Write each row as it comes, and return the members of `asked` that gave none."""
    with create(path, "response", {"subspace": [subspace]}) as dataset:
        dataset.createDimension("member", None)
        failed = list(asked)
        for index, row in enumerate(rows):
            _append(dataset, index, row)
            failed.remove(row.member)
        put(dataset, "failed", ("failed",), np.array(failed, np.int32), long_name="members left out")
    return failed


def read_responses(path: Path) -> Responses:
    with open_own(path, "response") as dataset:
        rows = []
        if "member" in dataset.variables:
            columns = zip(
                dataset["member"][:], dataset["start_mismatch"][:], dataset["response"][:], strict=True
            )
            rows = [
                MemberResponse(int(member), float(mismatch), values) for member, mismatch, values in columns
            ]
        return Responses(path, inputs_of(dataset, path)["subspace"][0], rows, dataset["failed"][:].tolist())


def read_difference(path: Path, row: int, name: str = "difference", spans: Spans = None) -> Array:
    with open_own(path, "response") as dataset:
        dataset[name].set_var_chunk_cache(size=0)
        return get_spans(dataset[name], spans, row)
