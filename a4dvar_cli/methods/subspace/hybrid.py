"""EOFs of snapshots and B-smoothed misfits: Yaremchuk et al. (2017), equations 10, 11 and 13."""

from collections.abc import Iterable, Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop
from a4dvar_cli.methods.subspace.strategy import SubspaceStrategy


def _mean_square(rows: Iterable[Array]) -> float:
    return float(np.mean([np.linalg.norm(row) ** 2 for row in rows]))


def sizes(loop: OuterLoop, misfits: Array, snapshots: Array) -> tuple[float, float]:
    """The mean squares of the two sequences, which are given in control space.

    There the norm is that of B⁻¹. Equation 13 takes that of V⁻², the inverse variances, which counts
    the misfits' small scales and balanced parts quite differently.
    """
    if loop.request.options.alpha_norm == "b":
        return _mean_square(misfits), _mean_square(snapshots)
    std = loop.background.total_std[: loop.background.packing.size]
    inverse = np.divide(1, std, out=np.zeros_like(std), where=std > 0)
    smoothed = (loop.background.covariance.sqrt(row)[: len(std)] for row in misfits)
    return (
        _mean_square(inverse * state for state in smoothed),
        _mean_square(inverse * state for state in loop.anomalies(len(snapshots))),
    )


def directions(loop: OuterLoop) -> Iterator[Array]:
    most = max(loop.size, 12)
    room = loop.blank_rows(2 * most)  # rows that are never written take no memory
    count = len(loop.misfits(most, room))
    rows = room[: count + len(loop.snapshots(most, room[count:]))]
    misfit_size, snapshot_size = sizes(loop, rows[:count], rows[count:])
    if snapshot_size:
        rows[count:] *= loop.request.options.alpha * np.sqrt(misfit_size / snapshot_size)
    return loop.leading_eofs(rows)


METHOD = SubspaceStrategy(("hybrid", directions), restarts=True)
