"""Checking the adjusted files of a first guess, and writing them with their corrections."""

import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.core.units import plain
from a4dvar_cli.covariance.inputs.blocks import Block, Span, record_shares
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.inputs.records import editable_variable, record_index, record_times
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.restart import Restart
from a4dvar_cli.io.models.variables import ModelFile, Variable

_AS_BEFORE = "Use a file like the one given to make-bec --adjust, or make bec.nc again."


@contextmanager
def adjusted_variable(path: Path, adjusted: Input) -> Iterator[Variable]:
    """The variable, known to be laid out as it was for make-bec."""
    with closing(ModelFile(path)) as file:
        variable = editable_variable(file, adjusted.variable)
        shape = tuple(size for axis, size in enumerate(variable.shape) if axis != adjusted.time_axis)
        if shape != adjusted.std.shape or len(variable.shape) <= adjusted.time_axis:
            raise A4dvarError(
                f"{variable} has the shape {shape}, time apart, and not {adjusted.std.shape}.\n{_AS_BEFORE}"
            )
        if plain(variable.text("units")) != plain(adjusted.units):
            raise A4dvarError(
                f"{variable} is in '{variable.text('units')}', but its standard deviation is for "
                f"'{adjusted.units}'.\n{_AS_BEFORE}"
            )
        yield variable


def path_in(guess: Restart, adjusted: Input) -> Path:
    if guess.is_set and (found := [path for path in guess.paths if path.name == adjusted.file]):
        return found[0]
    raise A4dvarError(
        f"{guess.name}: this is not a folder that holds {adjusted.file}, whose '{adjusted.variable}' is "
        "adjusted.\nPut the restart and that file, or a link to it, in one folder, and pass the folder."
    )


def refuse_unfit_input(path: Path, adjusted: Input, model: Model, span: Span, wanted: str = "") -> None:
    """Its records must reach to within one interval of both ends of `span`, in the calendar `wanted`."""
    with adjusted_variable(path, adjusted) as variable:
        if not adjusted.varies:
            return
        times, calendar = record_times(variable, adjusted.time_axis, model)
    if wanted and calendar != wanted:
        raise A4dvarError(
            f"{variable} is dated in the calendar {calendar}, and the model's run in {wanted}.\n"
            "Give its time variable the attribute 'calendar', or state one for all with make-bec --calendar."
        )
    if times[0] > span[0] + adjusted.interval or times[-1] < span[1] - adjusted.interval:
        held, needed = (
            " to ".join(dict.fromkeys(format_time(time, calendar) for time in pair))
            for pair in (times[[0, -1]], span)
        )
        raise A4dvarError(
            f"{variable} runs from {held}, which does not cover the window, {needed}.\n"
            "Put this window's file in the first guess, and check the units of its times."
        )


def refuse_unfit_inputs(guess: Restart, span: Span | None = None, calendar: str = "") -> None:
    """With no `span`, only the first guess's own time must be covered."""
    for adjusted in guess.model.inputs:
        refuse_unfit_input(
            path_in(guess, adjusted), adjusted, guess.model, span or (guess.time, guess.time), calendar
        )


def _own_copy(path: Path) -> None:
    """In place of a link, through which the user's file would change."""
    if path.is_symlink() or path.stat().st_nlink > 1:
        shutil.copyfile(path, copy := path.with_name(f".{path.name}.copy"))
        copy.replace(path)


def _add(
    path: Path, adjusted: Input, model: Model, fields: Array, weights_at: Callable[[Array], Array]
) -> None:
    """Add `fields` (mode, ...), with the weights (record, mode) that `weights_at` gives the file's times."""
    axis, edits = adjusted.time_axis, []
    with adjusted_variable(path, adjusted) as variable:
        scale, offset = variable.packing
        if adjusted.varies:
            weights = weights_at(record_times(variable, axis, model)[0])
        else:
            weights = np.ones((variable.shape[axis] if axis >= 0 else 1, 1))
        for record in np.flatnonzero(weights.any(axis=1)).tolist():
            index, change = (
                record_index(variable, axis, record) or ...,
                np.tensordot(weights[record], fields, 1),
            )
            raw = variable.raw(index)
            kept = variable.missing(raw) | (change == 0)
            values = np.where(kept, 0.0, raw.astype(float))
            change = np.expm1(change) * (values * scale + offset) if adjusted.log else change
            edits.append((index, np.where(kept, raw, (values + change / scale).astype(raw.dtype))))
    _own_copy(path)
    with netCDF4.Dataset(path.absolute(), "r+") as dataset:
        dataset.set_auto_maskandscale(False)
        for index, values in edits:
            dataset[adjusted.variable][index] = values
        if "checksum" in dataset[adjusted.variable].ncattrs():
            dataset[adjusted.variable].delncattr("checksum")


def write_corrections(folder: Path, guess: Restart, corrections: Iterable[tuple[Block, Array]]) -> None:
    """Into the folder that `guess.write` has made. Missing values stay as they are."""
    for block, coefficients in corrections:
        if coefficients.any():
            weights_at = partial(block.at_records, start=float(np.fmin(guess.time, block.span[0])))
            _add(folder / block.input.file, block.input, guess.model, block.fields(coefficients), weights_at)


def add_carried(path: Path, adjusted: Input, correction: Array, model: Model, start: float) -> None:
    """Edit a file of ours with a correction that holds at `start`, and fades from then on."""
    if correction.any():
        _add(
            path,
            adjusted,
            model,
            correction[None],
            lambda times: record_shares(adjusted, times, (start, start))[:, None],
        )
