"""How a model answers one disturbance at several sizes.

A response per unit of epsilon errs by nonlinearity, which grows with epsilon, and by rounding and
noise, which fall with it. Two sizes that agree are therefore both right.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.run import Run

EPSILONS = (1.0, 0.1, 0.01, 0.001)


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.inf


def _difference(run: Run, central: Run, record: int, role: str) -> Array:
    return run.read(record, role).astype(np.float64) - central.read(record, role)


def repeats_exactly(central: Run, again: Run) -> bool:
    records = range(len(central.timeline))
    return not any(
        _difference(again, central, record, role).any() for record in records for role in central.levels
    )


def response_products(central: Run, runs: Sequence[Run], scales: dict[str, float]) -> Array:
    """Inner products of the runs' differences from the central one, each role over its scale."""
    products = np.zeros((len(runs), len(runs)))
    # The first record is often the input itself, which says nothing of the model.
    for record in range(len(central.timeline) > 1, len(central.timeline)):
        for role, scale in scales.items():
            differences = np.stack([_difference(run, central, record, role).ravel() for run in runs]) / scale
            products += differences @ differences.T
    return products


def roles_not_taken_up(central: Run, run: Run, increment: State) -> list[str]:
    """The roles whose disturbance is not in the run's first record."""
    missed = []
    for role in increment.keys() & central.levels.keys():
        given = increment[role][: central.levels[role]]
        if np.linalg.norm(_difference(run, central, 0, role) - given) > 0.5 * np.linalg.norm(given):
            missed.append(role)
    return sorted(missed)


@dataclass(frozen=True)
class Ladder:
    """The responses to the sizes that the model survived, largest first."""

    epsilons: Sequence[float]
    products: Array  # of the responses as they came, not divided by epsilon

    def _disagreement(self, index: int) -> float:
        """Between size `index` and the next, relative to the weaker response."""
        if not 0 <= index < len(self.epsilons) - 1:
            return math.inf
        pair = np.array(self.epsilons[index : index + 2])
        (larger, shared), (_, smaller) = self.products[index : index + 2, index : index + 2] / np.outer(
            pair, pair
        )
        return math.sqrt(ratio(max(larger - 2 * shared + smaller, 0.0), min(larger, smaller)))

    def errors(self) -> dict[float, float]:
        """For each size, the relative difference from the neighbour that it agrees with best."""
        return {
            size: min(self._disagreement(n - 1), self._disagreement(n))
            for n, size in enumerate(self.epsilons)
        }

    def best(self, ample: float = 1e-6) -> float:
        """Of the pair that agrees best, the size whose other neighbour is nearer. Ties go to the larger."""

        def rank(index: int) -> list[float]:
            return sorted(max(self._disagreement(n), ample) for n in (index - 1, index))

        return self.epsilons[min(range(len(self.epsilons)), key=rank)]
