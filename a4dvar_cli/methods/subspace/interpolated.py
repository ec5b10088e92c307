"""EOFs of the misfits, each time's interpolated on its own: E_H in Yaremchuk et al. (2009)."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace import trajectory
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop
from a4dvar_cli.methods.subspace.strategy import SubspaceStrategy
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.operator import Persistence, compose, observed


def _nearest_records(loop: OuterLoop) -> Array:
    """For each observation, the record that weighs most in it."""
    times = loop.obs_operator.times
    order = np.lexsort((times.record, -times.weight, times.row))
    return times.record[order][np.unique(times.row[order], return_index=True)[1]]


def _interpolated(loop: OuterLoop, own: Array) -> Array:
    """(B⁻¹ + HᵀR⁻¹H)⁻¹HᵀR⁻¹ times the misfits of the observations that the mask `own` picks."""
    obs_operator, covariance = loop.obs_operator, loop.background.covariance
    sampling = observed(Persistence(obs_operator.records), obs_operator, loop.background.packing)
    model = compose(sampling, LinearMap(covariance.sqrt, covariance.sqrt_transpose))
    chosen = compose(LinearMap(lambda values: own * values, lambda values: own * values), model)
    return krylov_step(chosen, own * loop.residual, np.zeros(covariance.size), tolerance=1e-3).change


def directions(loop: OuterLoop) -> Iterator[Array]:
    nearest, groups = _nearest_records(loop), loop.record_groups(loop.size)
    maps = [_interpolated(loop, np.isin(nearest, records)) for records in groups]
    yield from loop.leading_eofs(np.array(maps, np.float32))
    # A few observation times give only a few directions, so the paper adds samples between them.
    yield from trajectory.directions(loop)


METHOD = SubspaceStrategy(("interpolated", directions), first_size=15, inner_loop=True)
