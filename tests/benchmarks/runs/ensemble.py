"""What the ensemble smoothers share: members drawn from B, tapers, and the cost of a state."""

import math
from functools import lru_cache

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from a4dvar_cli.core.grid import EARTH_RADIUS
from a4dvar_cli.io.formats.bec import read_bec

DENSE_LIMIT = 3000  # unknowns up to which B^1/2 is held as a matrix
SHRINK = 0.05  # members are run this small, which serves the smoothers better than full size on Veros


class Prior:
    """Members about the first guess. Each is run once, and serves every size and every setting."""

    def __init__(self, twin):
        self.twin, self.random = twin, np.random.default_rng([twin.seed, 1])
        self.states = np.zeros((twin.background.packing.size, 0))
        self.responses = np.zeros((len(twin.observations), 0))

    def first(self, count):
        """Columns of increments, and of the changes that they make to the misfits."""
        covariance = self.twin.background.covariance
        while (missing := count - self.states.shape[1]) > 0:
            draws = self.random.standard_normal((missing, covariance.size))
            states = np.column_stack([covariance.sqrt(draw) for draw in draws])
            responses = (self.twin.misfits(SHRINK * states) - self.twin.first_misfit[:, None]) / SHRINK
            survived = np.isfinite(responses).all(axis=0)
            self.states = np.hstack([self.states, states[:, survived]])
            self.responses = np.hstack([self.responses, responses[:, survived]])
        return self.states[:, :count], self.responses[:, :count]


prior_of = lru_cache(maxsize=1)(Prior)


def _scale(background):
    """B's deviations, floored at each variable's mean so that quiet places do not rule the fit."""
    parts = [background.total_std[part] for part in background.packing.slices.values()]
    return np.concatenate([np.maximum(part, part.mean()) for part in parts])


@lru_cache(maxsize=1)
def _dense_factors(bec):
    background = read_bec(bec)
    root = np.column_stack([background.covariance.sqrt(unit) for unit in np.eye(background.covariance.size)])
    return np.linalg.svd(root / _scale(background)[:, None], full_matrices=False)


def nearest_control(twin, increment, smoothing):
    """The c that minimises |(B^1/2 c - increment) / std|^2 + smoothing^2 |c|^2.

    Localisation leaves roughness that a Gaussian B would price without bound. This removes it.
    """
    covariance, std = twin.background.covariance, _scale(twin.background)
    if len(std) <= DENSE_LIMIT:
        left, values, right = _dense_factors(twin.bec)
        return right.T @ (values / (values**2 + smoothing**2) * (left.T @ (increment / std)))
    scaled = LinearOperator(
        (len(std), covariance.size),
        lambda control: covariance.sqrt(control) / std,
        lambda state: covariance.sqrt_transpose(state / std),
        dtype=float,
    )
    return lsqr(scaled, increment / std, damp=smoothing, atol=1e-3, btol=1e-3, iter_lim=60)[0]


def priced(twin, increment, smoothing):
    """The cost, the increment and the misfit of the nearest state that B allows, from a real run."""
    control = nearest_control(twin, increment, smoothing)
    increment = twin.background.covariance.sqrt(control)
    misfit = twin.misfits(increment[:, None])[:, 0]
    cost = (control @ control + misfit @ misfit) / 2
    return (cost if np.isfinite(cost) else math.inf), increment, misfit


def gaspari_cohn(distance):
    """Their (1999) equation 4.10, scaled to follow exp(-distance^2 / 2) near zero."""
    z = np.clip(abs(distance) / math.sqrt(10 / 3), 1e-12, 2.0)
    near = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], z)
    far = np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], z) - 2 / (3 * z)
    return np.where(z <= 1, near, np.where(z < 2, np.maximum(far, 0), 0.0))


@lru_cache(maxsize=4)
def tapers(twin, radius, depth_radius):
    """Weights by (y, x, observation) and by (level, observation). Sea level counts at every depth."""
    background, observations = twin.background, twin.observations
    grid = background.grid
    east, north = grid.x[..., None] - observations.x, grid.y[..., None] - observations.y
    if grid.spherical:
        east = EARTH_RADIUS * np.radians(east) * np.cos(np.radians(observations.y))
        north = EARTH_RADIUS * np.radians(north)
    across = gaspari_cohn(np.hypot(east, north) / (radius * background.length))
    if grid.shape[0] == 1:
        return across, np.ones((1, len(observations)))
    below = grid.depth.max(axis=(1, 2))[:, None] - observations.depth
    below[:, observations.of_kind("ssh", "sla")] = 0
    return across, gaspari_cohn(below / (depth_radius * background.vertical_length))
