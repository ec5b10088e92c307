"""The typical size of B^1/2 c, for the roles in which the balance or the transport has a part."""

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.covariance.settings import VELOCITY
from a4dvar_cli.covariance.square_root import Covariance
from a4dvar_cli.covariance.statistics import floored, smoothed

_DRAWS = 16  # with the local mean, this gives the size to about 15 %


def total_std(covariance: Covariance) -> State:
    """Positive at every wet point: it takes no account of the taper's zeros."""
    masks = covariance.packing.masks
    total = {role: covariance.own_std(role) for role in masks}
    mixed = {*covariance.couplings.followers, *(VELOCITY if covariance.projection else ())}
    random, squares = np.random.default_rng(0), np.zeros(covariance.packing.size)
    for _ in range(_DRAWS if mixed else 0):
        signs = random.integers(2, size=covariance.size, dtype=np.int8) * 2 - 1
        squares += covariance.sqrt(signs) ** 2
    for role, variance in covariance.packing.unpack(squares / _DRAWS).items():
        if role in mixed:
            sampled = smoothed(
                covariance.grid, role, np.sqrt(variance), covariance.smoothers[role].scales[0].length / 2**0.5
            )
            total[role] = np.maximum(total[role], sampled)
    return {
        role: floored(std if std.any() else covariance.factors.std[role], masks[role])
        for role, std in total.items()
    }
