"""The equation of state, linearised about the history's mean (TEOS-10)."""

import gsw
import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.stability import STAND_INS
from a4dvar_cli.core.threads import parallel_map
from a4dvar_cli.core.units import ABSOLUTE_PER_PRACTICAL
from a4dvar_cli.covariance.settings import spans_depth

_RANGES = {"temp": (-2.0, 40.0), "salt": (0.0, 42.0)}  # where the fitted equation of state holds


def density_slopes(grid: Grid, mean: State, roles: tuple[str, ...]) -> State:
    """The relative change of density for a unit of each of `roles`, at each wet cell."""
    quantity = {role: grid.fields[role].quantity if role in mean else "" for role in STAND_INS}
    salt_unit = 1.0 if quantity["salt"] == "absolute" else ABSOLUTE_PER_PRACTICAL

    def value(role: str, level: int) -> Array:
        if role not in mean or not spans_depth(grid, role):
            return np.full(grid.dx.shape, STAND_INS[role])
        known = np.where(grid.fields[role].wet[level], mean[role][level], STAND_INS[role])
        return np.clip(known, *_RANGES[role])

    def on_level(level: int) -> State:
        # A metre is a decibar, and the kinds of temperature agree, well enough for a slope.
        pressure = np.clip(grid.depth[level], 0, 11_000)
        _, alpha, beta = gsw.rho_alpha_beta(value("salt", level) * salt_unit, value("temp", level), pressure)
        slopes = {"temp": -alpha, "salt": beta * salt_unit}
        return {role: (slopes[role] * grid.fields[role].wet[level]).astype(np.float32) for role in roles}

    levels = parallel_map(on_level, range(grid.shape[0] if roles else 0))
    return {role: np.array([level[role] for level in levels]) for role in roles}
