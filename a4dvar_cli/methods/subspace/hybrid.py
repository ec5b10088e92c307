"""EOFs of snapshots and B-smoothed misfits: Yaremchuk et al. (2017), equations 10, 11 and 13."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop, leading_eofs
from a4dvar_cli.methods.subspace.strategy import SubspaceStrategy


def _mean_square(rows: Array) -> float:
    return float(np.mean([np.linalg.norm(row) ** 2 for row in rows]))


def directions(loop: OuterLoop) -> Iterator[Array]:
    most = max(loop.size, 12)
    room = loop.blank_rows(2 * most)  # rows that are never written take no memory
    count = len(loop.misfits(most, room))
    rows = room[: count + len(loop.snapshots(most, room[count:]))]
    if snapshot_size := _mean_square(rows[count:]):
        rows[count:] *= loop.request.options.alpha * np.sqrt(_mean_square(rows[:count]) / snapshot_size)
    return leading_eofs(rows)


METHOD = SubspaceStrategy(("hybrid", directions), restarts=True)
