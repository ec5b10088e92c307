"""An ensemble's inputs and outputs, read from files named by member."""

import glob
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count, takewhile
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.models.gridded import Snapshot, read_snapshot, refuse_other_grid
from a4dvar_cli.io.netcdf.filesets import expand, member_path

log = logging.getLogger(__name__)

_STAGGER = 2  # points by which the variables of one grid may differ in size


@dataclass(frozen=True, eq=False)
class Pairs:
    """Each member's state before and after a run of the model."""

    before: Array  # (point, member), with zeros on land
    after: Array
    layout: Snapshot  # zero in the water and NaN on land, dated at the inputs
    end: float  # the date of the outputs
    files: dict[str, list[Path]]


def _member_count(patterns: tuple[Path, Path]) -> int:
    """Members count from 1 without a gap, on both sides."""

    def exists(member: int) -> bool:
        paths = [member_path(pattern, member) for pattern in patterns]
        return any(path.exists() or glob.glob(str(path)) for path in paths)

    members = max(len(list(takewhile(exists, count(1)))), 1)
    if any(exists(members + ahead) for ahead in range(2, 12)):
        members += 1
    for pattern in patterns:
        expand([member_path(pattern, member) for member in range(1, members + 1)])
    if exists(0):
        log.warning(f"{member_path(patterns[0], 0)} is not used: members count from 1.")
    return members


def _default_names(inputs: list[Snapshot], outputs: list[Snapshot]) -> list[str]:
    """Depths, masks and coordinates are gridded too, but they are the same in every member."""

    def varies(members: list[Snapshot], name: str) -> bool:
        first, second = (member.variables.get(name) for member in members)
        return bool(first and second and not np.array_equal(first.values, second.values, equal_nan=True))

    varying = [
        name
        for name in inputs[0].variables | outputs[0].variables
        if varies(inputs, name) or varies(outputs, name)
    ]
    names = [name for name in varying if name in inputs[0].variables and name in outputs[0].variables]
    if not names:
        raise A4dvarError(
            f"{inputs[0].name}: no gridded variable in this and {outputs[0].name} differs "
            "between members.\nRun each member from a state of its own, and write the same variables."
        )
    if left_out := [name for name in varying if name not in names]:
        log.info(f"left out, as inputs or outputs lack them: {', '.join(left_out)}")
    return names


def _refuse_mixed_grids(snapshot: Snapshot, names: list[str]) -> None:
    shapes = {name: snapshot.variables[name].values.shape for name in names}
    largest = max(shapes, key=lambda name: np.prod(shapes[name]))
    for name, shape in shapes.items():
        if np.abs(np.subtract(shape, shapes[largest]))[int(shape[0] == 1) :].max() > _STAGGER:
            raise A4dvarError(
                f"{snapshot.name}: '{name}' {shape} and '{largest}' {shapes[largest]} are not on one grid.\n"
                "Name the variables to use with --var."
            )


def _read_members(
    pattern: Path, members: int, record: int, model: Snapshot
) -> tuple[Array, float, list[Path]]:
    """(point, member) values, their date and their files."""
    names = list(model.variables)
    values, paths = np.empty((len(model.flat()), members)), []
    for member in range(members):
        snapshot = read_snapshot(member_path(pattern, member + 1), record, names)
        refuse_other_grid(snapshot, model)
        if member == 0:
            first = snapshot
        if abs(snapshot.time - first.time) > 1:
            raise A4dvarError(
                f"{snapshot.name}: its record is dated {snapshot.time - first.time:+g}s from that of "
                f"{first.name}.\nOne of them is stale or stopped early: run it again."
            )
        values[:, member] = snapshot.flat()
        paths += snapshot.paths
    missing = np.isnan(values)
    if (odd := missing[~missing.all(axis=1)].any(axis=0)).any():
        raise BlownUp(
            f"{member_path(pattern, int(odd.argmax()) + 1)}: values are NaN or missing where other "
            "members have water, so this member blew up.\nRun it again, perturbed less."
        )
    return values, first.time, paths


def _with_land(layout: Snapshot, wet: Array, time: float) -> Snapshot:
    parts = layout.split(np.where(wet, 0.0, np.nan))
    variables = {name: replace(old, values=parts[name]) for name, old in layout.variables.items()}
    return replace(layout, variables=variables, time=time)


def _layout(
    patterns: tuple[Path, Path], members: int, records: tuple[int, int], chosen: Sequence[str]
) -> Snapshot:
    if members < 2:
        raise A4dvarError(f"{patterns[0]}: one member is no ensemble.\nRun more, numbered from 1.")
    inputs, outputs = (
        [read_snapshot(member_path(pattern, member), record, chosen) for member in (1, members)]
        for pattern, record in zip(patterns, records, strict=True)
    )
    names = list(chosen) or _default_names(inputs, outputs)
    _refuse_mixed_grids(inputs[0], names)
    return replace(inputs[0], variables={name: inputs[0].variables[name] for name in names})


def read_pairs(patterns: tuple[Path, Path], records: tuple[int, int], names: Sequence[str]) -> Pairs:
    if patterns[0] == patterns[1] and records[0] == records[1]:
        raise A4dvarError(
            f"{patterns[0]}: inputs and outputs are the same.\nPass --in-record and --out-record."
        )
    members = _member_count(patterns)
    layout = _layout(patterns, members, records, names)
    before, start, in_paths = _read_members(patterns[0], members, records[0], layout)
    after, end, out_paths = _read_members(patterns[1], members, records[1], layout)
    # Many models store land as zeros.
    wet = np.isfinite(before[:, 0] + after[:, 0]) & (before.any(axis=1) | after.any(axis=1))
    before[~wet] = after[~wet] = 0
    return Pairs(
        before, after, _with_land(layout, wet, start), end, {"inputs": in_paths, "outputs": out_paths}
    )
