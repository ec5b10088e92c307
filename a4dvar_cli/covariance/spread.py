"""The typical size of B^1/2 c, for the roles in which the balance or the transport has a part."""

from collections.abc import Collection

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.covariance.deviations import floored, smoothed
from a4dvar_cli.covariance.settings import HEAVE, VELOCITY
from a4dvar_cli.covariance.square_root import Covariance

_DRAWS = 16  # with the local mean, this gives the size to about 15 %


def _sampled_std(covariance: Covariance, roles: Collection[str], silent: Collection[str] = ()) -> State:
    """Of these roles, from random controls that are zero in the `silent` blocks."""
    random, squares = np.random.default_rng(0), np.zeros(covariance.packing.size)
    for _ in range(_DRAWS if roles else 0):
        signs = random.integers(2, size=covariance.size, dtype=np.int8) * 2 - 1
        for block in silent:
            signs[covariance.control.slices[block]] = 0
        squares += covariance.sqrt(signs) ** 2
    stds = covariance.packing.unpack(np.sqrt(squares / _DRAWS))
    distances = {role: covariance.smoothers[role].scale.length / 2**0.5 for role in roles}
    return {role: smoothed(covariance.grid, role, stds[role], distances[role]) for role in roles}


def balanced_std(covariance: Covariance) -> State:
    """Of the balanced part of each role that has one, heave aside."""
    followers = covariance.couplings.followers
    return _sampled_std(covariance, followers, silent=(*followers, *[HEAVE] * bool(covariance.heave)))


def total_std(covariance: Covariance) -> State:
    """The size of each role's increments. It is positive at every wet point, even where the taper is 0."""
    masks = covariance.packing.masks
    total = {
        role: np.hypot(covariance.own_std(role), covariance.factors.heave.get(role, 0)) for role in masks
    }
    mixed = {*covariance.couplings.followers, *(VELOCITY if covariance.projection else ())}
    total |= {role: np.maximum(total[role], std) for role, std in _sampled_std(covariance, mixed).items()}
    return {
        role: floored(std if std.any() else covariance.factors.std[role], masks[role])
        for role, std in total.items()
    }
