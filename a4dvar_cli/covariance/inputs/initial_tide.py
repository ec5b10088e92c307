"""The error of the tide in the initial state, which B holds only when the tide's forcing is adjusted.

A model that has long run with a wrong tide starts the window with that tide in it. If nothing can take it
out, it rings for hours, and the bottom drag is raised to damp it.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid, Packing
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance.inputs.statistics import Input

PHASES = 24  # records of the first guess's run, each of which shows the tide at one phase
_LARGEST_ERROR = 0.5  # of the tide; a looser prior says nothing more


def _relative_error(each: Input) -> float:
    """Of the tide, from one standard deviation of its amplitude or phase."""
    adjusted = each.std > 0
    size = float(np.sqrt(np.mean(each.std[adjusted] ** 2)) * each.remaining.max())
    if each.units.lower().startswith("deg"):
        return math.radians(size)
    if each.log or each.units.lower().startswith("rad"):
        return size
    return size / max(float(np.sqrt(np.mean(each.mean[adjusted] ** 2))), size)


def tide_error(inputs: Iterable[Input]) -> float:
    """As a share of the tide. It is 0 if no tide is adjusted."""
    return min(
        max((_relative_error(each) for each in inputs if each.process == "tide"), default=0), _LARGEST_ERROR
    )


@dataclass(frozen=True, eq=False)
class InitialTide:
    """Errors e of amplitude and of phase give the covariance e²(xxᵀ + x′x′ᵀ), for a tide x and x′ a quarter
    period later. That is 2e² times its covariance in time, which the run's records sample.
    """

    packing: Packing
    anomalies: State  # of sea level and the depth-mean currents, as (PHASES, y, x), so scaled

    @classmethod
    def of(cls, grid: Grid, packing: Packing, run: Run, error: float) -> "InitialTide":
        records = np.unique(np.linspace(0, len(run.timeline) - 1, PHASES).round().astype(int)).tolist()
        anomalies = {}
        for role, wet in packing.masks.items():
            if role in ("ssh", "u", "v") and run.levels.get(role) == len(wet):
                weights = grid.thickness[: len(wet)] * wet
                weights = weights / np.maximum(weights.sum(axis=0), 1e-9)
                means = np.array([(weights * run.read(record, role)).sum(axis=0) for record in records])
                scaled = (means - means.mean(axis=0)) * error * math.sqrt(2 / len(records))
                anomalies[role] = np.pad(scaled, [(0, PHASES - len(records)), (0, 0), (0, 0)]).astype(
                    np.float32
                )
        return cls(packing, anomalies)

    def _on_every_level(self, fields: State) -> Array:
        masks = self.packing.masks
        return self.packing.pack(
            {role: np.broadcast_to(values, masks[role].shape) for role, values in fields.items()}
        )

    def sqrt(self, control: Array) -> Array:
        return self._on_every_level(
            {role: np.tensordot(control, each, 1) for role, each in self.anomalies.items()}
        )

    def sqrt_transpose(self, packed: Array) -> Array:
        state = self.packing.unpack(packed)
        pulls = (np.tensordot(each, state[role].sum(axis=0), 2) for role, each in self.anomalies.items())
        return np.asarray(sum(pulls, np.zeros(PHASES)))

    @property
    def std(self) -> Array:
        """Packed."""
        return self._on_every_level(
            {role: np.linalg.norm(each, axis=0) for role, each in self.anomalies.items()}
        )
