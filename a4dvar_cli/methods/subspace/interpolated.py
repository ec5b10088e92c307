"""EOFs of the misfits, each time's interpolated on its own: E_H in Yaremchuk et al. (2009)."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.subspace import trajectory
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop, leading_eofs
from a4dvar_cli.methods.subspace.strategy import SubspaceStrategy
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.operator import Persistence, compose, observed


def _interpolated(loop: OuterLoop, records: Array) -> Array:
    """(B⁻¹ + HᵀR⁻¹H)⁻¹HᵀR⁻¹ times the misfits of the observations nearest to these records."""
    obs_operator, covariance = loop.obs_operator, loop.background.covariance
    own = np.isin(np.asarray(obs_operator.time_weights.argmax(axis=1)).ravel(), records)
    sampling = observed(Persistence(obs_operator.records), obs_operator, loop.background.packing)
    model = compose(sampling, LinearMap(covariance.sqrt, covariance.sqrt_transpose))
    chosen = compose(LinearMap(lambda values: own * values, lambda values: own * values), model)
    return krylov_step(chosen, own * loop.residual, np.zeros(covariance.size), tolerance=1e-3).change


def directions(loop: OuterLoop) -> Iterator[Array]:
    groups = loop.record_groups(loop.size)
    yield from leading_eofs(np.array([_interpolated(loop, records) for records in groups], np.float32))
    # A few observation times give only a few directions, so the paper adds samples between them.
    yield from trajectory.directions(loop)


METHOD = SubspaceStrategy(("interpolated", directions), first_size=15, inner_loop=True)
