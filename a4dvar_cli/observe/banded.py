"""The linear H of a worker that holds one band of the grid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.observe.operator import ObsOperator
from a4dvar_cli.observe.record_weights import Term
from a4dvar_cli.observe.stencil import Stencil


def _within(term: Term, grid: Grid, rows: slice) -> Term:
    """The part of a term that reads these rows of the band's arrays."""
    (role, observations, stencil), (_, height, width) = term, grid.shape
    level, row, column = np.unravel_index(stencil.index, grid.whole.fields[role].wet.shape)
    row, (start, stop, _) = row - grid.band.held.start, rows.indices(height)
    inside = (row >= start) & (row < stop)
    part = Stencil(((level * height + row) * width + column) * inside, stencil.weight * inside)
    touched = np.flatnonzero(inside.any(axis=0))
    return role, observations[touched], part.select(touched)


class BandOperator:
    """It stands in for the `ObsOperator` of the whole grid. Each worker adds what its own rows contribute."""

    def __init__(self, whole: ObsOperator, grid: Grid) -> None:
        self.observations, self.records, self._band = whole.observations, whole.records, grid.band
        self._own, self._held = (
            replace(
                whole,
                grid=grid,
                moving_terms={
                    record: [_within(term, grid, rows) for term in terms]
                    for record, terms in whole.linear_terms.items()
                },
            )
            for rows in (grid.band.own, slice(None))
        )

    def tangent(self, state_at: Callable[[int], State]) -> Array:
        return self._band.sum(self._own.tangent(state_at))

    def adjoint(self, values: Array) -> Callable[[int], State]:
        return self._held.adjoint(values)
