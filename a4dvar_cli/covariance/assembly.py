"""Deriving the slow parts of B^1/2 from its settings and the history's statistics."""

import logging
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.quantities import format_length
from a4dvar_cli.covariance.correlation import Smoother, build_smoothers
from a4dvar_cli.covariance.density import density_slopes
from a4dvar_cli.covariance.settings import Couplings, CovarianceSettings, Factors
from a4dvar_cli.covariance.spread import total_std
from a4dvar_cli.covariance.square_root import Covariance
from a4dvar_cli.errors import A4dvarError

log = logging.getLogger(__name__)

_LENGTHS_BEYOND_FOLD = 2.0  # C^1/2 has fallen to 2 % there, so what lies farther adds little variance


def _single(state: State) -> State:
    """As bec.nc keeps it, so that what is derived here holds for the stages that read it."""
    return {role: values.astype(np.float32) for role, values in state.items()}


def _warn_of_long_reach(grid: Grid, smoothers: dict[str, Smoother]) -> None:
    if not grid.fold:
        return
    beyond = grid.fold.row_sum // 2 + 1
    width = float(np.median(grid.dy[beyond:].sum(axis=0)))
    if (length := max(each.scale.length for each in smoothers.values())) * _LENGTHS_BEYOND_FOLD > width:
        log.warning(
            f"correlations reach only {format_length(width)} across the northern fold, so they are "
            f"approximate there for a length of {format_length(length)}."
        )


def build_covariance(
    grid: Grid, settings: CovarianceSettings, mean: State, std: State, heave: State | None = None
) -> Covariance:
    """B^1/2 with its normalisations. A role that `std` lacks takes the size of its balanced part."""
    smoothers = build_smoothers(grid, settings)
    _warn_of_long_reach(grid, smoothers)
    horizontal, vertical = (
        {block: smoother.norms[part] for block, smoother in smoothers.items()} for part in (0, 1)
    )
    slopes = density_slopes(grid, mean, Couplings.of(grid, settings.control, settings.balance).density)
    lacking = {role: np.zeros(grid.fields[role].wet.shape) for role in settings.control if role not in std}
    factors = Factors(_single(std | lacking), horizontal, vertical, slopes, heave or {})
    if lacking:
        balanced = total_std(Covariance(grid, replace(settings, weight=1.0), factors, smoothers))
        if unmoved := [role for role in lacking if not balanced[role].any()]:
            raise A4dvarError(
                f"{unmoved[0]} has no standard deviation, and the balance does not move it on this grid.\n"
                f"Pass --std {unmoved[0]}=NUMBER, or leave it out of --control."
            )
        factors = replace(factors, std=_single(std | {role: balanced[role] for role in lacking}))
    return Covariance(grid, settings, factors, smoothers)
