"""perturb: write each member's initial state."""

import logging
from pathlib import Path

import numpy as np

from a4dvar_cli.core.processes import forked_map
from a4dvar_cli.io.formats.subspace import read_perturbation, read_subspace
from a4dvar_cli.io.models.inputs.editing import write_corrections
from a4dvar_cli.io.models.restart import Restart
from a4dvar_cli.io.netcdf.atomic import atomic_outputs, flush
from a4dvar_cli.stages.window.context import FINE_ROUNDING, Window
from a4dvar_cli.stages.window.members import member_files
from a4dvar_cli.stages.window.starts import open_first_guess, stamp

log = logging.getLogger(__name__)

_LEAST_STEPS = 30  # of the file's rounding, that a perturbation's peak should span


def _spacings(guess: Restart, roles: list[str]) -> dict[str, float]:
    coarse = [role for role in roles if guess.rounding(role, 1.0) > FINE_ROUNDING]
    return {role: guess.rounding(role, float(np.abs(guess.read(role)).max())) for role in coarse}


def perturb(subspace_path: Path, first_guess: Path, pattern: Path, only: int | None) -> None:
    subspace = read_subspace(subspace_path)
    progress, files = subspace.progress, member_files(subspace, pattern, only)
    with Window(subspace.links, progress.start) as window:
        guess = open_first_guess(window, progress, first_guess)
        packing, centre = window.background.packing, window.increment(progress.best)
        spacings, inputs = _spacings(guess, list(packing.masks)), window.background.inputs

        def write(job: tuple[int, Path]) -> bool:
            """Returns whether the perturbation was lost."""
            member, temporary = job
            perturbation = read_perturbation(subspace_path, member)
            mark = stamp(progress, f"member {member} of iteration {progress.iteration}")
            guess.write(temporary, packing.unpack(centre + perturbation), mark)
            write_corrections(temporary, guess, inputs.split(centre + perturbation))
            return not inputs.alone_in(perturbation) and all(
                np.abs(perturbation[part]).max(initial=0) < _LEAST_STEPS * spacings.get(role, 0.0)
                for role, part in packing.slices.items()
            )

        with atomic_outputs(
            files.values(), [subspace_path, first_guess, *guess.paths, *window.files]
        ) as made:
            jobs, lost = list(zip(files, made, strict=True)), []
            for is_lost, (member, temporary) in zip(forked_map(write, jobs, packing.size), jobs, strict=True):
                flush(temporary)  # while later members are being made
                lost += [member] * is_lost
    if lost:
        log.warning(
            f"the perturbation of member {', '.join(map(str, lost))} is lost in the rounding of "
            f"{first_guess}. Run gen-subspace with a larger --epsilon, such as 0.1."
        )
    log.info(f"{len(files)} member{'s' * (len(files) != 1)} of iteration {progress.iteration} written")
