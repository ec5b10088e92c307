"""Applying retrieved factors, or their transposes, to a state."""

import logging
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.factor import StoredFactor
from a4dvar_cli.io.models.gridded import Snapshot, read_snapshot, refuse_other_grid
from a4dvar_cli.io.models.gridded_copy import write_copy
from a4dvar_cli.methods.retrieval.factors import apply_in_order
from a4dvar_cli.stages.factor_steps import read_factors, schedule

log = logging.getLogger(__name__)


def _wet_points(state: Snapshot, factors: list[StoredFactor]) -> Array:
    refuse_other_grid(state, factors[0].layout)
    wet = np.logical_or.reduce([np.isfinite(one.layout.flat()) for one in set(factors)])
    for name, part in state.split(wet).items():
        if np.isnan(state.variables[name].values[part]).any():
            raise A4dvarError(
                f"{state.name}: '{name}' is NaN or missing where the factors have water.\n"
                "Use a whole state with the members' land."
            )
    return wet


def propagate(
    source: Path,
    paths: Sequence[Path],
    output: Path,
    adjoint: bool,
    steps: int | None,
    per_step: int,
    order: int | None,
) -> None:
    factors = read_factors(paths)
    state = read_snapshot(source, names=list(factors[0].layout.variables))
    wet = _wet_points(state, factors)
    vector = np.where(wet, state.flat(), 0.0)
    if steps is None:
        vector = apply_in_order([stored.factor for stored in factors], vector, adjoint)
        seconds = sum(stored.end - stored.start for stored in factors)
    else:
        plan = schedule(factors, per_step, steps)
        plan.report(steps)
        # Step by step, so that only one interpolated step is held at a time.
        spans = [(0, steps)] if order else list(pairwise(range(steps + 1)))
        for start, end in reversed(spans) if adjoint else spans:
            vector = apply_in_order(plan.between(start, end, order), vector, adjoint)
        seconds = steps * plan.length
    changes = state.split(np.where(wet, vector, np.nan))
    write_copy(source, output, changes, np.nan_to_num(-seconds if adjoint else seconds), paths)
    log.info(f"{output}: {', '.join(changes)} carried {'back by the adjoint' if adjoint else 'forward'}")
