"""Making the last window's perturbations, and the static B's size, ready for a new window."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Packing
from a4dvar_cli.covariance.settings import Stated
from a4dvar_cli.covariance.square_root import Covariance

# Of the static share, mixed into every member: errors that the ensemble lacks, such as the model's own.
NOISE = 0.25
STALE_NOISE = 0.5  # of the variance, for members whose flow has moved on
MOST_STATIC = 0.95  # members that were just drawn add only sampling noise, but must remain directions of B


def renewed(perturbations: Array, static: Covariance, members: int, noise: float, seed: int) -> Array:
    """`members` rows. Those kept get the share `noise` of their variance from B, and the rest all of it."""
    random, rows = (
        np.random.default_rng([seed, members]),
        np.empty((members, static.packing.size), np.float32),
    )
    for member, row in enumerate(rows):
        row[:] = static.sqrt(random.standard_normal(static.size, np.float32))
        if member < len(perturbations):
            row *= noise**0.5
            row += (1 - noise) ** 0.5 * perturbations[member]
    return rows


def growth(before: Array, after: Array, packing: Packing) -> float:
    """Of the spread from one window's start to the next's, as the geometric mean over the roles."""
    sizes = np.array(
        [[np.linalg.norm(x[:, part]) for x in (before, after)] for part in packing.slices.values()]
    )
    logs = np.log(sizes[(sizes > 0).all(axis=1)])
    return float(np.exp(np.mean(logs[:, 1] - logs[:, 0]))) if len(logs) else 1.0


def sizes_of(static: Covariance) -> dict[str, float]:
    """The root mean square of each role's standard deviation."""
    return {
        role: float(np.sqrt(np.mean(std[static.packing.masks[role]].astype(float) ** 2)))
        for role, std in static.factors.std.items()
    }


def resized(static: Covariance, stated: Stated, remembered: Mapping[str, float], trust: float) -> Covariance:
    """With each size that is not stated moved the share `trust` of the way to the remembered one."""
    std: State = dict(static.factors.std)
    for role, size in sizes_of(static).items():
        if size and remembered.get(role) and not stated.fixes_size(role):
            std[role] = std[role] * np.float32((remembered[role] / size) ** trust)
    return Covariance(static.grid, static.settings, replace(static.factors, std=std), static.smoothers)
