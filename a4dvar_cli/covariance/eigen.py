"""Finding the leading modes of the correlation."""

import numpy as np
import scipy.linalg

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.covariance.horizontal import ROOTS, Cells
from a4dvar_cli.covariance.modes import Modes
from a4dvar_cli.covariance.patterns import Patterns
from a4dvar_cli.covariance.scales import mean_depths
from a4dvar_cli.covariance.settings import CovarianceSettings, beta_of, length_of

MOST_PATTERNS = 1500  # the dense eigenproblem behind them grows with the cube of this
_SPARE = 1.25  # candidates for each mode, since land makes some of them dependent
_INDEPENDENT = 0.01  # the least share of its squared norm that a product must add to those before it


def _profiles(grid: Grid, settings: CovarianceSettings) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors of the vertical correlation, after one for the 2-D roles."""
    surface = np.eye(1, grid.shape[0])
    role = next((role for role in settings.control if len(grid.fields[role].wet) > 1), None)
    if role is None:
        return np.ones(1), surface
    depths = mean_depths(grid, role)
    # With no vertical correlation all profiles rank alike, and the smooth ones may as well come first.
    places = depths / settings.vertical_length if settings.vertical_length else 2.5 * np.arange(len(depths))
    values, vectors = np.linalg.eigh(np.exp(-((places[:, None] - places) ** 2) / 2))
    profiles = np.zeros((len(depths), grid.shape[0]))
    profiles[:, grid.fields[role].wet.any((1, 2))] = (vectors * np.where(vectors[0] < 0, -1, 1)).T[::-1]
    return np.append(1, np.maximum(values[::-1], 1e-12)), np.vstack([surface, profiles])


def _ranked(
    grid: Grid, settings: CovarianceSettings, horizontal: Array, vertical: Array
) -> tuple[Array, Array]:
    """Every (role, pattern, profile) and the logarithm of its variance, from the largest."""
    products, logarithms = [], []
    for place, role in enumerate(settings.control):
        ratio = length_of(grid, settings, role) / settings.length
        share = beta_of(grid, settings, role)
        choices = np.arange(1, len(vertical)) if len(grid.fields[role].wet) > 1 else np.zeros(1, int)
        pattern, profile = (
            part.ravel() for part in np.meshgrid(np.arange(len(horizontal)), choices, indexing="ij")
        )
        root = share * ratio * ROOTS[settings.correlation](horizontal * ratio**2)
        products.append([np.full(len(pattern), place), pattern, profile])
        logarithms.append(2 * np.log(np.maximum(root[pattern], 1e-300)) + np.log(vertical[profile]))
    logarithm = np.concatenate(logarithms)
    order = np.argsort(-logarithm, kind="stable")
    return np.hstack(products)[:, order], logarithm[order]


def _inner_products(wet: Mask, patterns: Array, pattern: Array, profiles: Array) -> Array:
    """The Gram matrix of the masked products. Each level revisits only the points whose mask changes."""
    patterns = patterns[: pattern.max() + 1].reshape(-1, wet[0].size)
    on_level, total = np.zeros((len(patterns),) * 2), np.zeros((len(pattern),) * 2)
    before = np.zeros(wet[0].size, bool)
    for level in reversed(range(len(wet))):
        now = wet[level].ravel()
        for sign, changed in ((1, now & ~before), (-1, before & ~now)):
            points = np.flatnonzero(changed)
            for first in range(0, len(points), 4096):
                part = np.take(patterns, points[first : first + 4096], 1).astype(float)
                on_level += sign * (part @ part.T)
        total += on_level[np.ix_(pattern, pattern)] * np.outer(profiles[:, level], profiles[:, level])
        before = now
    return total


def _orthonormal(gram: Array) -> tuple[Array, Array]:
    """Which products are independent, and the triangular matrix that makes those orthonormal."""
    pivots = np.diag(scipy.linalg.cholesky(gram + 1e-6 * np.eye(len(gram)), lower=True))
    kept = np.flatnonzero(pivots**2 > _INDEPENDENT * np.maximum(np.diag(gram), 0.01))
    factor = scipy.linalg.cholesky(gram[np.ix_(kept, kept)], lower=True)
    return kept, scipy.linalg.solve_triangular(factor, np.eye(len(kept)), lower=True)


def leading_modes(grid: Grid, settings: CovarianceSettings, count: int) -> Modes:
    """`count` modes, or as many as there are."""
    packing, candidates = grid.packing(settings.control), int(_SPARE * count) + 8
    water = np.any([wet.any(0) for wet in packing.masks.values()], axis=0)
    horizontal = Patterns(
        Cells.of(grid, "t", water[None], settings.length), water, min(count + 8, MOST_PATTERNS)
    )
    vertical, profiles = _profiles(grid, settings)
    ranked, logarithm = _ranked(grid, settings, horizontal.eigenvalues, vertical)
    while True:
        role, pattern, profile = ranked[:, :candidates]
        patterns = horizontal.on_grid(pattern.max() + 1)
        mixing = np.zeros((len(role),) * 2, np.float32)
        for place, wet in enumerate(packing.masks.values()):
            if (own := np.flatnonzero(role == place)).size:
                kept, matrix = _orthonormal(
                    _inner_products(wet, patterns, pattern[own], profiles[profile[own]])
                )
                mixing[np.ix_(own[kept], own[kept])] = matrix
        chosen = np.flatnonzero(np.diag(mixing))[:count]
        if len(chosen) == count or candidates >= min(len(logarithm), 2 * count + 16):
            break
        candidates = 2 * count + 16
    variance = np.exp(logarithm[chosen] - logarithm[0])
    factors = patterns[: pattern[chosen].max() + 1], profiles
    return Modes(
        grid,
        settings,
        *factors,
        role[chosen],
        pattern[chosen],
        profile[chosen],
        mixing[np.ix_(chosen, chosen)],
        variance,
    )
