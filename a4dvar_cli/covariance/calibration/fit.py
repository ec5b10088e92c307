"""The most probable parameters, given tiles that are taken as independent, and a Gaussian prior on each."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import scipy.linalg
from scipy.optimize import lsq_linear

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.calibration.likelihood import Tile, Values

_MOST_STEPS = 30
_LONGEST_STEP = 0.7  # a factor of two, over which the cost is still about quadratic
_SETTLED = 0.2  # of -log p; one standard error in one parameter is worth 0.5


@dataclass(frozen=True)
class Prior:
    """Of a parameter, which is the logarithm of a factor on what B has now."""

    std: float
    lowest: float = -np.inf
    highest: float = np.inf
    mean: float = 0.0


def most_probable(tiles: list[Tile], priors: Mapping[str, Prior], start: Values) -> dict[str, float]:
    """By Newton's method within the bounds. Parameters of `start` that have no prior are held."""
    names = list(priors)
    stds, lowest, highest, means = np.array([astuple(prior) for prior in priors.values()]).T

    def named(point: Array) -> dict[str, float]:
        return {**start, **dict(zip(names, point.tolist(), strict=True))}

    def evaluate(point: Array) -> list[Any]:
        departure = (point - means) / stds
        prior = departure @ departure / 2, departure / stds, np.diag(stds**-2)
        return [
            sum(parts)
            for parts in zip(prior, *(tile.cost(named(point), names) for tile in tiles), strict=True)
        ]

    point, reach = np.array([start.get(name, priors[name].mean) for name in names]), _LONGEST_STEP
    cost, gradient, hessian = evaluate(point)
    for _ in range(_MOST_STEPS):
        root = scipy.linalg.cholesky(hessian)
        bounds = np.maximum(lowest - point, -reach), np.minimum(highest - point, reach)
        step = lsq_linear(root, -np.linalg.solve(root.T, gradient), bounds, method="bvls").x
        if -step @ (gradient + hessian @ step / 2) < _SETTLED:
            break
        if (trial := evaluate(point + step))[0] < cost:
            point, (cost, gradient, hessian) = point + step, trial
        else:
            reach = np.abs(step).max() / 2
    return named(point)


def improbability(tiles: list[Tile], priors: Mapping[str, Prior], values: Values) -> float:
    """-log p of the innovations and of these parameters, less a constant."""
    departures = np.array([(values[name] - prior.mean) / prior.std for name, prior in priors.items()])
    return float(departures @ departures / 2 + sum(tile.cost(values, [])[0] for tile in tiles))
