"""forecast-skill: from a run and observations to scores."""

import logging
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.run import Run, Timeline
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import Background, read_bec
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.formats.skill import write_skill
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.observe.gauges import gauge_rows
from a4dvar_cli.observe.on_background import operator_on, units_on
from a4dvar_cli.observe.operator import ObsOperator, refuse_other_coordinates
from a4dvar_cli.observe.scores import Skill, measure_skill
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.observe.timing import DAY, in_calendar
from a4dvar_cli.report.tables import as_text

log = logging.getLogger(__name__)


def _listed(left_out: dict[str, int]) -> str:
    return ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())


def _shared_operators(
    observations: Observations, background: Background, runs: list[Run]
) -> tuple[list[ObsOperator], dict[str, int]]:
    """H for each run, all on the observations that every run can be compared with."""
    left_out: Counter[str] = Counter()
    obs_operators: list[ObsOperator] = []
    for number, run in enumerate(runs):
        obs_operator = operator_on(background, observations, run)
        note = " (reference)" if number else ""
        left_out.update({reason + note: count for reason, count in obs_operator.left_out.items()})
        observations = obs_operator.observations
        if number and obs_operator.left_out:
            obs_operators = [operator_on(background, observations, runs[0])]
        obs_operators.append(obs_operator)
    return obs_operators, dict(left_out)


def _forecast_days(timeline: Timeline, times: Array) -> Array:
    """Day 1 ends 24 hours into the run. For a steady run it is the first observation's date."""
    if len(timeline) == 1:
        dates = np.floor(times / DAY).astype(np.int64)
        return dates - dates.min() + 1
    lead = in_calendar(times, timeline.calendar) - timeline.bounds[0, 0]
    return np.ceil((lead - 1.0) / DAY).astype(np.int64).clip(1)


def score_forecast(
    forecast: list[Path], bec: Path, obs: Path, reference: Path | None, output: Path | None
) -> Skill:
    background, observations = read_bec(bec), read_observations(obs)
    refuse_other_coordinates(observations, background.grid, obs)
    files = {"forecast": expand(forecast)} | ({"reference": expand(reference)} if reference else {})
    with ExitStack() as stack:
        runs: list[Run] = [
            stack.enter_context(open_trajectory(paths, background.model)) for paths in files.values()
        ]
        obs_operators, left_out = _shared_operators(observations, background, runs)
        used = obs_operators[0].observations
        if not len(used):
            raise A4dvarError(
                f"{obs}: no usable observation for {runs[0].name}: {_listed(left_out) or 'it holds none'}.\n"
                "Pass observations from within the forecast's region and times."
            )
        values = [obs_operator.sample(run) for obs_operator, run in zip(obs_operators, runs, strict=True)]
        days = _forecast_days(runs[0].timeline, used.time)
        for run in runs:
            if len(run.timeline) == 1:
                log.info(f"{run.name} has one record, so it is taken as steady.")
    units = units_on(background)
    skill = measure_skill(used, values, days, gauge_rows(used, obs_operators[0].place), units, left_out)
    if output is not None:
        write_skill(output, skill, {**files, "bec": [bec], "obs": [obs]})
    for paragraph in as_text(skill, log.isEnabledFor(logging.DEBUG)):
        log.info(paragraph)
    if left_out:
        log.info(f"\nLeft out: {_listed(left_out)}.")
    return skill
