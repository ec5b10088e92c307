"""How much of the transform each level of each role takes.

A few members correlate everything with the observations by chance, so the transform shrinks them as much in
the abyss as at the surface. The increment shows what was really gained: for an optimal gain its variance is
that by which the error's falls. So each level is relaxed to its prior (Zhang, Snyder and Sun 2004),

    X_a = f^(b / max b) (X + b (T X - X)),    0 <= b <= 1,

with the largest b that takes no more variance from it than that. The inflation f follows b, since nothing
would hold the spread back on a level that the analysis leaves alone.
"""

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.grid import Packing


def _levels(packing: Packing) -> list[tuple[slice, Array]]:
    """Each level's part of a packed state, and its wet points as (y, x)."""
    masks = [level for wet in packing.masks.values() for level in wet if level.any()]
    ends = np.cumsum([np.count_nonzero(level) for level in masks])
    return [
        (slice(end - np.count_nonzero(level), end), level) for end, level in zip(ends, masks, strict=True)
    ]


def _share(prior: Array, transformed: Array, increment: Array) -> float:
    """b of one level: the smaller root of 2 b pull - b^2 size = gain, or else 1."""
    change = (transformed - prior).astype(float)
    pull, size, gain = -np.mean(prior * change), np.mean(change**2), np.mean(increment**2)
    return 1.0 if gain >= 2 * pull - size else float(gain / (pull + np.sqrt(pull**2 - size * gain)))


def relaxed(prior: Array, transformed: Array, increment: Array, inflation: Array, packing: Packing) -> Array:
    """X_a from X and T X, which are (member, packed state). `increment` is packed, and f is (y, x)."""
    levels, result = _levels(packing), np.empty_like(prior)
    shares = [_share(prior[:, part], transformed[:, part], increment[part]) for part, _ in levels]
    most = max(shares)
    for (part, wet), share in zip(levels, shares, strict=True):
        factor = inflation[wet] ** (share / most if most else 1.0)
        result[:, part] = factor * ((1 - share) * prior[:, part] + share * transformed[:, part])
    return result
