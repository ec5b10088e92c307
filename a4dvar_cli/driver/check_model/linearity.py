"""How a model answers one perturbation at several sizes.

The response per unit of epsilon, (M(x + εp) − M(x)) / ε, errs by nonlinearity, which grows with ε, and
by noise, which falls with it. Two sizes that agree are therefore both right.
"""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.run import Run

EPSILONS = (1.0, 0.1, 0.01, 0.001)
# The share of each field's cells that a comparison leaves out. A switch that flips in a few cells
# can outweigh all the rest, and such cells gather in one field, so this is well over 1 %.
OUTLIERS = 0.05


def ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.inf


def _difference(run: Run, central: Run, record: int, role: str) -> Array:
    return run.read(record, role).astype(np.float64) - central.read(record, role)


def repeats_exactly(central: Run, again: Run) -> bool:
    records = range(len(central.timeline))
    return not any(
        _difference(again, central, record, role).any() for record in records for role in central.levels
    )


def roles_not_taken_up(central: Run, run: Run, increment: State) -> list[str]:
    """The roles whose perturbation is not in the run's first record."""
    missed = []
    for role in increment.keys() & central.levels.keys():
        given = increment[role][: central.levels[role]]
        if np.linalg.norm(_difference(run, central, 0, role) - given) > 0.5 * np.linalg.norm(given):
            missed.append(role)
    return sorted(missed)


def _error(apart: float, a: float, b: float) -> float:
    return math.sqrt(ratio(apart, min(a, b)))


@dataclass(frozen=True)
class Comparison:
    """Two responses a and b, each per unit of epsilon."""

    squares: Array  # (record, 3): |a − b|², |a|² and |b|², without the outliers
    squares_of_all: Array  # (3,): the same with them, over all records

    def by_record(self) -> list[float]:
        return [_error(*row) for row in self.squares]

    @property
    def error(self) -> float:
        """|a − b| over the weaker response, through the whole run."""
        return _error(*self.squares.sum(axis=0))

    @property
    def error_of_all(self) -> float:
        return _error(*self.squares_of_all)

    @property
    def strengths(self) -> Array:
        """|a| and |b|."""
        return np.sqrt(self.squares.sum(axis=0)[1:])


def _squares(a: Array, b: Array) -> Array:
    """Shape (2, 3): the sums that a `Comparison` holds, without the outliers and with them."""
    moved = (a != 0) | (b != 0)
    squares = np.square([a[moved] - b[moved], a[moved], b[moved]])
    outliers = int(OUTLIERS * squares.shape[1])
    kept = squares[:, np.argpartition(squares[0], -outliers)[:-outliers]] if outliers else squares
    return np.array([kept.sum(axis=1), squares.sum(axis=1)])


@dataclass(frozen=True)
class Responses:
    """Differences from the central run, with each role divided by its scale."""

    central: Run
    scales: dict[str, float]

    @property
    def records(self) -> range:
        """The first record is often the input itself, which says nothing of the model."""
        return range(len(self.central.timeline) > 1, len(self.central.timeline))

    def _of(self, run: Run, record: int, role: str) -> Array:
        return _difference(run, self.central, record, role) / self.scales[role]

    def norm(self, run: Run) -> float:
        return math.hypot(*(np.linalg.norm(self._of(run, n, r)) for n in self.records for r in self.scales))

    def compare(self, runs: dict[float, Run]) -> Comparison:
        """Two runs, by their epsilons."""
        squares = np.zeros((len(self.records), 2, 3))
        for row, record in zip(squares, self.records, strict=True):
            for role in self.scales:
                row += _squares(*(self._of(run, record, role) / size for size, run in runs.items()))
        return Comparison(squares[:, 0], squares[:, 1].sum(axis=0))

    def taylor_remainders(self, runs: dict[float, Run]) -> dict[float, float]:
        """Φ(ε) = ‖M(x + εp) − M(x) − ε M′p‖ / ‖M(x)‖, summed in absolute value over the whole run.

        Yaremchuk et al. (2009), section 3b. There is no tangent-linear model, so the smallest run's
        response stands for M′p. For a smooth model Φ falls a hundredfold when ε falls tenfold.
        """
        least, size = min(runs), 0.0
        remainders = {epsilon: 0.0 for epsilon in runs if epsilon != least}
        for record, role in product(range(len(self.central.timeline)), self.scales):
            size += float(np.abs(self.central.read(record, role)).sum(dtype=float)) / self.scales[role]
            tangent = self._of(runs[least], record, role) / least
            for epsilon in remainders:
                remainders[epsilon] += np.abs(self._of(runs[epsilon], record, role) - epsilon * tangent).sum()
        return {epsilon: float(remainder / size) for epsilon, remainder in remainders.items()} if size else {}

    def ladder(self, runs: dict[float, Run]) -> "Ladder":
        return Ladder(list(runs), [self.compare(dict(pair)) for pair in pairwise(runs.items())])


@dataclass(frozen=True)
class Ladder:
    """The sizes that the model survived, largest first, each compared with the next."""

    epsilons: list[float]
    pairs: list[Comparison]

    def _neighbours(self, index: int) -> list[float]:
        """The errors against the sizes above and below, the lesser first."""
        return sorted(
            self.pairs[n].error if 0 <= n < len(self.pairs) else math.inf for n in (index - 1, index)
        )

    def errors(self) -> dict[float, float]:
        """For each size, the relative difference from the neighbour that it agrees with best."""
        return {size: self._neighbours(n)[0] for n, size in enumerate(self.epsilons)}

    def best(self, negligible: float = 1e-6) -> float:
        """Of the pair that agrees best, the size whose other neighbour is nearer. Ties go to the larger."""
        ranks = [[max(error, negligible) for error in self._neighbours(n)] for n in range(len(self.epsilons))]
        return self.epsilons[ranks.index(min(ranks))]
