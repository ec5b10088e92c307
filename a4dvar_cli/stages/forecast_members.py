"""An ensemble of restarts for the user's own forecast: a central state plus each perturbation."""

import logging
from collections.abc import Sequence
from pathlib import Path

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.ensemble import read_ensemble, read_layout
from a4dvar_cli.io.models.restart import Restart, open_restart
from a4dvar_cli.io.netcdf.atomic import atomic_outputs
from a4dvar_cli.stages.window.members import numbered_files

log = logging.getLogger(__name__)

_SAME_TIME = 900.0  # s; a clock in single precision may be this far off


def write_members(
    state: Restart, packing: Packing, increments: Array, files: Sequence[Path], stamp: str | None
) -> None:
    for increment, path in zip(increments, files, strict=True):
        state.write(path, packing.unpack(increment.astype(float)), stamp)


def perturb_by_ensemble(path: Path, first_guess: Path, pattern: Path, only: int | None) -> None:
    """`first_guess` is the state at the end of the window that left the ensemble."""
    model, packing = read_layout(path)
    ensemble, state = read_ensemble(path, packing), open_restart(first_guess, model)
    if abs(state.time - (time := ensemble.memory.history[-1].time)) > _SAME_TIME:
        raise A4dvarError(
            f"{first_guess}: this state is of {format_time(state.time)}, but {path} of {format_time(time)}.\n"
            "Pass the state in which that window's analysis ended."
        )
    state.refuse_uneditable(list(packing.masks))
    files = numbered_files(path, len(ensemble.perturbations), pattern, only)
    with atomic_outputs(files.values(), [path, first_guess, *state.paths]) as temporaries:
        write_members(state, packing, ensemble.perturbations[[k - 1 for k in files]], temporaries, None)
    log.info(f"{len(files)} member{'s' * (len(files) != 1)} of {path} written")
