"""4D-Var with the adjoint of retrieved factors: Yaremchuk, Nechaev and Frolov (2020), section 3.2."""

from collections.abc import Sequence
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import sparse

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.io.formats.factor import StoredFactor
from a4dvar_cli.io.models.field_reader import FieldReader
from a4dvar_cli.io.models.gridded import Snapshot, read_snapshot, refuse_other_grid
from a4dvar_cli.io.models.readers import find_readers
from a4dvar_cli.io.models.tiles import model_files
from a4dvar_cli.io.models.variables import Sources
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.methods.retrieval.factors import Operator
from a4dvar_cli.methods.retrieval.retrieved_model import RetrievedModel
from a4dvar_cli.stages.factor_steps import read_factors, schedule
from a4dvar_cli.stages.incremental import solve_with_model
from a4dvar_cli.stages.outcome import read_outcome
from a4dvar_cli.stages.window.assess import CentralRun
from a4dvar_cli.stages.window.conclude import Summary

DATE_TOLERANCE = 0.01  # of a step, by which a record may miss it, as dates are rounded in their files


def _intervals(
    factors: list[StoredFactor], per_step: int, order: int | None, run: Run
) -> list[list[Operator]]:
    """For each record of the run but the last, the factors that lead to the next."""
    plan, line, name = schedule(factors, per_step), run.timeline, factors[0].layout.name
    if np.isnan(plan.start):
        if order:
            raise A4dvarError(f"{name}: --series needs dated factors.\nRetrieve them from dated files.")
        if len(plan.retrieved) != len(line) - 1:
            raise A4dvarError(
                f"{name}: undated factors make {len(plan.retrieved)} step(s) for the {len(line) - 1} "
                f"interval(s) of {run.name}.\nGive one step an interval, or retrieve them from dated files."
            )
        return [list(step) for step in plan.retrieved]
    if not abs(plan.start - line.times[0]) <= DATE_TOLERANCE * plan.length:
        raise A4dvarError(
            f"{name}: the factors start at {format_time(plan.start, line.calendar)}, but {run.name} at "
            f"{format_time(line.times[0], line.calendar)}.\nRetrieve a step at the window's start, and "
            "pass --first-guess if the run has no record there."
        )
    places = (line.times - plan.start) / plan.length
    if np.abs(places - places.round()).max() > DATE_TOLERANCE:
        raise A4dvarError(
            f"{run.name}: its records do not fall on the factors' steps of {plan.length:g}s.\n"
            "Write snapshots after whole steps, and check --per-step."
        )
    steps = places.round().astype(int).tolist()
    plan.report(steps[-1])
    return [plan.between(start, end, order) for start, end in pairwise(steps)]


def _picked(values: Array, indices: list[Array]) -> Array:
    """`values` at the given indices along each axis, with -1 where an index is -1."""
    return np.pad(values, [(0, 1)] * 3, constant_values=-1)[np.ix_(*indices)]


def _layout_maps(
    readers: dict[str, FieldReader], layout: Snapshot, packing: Packing
) -> list[sparse.csr_array]:
    """Two matrices: from our packed state to the files' order and units, with periodic copies, and back."""
    size = len(layout.flat())
    stored, packed = layout.split(np.arange(size)), packing.unpack(np.arange(packing.size) + 1)
    there, back = sparse.csr_array((size, packing.size)), sparse.csr_array((packing.size, size))
    for role, reader in readers.items():
        own, ours, scale = stored[reader.variable.name], packed[role] - 1, reader.conversion[0]
        origins = _picked(ours, [axis.wrapped for axis in reader.layout.maps])
        used = origins >= 0
        there += sparse.csr_array((np.full(used.sum(), 1 / scale), (own[used], origins[used])), there.shape)
        origins = _picked(own, [axis.sources for axis in reader.layout.maps])
        used = (origins >= 0) & (ours >= 0)
        back += sparse.csr_array((np.full(used.sum(), scale), (ours[used], origins[used])), back.shape)
    return [there, back]


def _whole_roles(sources: Sources, background: Background, layout: Snapshot) -> dict[str, FieldReader]:
    """The roles of the trajectory that the factors act on."""
    readers = {
        role: reader
        for role, reader in find_readers(sources, background.model).items()
        if reader.variable.name in layout.variables
        and reader.layout.shape == background.grid.fields[role].wet.shape
    }
    if lacking := [role for role in background.packing.masks if role not in readers]:
        raise A4dvarError(
            f"{layout.name}: '{lacking[0]}' is controlled, but the factors and the trajectory do not "
            "both hold all of it.\nRetrieve the factors from files with the trajectory's variables."
        )
    for reader in readers.values():
        refuse_other_grid(read_snapshot(reader.variable.file.path, names=[reader.variable.name]), layout)
    return readers


def _run_files(central: CentralRun) -> list[Path]:
    """Any run of the window shows how its files are laid out."""
    if central.trajectory or central.previous is None:
        return expand(central.trajectory)
    return list(read_outcome(central.previous).first_trajectory)


def four_d_var(
    central: CentralRun,
    arguments: Sequence[Path],
    per_step: int,
    output: Path,
    order: int | None,
    tolerance: float,
) -> Summary:
    paths = [path for argument in arguments for path in expand(argument)]
    factors = read_factors(paths)

    def make_model(background: Background, run: Run) -> RetrievedModel:
        layout = factors[0].layout
        with closing(Sources(model_files(_run_files(central)))) as sources:
            readers = _whole_roles(sources, background, layout)
            packing = background.grid.packing(readers)
            transfers = _layout_maps(readers, layout, packing)
        return RetrievedModel(_intervals(factors, per_step, order, run), packing, *transfers)

    return solve_with_model(central, output, "4dvar", make_model, paths, tolerance)
