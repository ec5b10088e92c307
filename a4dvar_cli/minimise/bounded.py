"""The inner loop when the increment is cut at physical bounds.

The state is x_b + P(B^½c), where P cuts each value at its bounds. P is linear between the points at which a
value meets a bound, so the quadratic problem is solved again for each new set of values that are cut: a
semi-smooth Newton method.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.minimise.krylov import LinearMap, Tolerance, krylov_step
from a4dvar_cli.minimise.operator import compose
from a4dvar_cli.minimise.step import Step, Trust

_MOST_SOLVES = 4  # the cut values have all but settled by then
_SETTLED = 0.01  # the share of a step's gain by which the cuts may change it


@dataclass(frozen=True)
class BoundedProblem:
    model: LinearMap  # R^-½HM, from a packed increment
    root: LinearMap  # B^½
    clip: Callable[[Array], Array]  # P
    band: Band = WHOLE
    precondition: Callable[[Array], Array] | None = None

    def _where_free(self, free: Array) -> LinearMap:
        mask = LinearMap(lambda values: values * free, lambda values: values * free)
        return compose(self.model, self.root if free.all() else compose(mask, self.root))

    def _cost(self, control: Array, residual: Array) -> float:
        return 0.5 * (self.band.dot(control, control) + float(residual @ residual))

    def step(self, residual: Array, control: Array, trust: Trust, tolerance: Tolerance | float) -> Step:
        """Minimise ½|c + s|² + ½|G (P B^½(c + s) − P B^½c) − r|². Its gain is that of the cut increment."""
        raw = self.root.apply(control)
        start = self.clip(raw)
        free, change, left = start == raw, np.zeros(len(control)), residual
        first_cost, best = self._cost(control, residual), Step(change, 0.0, increment=raw)
        for attempt in range(_MOST_SOLVES):
            step = krylov_step(
                self._where_free(free),
                left,
                control + change if attempt else control,
                trust,
                tolerance,
                self.band,
                self.precondition,
            )
            change = change + step.change if attempt else step.change
            raw = self.root.apply(control + change)
            kept = self.clip(raw)
            if not attempt and not self.band.any(free != (kept == raw)):
                return replace(step, increment=raw)
            free, left = kept == raw, residual - self.model.apply(kept - start)
            gain = first_cost - self._cost(control + change, left)
            settled = abs(gain - best.gain - step.gain) <= _SETTLED * gain
            if gain > best.gain:
                best = Step(change, gain, free_gain=gain + step.free_gain - step.gain, increment=raw)
            # The trust region is about the iterate, so a step that it confines is not lengthened.
            if settled or (
                trust.radius < math.inf and self.band.dot(change, change) ** 0.5 > trust.radius / 2
            ):
                break
        return replace(best, free_gain=max(best.free_gain, step.free_gain))
