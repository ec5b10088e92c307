"""make-bec's summary: each setting with its reason, what is balanced, and how large increments will be."""

import logging

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.settings import VELOCITY, Couplings, CovarianceSettings, rotates
from a4dvar_cli.io.formats.bec import units_of

log = logging.getLogger(__name__)


def say(option: str, value: str, given: object, reason: str) -> None:
    """Print a setting, with the reason for it unless the user gave it."""
    log.info(f"{option}: {value}" + (f" (default: {reason})" if given is None else ""))


def _balance(grid: Grid, settings: CovarianceSettings) -> str:
    couplings = Couplings.of(grid, settings.control, settings.balance)
    parts = []
    if couplings.density:
        parts.append(f"{settings.balance} sea level from {' and '.join(couplings.density)}")
    if couplings.currents:
        source = "" if couplings.density else " from ssh"
        parts.append(f"geostrophic {' and '.join(couplings.currents)}{source}")
    elif settings.balance != "none" and set(VELOCITY) & set(settings.control):
        want = "a controlled pressure gradient" if rotates(grid) else "a Coriolis parameter (--coriolis)"
        parts.append(f"no geostrophy, for want of {want}")
    if settings.nondivergent:
        parts.append("non-divergent transport")
    return "; ".join(parts) or "none"


def summarise(
    grid: Grid, settings: CovarianceSettings, std: State, total: State, sources: dict[str, str]
) -> None:
    log.info(f"balance: {_balance(grid, settings)}")
    log.info(f"weight: {settings.weight:g}")
    for role in settings.control:
        wet, units = grid.fields[role].wet, units_of(grid, role)
        own, whole = (np.sqrt(np.mean(np.square(field[role][wet], dtype=float))) for field in (std, total))
        suffix = "" if units == "1" else f" {units}"
        log.info(f"{role}: std {own:.3g}{suffix} rms ({sources[role]}), increments {whole:.3g}{suffix}")
    log.info(f"controlled: {', '.join(settings.control)}; {grid.packing(settings.control).size:,} unknowns")
