"""Which observations a run can be compared with, and why not the others."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.observe.locate import locate
from a4dvar_cli.observe.spatial_weights import SpatialWeights, weigh_positions
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.observe.timing import covered, in_calendar


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows count all the observations offered, usable or not."""

    observations: Observations
    usable: Mask
    refused: dict[str, Array]  # the other rows, by the first reason that fits
    place: Array  # (2, observation) fractional rows and columns of the grid
    times: Array  # in the model's calendar
    spatial: list[SpatialWeights]


def select_observations(observations: Observations, grid: Grid, run: Run, has_mean_ssh: bool) -> Selection:
    usable = np.ones(len(observations), bool)
    refused: dict[str, Array] = {}

    def refuse(reason: str, which: Mask | Array) -> None:
        rows = np.flatnonzero(which) if which.dtype == bool else which
        if len(rows := rows[usable[rows]]):
            refused[reason] = np.concatenate([refused.get(reason, rows[:0]), rows])
            usable[rows] = False

    timeline = run.timeline
    times = observations.time if len(timeline) == 1 else in_calendar(observations.time, timeline.calendar)
    place = locate(grid, observations.x, observations.y)
    refuse("outside the grid", np.isnan(place[0]))
    refuse("date not in the model's calendar", np.isnan(times) & np.isfinite(observations.time))
    refuse("outside the run's times", ~covered(timeline, times))
    place[:, ~usable] = np.nan
    spatial, refusals = weigh_positions(observations, grid, run.levels, place)
    for failures in refusals:
        for reason, rows in failures.items():
            refuse(reason, rows)
    if not has_mean_ssh:
        refuse("no mean sea surface", observations.of_kind("sla") & np.isnan(observations.mean_surface))
    return Selection(observations, usable, refused, place, times, spatial)
