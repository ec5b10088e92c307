"""Warnings about states that are not physical: the first guess's bounds, and new density inversions."""

import logging
from collections.abc import Iterable

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.bounds import Bounds
from a4dvar_cli.core.stability import NOTABLE, new_inversions
from a4dvar_cli.io.models.restart import Restart

log = logging.getLogger(__name__)


def warn_of_violations(name: str, bounds: Bounds, roles: Iterable[str]) -> None:
    if counts := bounds.violations(roles):
        listed = " and ".join(
            f"{role} at {count:,} point{'s' * (count > 1)}" for role, count in counts.items()
        )
        log.warning(
            f"{name}: the first guess is out of its physical bounds in {listed}. It is not repaired there, "
            "and is made no worse. If the bounds are wrong, set them with make-bec --bound."
        )


def report_inversions(name: object, guess: Restart, increment: State, level: int) -> None:
    grid = guess.model.grid
    layered = [role for role in ("temp", "salt") if role in guess.roles and len(grid.fields[role].wet) > 1]
    if not (set(layered) & set(increment) and log.isEnabledFor(level)):
        return
    worst = new_inversions(grid, {role: guess.read(role) for role in layered}, increment)
    if count := int(np.count_nonzero(worst > NOTABLE)):
        at = np.unravel_index(worst.argmax(), worst.shape)
        log.log(
            level,
            f"{name}: the increment makes new density inversions in {count:,} column{'s' * (count > 1)}, "
            f"of up to {worst.max():.2g} kg/m3 at ({grid.x[at]:.6g}, {grid.y[at]:.6g}). Most models mix them "
            "away at once; a longer --vertical-length in make-bec makes fewer.",
        )
