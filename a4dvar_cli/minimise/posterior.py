"""An analysis's error, and each observation's part in it, from the linear model with no further run.

G is R^-½HM B^½, from the control to the observations, and A = I + GᵀG is the Hessian of the cost.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.minimise.krylov import LinearMap, krylov_step
from a4dvar_cli.minimise.operator import compose

_DRAW_TOLERANCE = 1e-3  # a draw's sampling error is far larger than what this leaves
_TOLERANCE = 1e-5


def variance_left(model: LinearMap, root: Callable[[Array], Array], size: int, count: int) -> Array:
    """The analysis error's variance over the background's, at each point of the state, from `count` draws.

    With white noises ξ and η, ξ + A⁻¹Gᵀ(η − Gξ) has the covariance A⁻¹. Both variances are summed over the
    same ξ, so the ratio is exactly 1 where no observation reaches. `root` is B^½, and `size` the control's.
    """
    random, before, after = np.random.default_rng(0), np.zeros(1), np.zeros(1)
    for _ in range(count):
        draw = random.standard_normal(size)
        seen = model.apply(draw)
        residual = random.standard_normal(len(seen)) - seen
        change = krylov_step(model, residual, np.zeros(size), tolerance=_DRAW_TOLERANCE).change
        before, after = before + root(draw) ** 2, after + root(draw + change) ** 2
    return np.asarray(np.minimum(np.divide(after, before, out=np.ones_like(before), where=before > 0), 1))


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Of a score, half the sum of some residuals' squares, to the observations that made an analysis."""

    model: LinearMap  # G
    control: Array  # c of the analysis
    residual: Array  # of the analysis's real run
    scoring: LinearMap  # as G, to the observations that the score is made of
    first_scored: Array  # their residuals in the real runs of the first guess
    scored: Array  # and of the analysis

    def impacts(self) -> Array:
        """Each observation's share of the score's change: its innovation d times G A⁻¹ ∇score.

        The gradient is the mean of those at the first guess and the analysis, which is exact for a quadratic.
        """
        gradient = -self.scoring.transpose((self.first_scored + self.scored) / 2)
        # With no misfit and the control −g, the step is A⁻¹g.
        solved = krylov_step(
            self.model, np.zeros(len(self.residual)), -gradient, tolerance=_TOLERANCE**2
        ).change
        return np.asarray((self.residual + self.model.apply(self.control)) * self.model.apply(solved))

    def _score_with(self, used: Mask) -> float:
        mask = LinearMap(lambda values: values * used, lambda values: values * used)
        step = krylov_step(
            compose(mask, self.model), self.residual * used, self.control, tolerance=_TOLERANCE
        )
        return 0.5 * float(np.sum((self.scored - self.scoring.apply(step.change)) ** 2))

    @cached_property
    def _score_with_all(self) -> float:
        return self._score_with(np.ones(len(self.residual), bool))

    def denial(self, withheld: Mask) -> float:
        """By how much the score would rise if the analysis were made again without these observations."""
        return self._score_with(~withheld) - self._score_with_all
