"""B-smoothed misfits by kind and region, for when a strategy has too few directions of its own."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop


def _regions(loop: OuterLoop, count: int) -> list[Array]:
    """Groups of observations, made by halving the one with most misfit along its longest side."""
    used, background = loop.obs_operator.observations, loop.background
    metres = 111e3 if used.spherical else 1.0
    places = np.column_stack([used.x * metres, used.y * metres, used.depth])
    places /= [background.length, background.length, background.vertical_length or 1.0]
    groups = [np.flatnonzero(used.kind == code) for code in np.unique(used.kind)]
    whole: list[Array] = []
    while groups and len(groups) + len(whole) < count:
        groups.sort(key=lambda rows: np.sum(loop.residual[rows] ** 2))
        rows = groups.pop()
        along = places[rows, np.argmax(np.ptp(places[rows], axis=0))]
        low = along <= along.mean()
        if low.all() or not low.any():
            whole.append(rows)
        else:
            groups += [rows[low], rows[~low]]
    return sorted([*groups, *whole], key=lambda rows: -np.sum(loop.residual[rows] ** 2))


def directions(loop: OuterLoop) -> Iterator[Array]:
    for rows in _regions(loop, loop.size):
        residual = np.zeros_like(loop.residual)
        residual[rows] = loop.residual[rows]
        yield loop.background.covariance.sqrt_transpose(loop.forcing(residual, loop.obs_operator.records))
