"""H on the grid and the mean sea surface that a background covariance holds."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.run import Run, Timeline
from a4dvar_cli.observe.kinds import KINDS
from a4dvar_cli.observe.operator import ObsOperator, build_operator, refuse_other_coordinates
from a4dvar_cli.observe.selection import Selection, select_observations
from a4dvar_cli.observe.table import Observations

if TYPE_CHECKING:
    from a4dvar_cli.core.background import BackgroundStatistics


@dataclass(frozen=True)
class _MeanState:
    """The history's mean as a steady run, which stands in where no trajectory is given."""

    background: "BackgroundStatistics"
    name = "the history's mean"
    timeline = Timeline(np.full(1, np.nan), np.full((1, 2), np.nan))

    @property
    def levels(self) -> dict[str, int]:
        return {role: len(field.wet) for role, field in self.background.grid.fields.items()}

    def read(self, record: int, role: str) -> Array:
        return self.background.mean(role)

    def depths(self, record: int) -> None:
        return None


def operator_on(
    background: "BackgroundStatistics", observations: Observations, run: Run | None = None
) -> ObsOperator:
    """Without a run, H is that of a steady one with every role and level."""
    anomalies = "sla" in observations.kinds and "ssh" in background.grid.fields
    mean_ssh = background.mean("ssh") if anomalies else None
    return build_operator(observations, background.grid, run or _MeanState(background), mean_ssh)


def selection_on(background: "BackgroundStatistics", observations: Observations) -> Selection:
    """By position alone, which costs less than H."""
    grid = background.grid
    refuse_other_coordinates(observations, grid)
    return select_observations(observations, grid, _MeanState(background), "ssh" in grid.fields)


def units_on(background: "BackgroundStatistics") -> dict[str, str]:
    """The units of every kind that can be observed on this grid."""
    units = {role: field.units for role, field in background.grid.fields.items()}
    return units | {name: kind.units for name, kind in KINDS.items()}
