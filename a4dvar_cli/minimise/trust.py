"""The iterates and their confirmed costs, and the trust region that follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from a4dvar_cli.minimise.step import Trust

POOR, GOOD = 0.25, 0.75  # shares of the predicted gain that a step really brought
NEGLIGIBLE = 2e-3  # a gain under this share of the cost is far below the cost's own sampling noise


@dataclass(frozen=True)
class Iterate:
    """Iterate 0 is the first guess, and iterate n is the solution of iteration n."""

    runs: int  # model runs up to and including its own
    cost: float | None  # None if its run blew up
    background: float
    kinds: dict[str, float]
    base: int = 0  # the iterate that it stepped from
    step_length: float = 0.0
    predicted_gain: float = 0.0


def best_index(iterates: Sequence[Iterate]) -> int:
    costs = [math.inf if iterate.cost is None else iterate.cost for iterate in iterates]
    return costs.index(min(costs))


def gain(iterates: Sequence[Iterate], index: int = -1) -> float:
    iterate = iterates[index]
    return -math.inf if iterate.cost is None else (iterates[iterate.base].cost or 0.0) - iterate.cost


def agreement(iterates: Sequence[Iterate], index: int = -1) -> float:
    """The real gain of a step over its predicted gain. A step too small to judge counts as right."""
    iterate = iterates[index]
    real, noise = gain(iterates, index), 1e-7 * (iterates[iterate.base].cost or 0.0)
    if abs(real - iterate.predicted_gain) <= noise:
        return 1.0
    return real / max(iterate.predicted_gain, noise, 1e-300)


def trust_region(iterates: Sequence[Iterate], since: int = 0) -> Trust:
    """The longest next step in control space: unlimited until a step disappoints.

    Steps before iterate `since` were made with another linear model, and count only if they were rejected.
    """
    radius = math.inf
    for index, iterate in enumerate(iterates[1:], start=1):
        share = agreement(iterates, index)
        if share < (POOR if index >= since else 0) and iterate.step_length > 0:
            radius = (0.25 if iterate.cost is None else 0.5) * iterate.step_length
        elif share > GOOD or index < since:
            radius *= 3
    return Trust(radius)


def missed_curvature(iterates: Sequence[Iterate]) -> float:
    """The curvature along the last step that would explain how far it fell short of its prediction."""
    last = iterates[-1]
    if last.cost is None or not last.step_length:
        return 0.0
    return 2 * max(last.predicted_gain - gain(iterates), 0.0) / last.step_length**2
