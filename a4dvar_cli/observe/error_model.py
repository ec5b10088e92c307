"""The error of each observation: the user's number, else the depth profile, the source's or the default."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.observe.kinds import default_error
from a4dvar_cli.observe.table import Observations

if TYPE_CHECKING:
    from a4dvar_cli.core.background import BackgroundStatistics

_PROFILED_KINDS = {"temp": ("temp", "temp_insitu"), "salt": ("salt",)}


def variability_profile(background: "BackgroundStatistics", role: str) -> tuple[Array, Array]:
    """Depths, and the horizontal mean of the history's standard deviation at each.

    The observation errors of the Kuroshio paper (2020, section 2.2). Where levels follow the terrain, the
    mean is over the cells that lie near each level's mean depth, not over the level.
    """
    wet = background.grid.fields[role].wet
    depth, spread = background.grid.depth[: len(wet)][wet], background.std(role)[wet]
    level = np.repeat(np.arange(len(wet)), wet.sum(axis=(1, 2)))
    nominal = np.sort(np.bincount(level, depth)[np.unique(level)] / np.unique(level, return_counts=True)[1])
    layer = np.searchsorted((nominal[1:] + nominal[:-1]) / 2, depth)
    counts = np.bincount(layer)
    used = counts > 0
    return np.bincount(layer, depth)[used] / counts[used], np.bincount(layer, spread)[used] / counts[used]


def with_errors(
    table: Observations, chosen: dict[str, float], profiled: "BackgroundStatistics | None"
) -> Observations:
    """`chosen` is by kind, and its temp stands for temp_insitu too."""
    error = table.error.copy()
    for role, kinds in _PROFILED_KINDS.items():
        if profiled and role in profiled.grid.fields and (rows := table.of_kind(*kinds)).any():
            error[rows] = np.interp(table.depth[rows], *variability_profile(profiled, role))
    chosen = {kind.lower(): number for kind, number in chosen.items()}
    for code, kind in enumerate(table.kinds):
        if number := chosen.get(kind.lower(), chosen.get("temp") if kind == "temp_insitu" else None):
            error[table.kind == code] = number
        elif (rows := (table.kind == code) & ~(error > 0)).any():
            error[rows] = default_error(kind, table.depth[rows])
            if np.isnan(error[rows]).any():
                raise A4dvarError(
                    f"the kind '{kind}' is not a built-in one, and has no default error.\n"
                    f"Check its spelling, or give its error in a column or with --error {kind}=NUMBER."
                )
    return replace(table, error=error)
