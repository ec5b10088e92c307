"""Static stability: whether an increment puts denser water over lighter."""

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.units import ABSOLUTE_PER_PRACTICAL

NOTABLE = 0.03  # kg/m³, the step in density that is usually taken to end a mixed layer
STAND_INS = {"temp": 10.0, "salt": 35.0}  # for a model that lacks one of them


def _inversion(grid: Grid, state: State, level: int) -> Array:
    """The density of a level less that of the next, both at the pressure between them, in kg/m³."""
    import gsw

    pressure = np.clip((grid.depth[level] + grid.depth[level + 1]) / 2, 0, 11_000)
    unit = 1.0 if "salt" in state and grid.fields["salt"].quantity == "absolute" else ABSOLUTE_PER_PRACTICAL
    temp, salt = (
        state[role][level : level + 2] if role in state else np.full((2, 1, 1), usual)
        for role, usual in STAND_INS.items()
    )
    upper, lower = gsw.rho(np.maximum(unit * salt, 0), temp, pressure)
    return np.asarray(upper - lower)


def new_inversions(grid: Grid, background: State, increment: State) -> Array:
    """(y, x) the most by which the increment makes a column unstable, beyond what it was, in kg/m³.

    `background` holds temp, salt or both, on all levels.
    """
    analysis = {role: values + increment.get(role, 0.0) for role, values in background.items()}
    wet, worst = grid.fields[next(iter(background))].wet, np.zeros(grid.dx.shape)
    for level in range(len(wet) - 1):
        new = _inversion(grid, analysis, level) - np.maximum(_inversion(grid, background, level), 0)
        worst = np.fmax(worst, np.where(wet[level] & wet[level + 1], new, 0))
    return worst
