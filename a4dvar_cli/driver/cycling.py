"""a4dvar cycle: window after window, each from the last analysis carried forward."""

import logging
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from a4dvar_cli.core.quantities import format_time, parse_time
from a4dvar_cli.driver.carry import WindowEnd, copy_state
from a4dvar_cli.driver.cycle_inputs import CycleInputs
from a4dvar_cli.driver.dated_files import files_between, refuse_missing_root
from a4dvar_cli.driver.ensemble import EnsembleWindow, ensemble_size, pass_on
from a4dvar_cli.driver.folder import WorkFolder, calibration_setting, identify
from a4dvar_cli.driver.plan import Plan
from a4dvar_cli.driver.progress import describe_outcome
from a4dvar_cli.driver.pruning import PRUNABLE, prune
from a4dvar_cli.driver.schedule import Schedule
from a4dvar_cli.driver.single import check_inputs
from a4dvar_cli.driver.stages import quietly
from a4dvar_cli.driver.window import Window
from a4dvar_cli.execution import journal
from a4dvar_cli.execution.model_command import Moment, window_values
from a4dvar_cli.execution.pool import Pool, PoolSettings, open_pool
from a4dvar_cli.execution.runner import Runner
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.report import tables
from a4dvar_cli.stages.forecast_skill import score_forecast
from a4dvar_cli.stages.prep_obs import Preparation, prepare_observations

log = logging.getLogger(__name__)

_GUESS = "guess.nc"
_NO_ANALYSIS = {
    "observations": 0,
    "runs": 1,
    "first_cost": None,
    "cost": None,
    "converged": None,
    "best_iterate": 0,
}
# A window holds its start and not its end, so that no observation is used twice.
_JUST_BEFORE = 1e-3


@dataclass(frozen=True)
class Cycle:
    plan: Plan
    schedule: Schedule
    first_guess: Path
    patterns: tuple[str, ...]
    workdir: Path
    calibrates: bool
    input_patterns: tuple[str, ...]
    members: int | None  # as asked for
    kept_windows: int

    def _folder(self, start: float) -> WorkFolder:
        return WorkFolder(self.workdir / format(Moment(start), journal.WINDOW_NAME))

    def _claim(self) -> float:
        """Check the cycle's settings, and return the start of the first window that is not finished."""
        check_inputs(self.plan, self.first_guess)
        model = read_bec(self.plan.bec).model
        with open_trajectory(
            open_restart(self.first_guess, model).files_holding_state(()), model, dated=False
        ) as state:
            calendar = state.timeline.calendar
        origin = self.schedule.origin(self.first_guess, open_restart(self.first_guess, model).time, calendar)
        settings = {
            "--first-guess": identify(self.first_guess),
            "--start": format_time(origin),
            "--window": f"{self.schedule.length / 3600:g}h",
        }
        folders = journal.window_folders(self.workdir)
        carried = [folder for folder in folders if (folder / _GUESS).exists()]
        if carried or any(WorkFolder(folder).trajectory(0).exists() for folder in folders):
            journal.refuse_other_settings(self.workdir / journal.CYCLE, settings)
        else:
            journal.write_record(self.workdir / journal.CYCLE, {"settings": settings})
        return parse_time(carried[-1].name) if carried else origin

    def catch_up(self, settings: PoolSettings) -> None:
        for pattern in self.patterns:
            refuse_missing_root(pattern)
        members = ensemble_size(self.plan, self.members, self.calibrates)
        due = self.schedule.due(start := self._claim())
        if not due:
            end = format_time(start + self.schedule.length)
            log.info("No window is due. The next runs from %s to %s.", format_time(start), end)
        elif len(due) > 1:
            log.info("%d windows are due, from %s on.", len(due), format_time(start))
        with open_pool(settings, self.workdir) as pool:
            for start in due:
                self._complete(start, pool, members)
                self._prune()
        self._prune()  # which a kill may have cut short

    def _prune(self) -> None:
        if not self.plan.keep_members:
            prune(self.workdir, self.kept_windows)

    def _complete(self, start: float, pool: Pool, members: int) -> None:
        folder, end = self._folder(start), start + self.schedule.length
        command = replace(self.plan.command, window=window_values(start, end))
        guess = folder.path / _GUESS if (folder.path / _GUESS).exists() else self.first_guess
        window_end = WindowEnd(
            folder, read_bec(self.plan.bec), end, self.schedule.length, command.uses("restart")
        )
        inputs = CycleInputs(window_end.background.model, self.input_patterns)
        if not (record := journal.read_record(folder.path / journal.WINDOW)):
            guess = inputs.first_guess(guess, folder.path, start, end)
            settings = calibration_setting(self.calibrates) | {"--members": self.members}
            folder.claim(self.plan.settings(guess) | settings, command.scripts())
            kind = partial(EnsembleWindow, members=members, window_end=window_end) if members else Window
            window = kind(
                replace(self.plan, command=command),
                guess,
                folder.path / "obs.nc",
                folder,
                Runner(pool, self.plan.max_runs),
                self.calibrates,
                window_end.check,
            )
            record = {
                "start": format(Moment(start)),
                "end": format(Moment(end)),
                **self._analyse(window, start, end),
                "tuning": pass_on(folder, self._folder(end).path),
                PRUNABLE: True,
            }
            journal.write_record(folder.path / journal.WINDOW, record)
        inputs.carry(window_end, record["best_iterate"], guess, self._folder(end).path / _GUESS)

    def _analyse(self, window: Window, start: float, end: float) -> dict[str, Any]:
        window.forecast()
        name, analysis = window.folder.path.name, window.folder.path / "analysis.nc"
        if not self._prepare_observations(window, start, end):
            log.warning("%s: no usable observation, so the forecast is passed on.", name)
            copy_state(window.first_guess, analysis)
            return {**_NO_ANALYSIS, "forecast": {}}
        scores = self._score_forecast(window)
        summary = window.assimilate(analysis)
        errors = ", ".join(f"{kind} {score['rmsd']:.3g}" for kind, score in scores.items())
        log.info("%s: forecast RMSD %s; %s.", name, errors, describe_outcome(summary))
        return {**{key: summary[key] for key in _NO_ANALYSIS}, "forecast": scores}

    def _prepare_observations(self, window: Window, start: float, end: float) -> bool:
        """Run prep-obs, unless the search has begun. Returns whether the window has any observation."""
        if not window.folder.subspace(1).exists():
            # A file named for an earlier date, or for the end, may hold some of this window's data.
            if not (sources := files_between(self.patterns, start - self.schedule.length, end)):
                return False
            given: dict[str, Any] = {
                "sources": tuple(sources),
                "bec": self.plan.bec,
                "trajectory": (window.folder.trajectory(0),),
            }
            given |= {"start": start, "end": end - _JUST_BEFORE, "allow_empty": True, "output": window.obs}
            with quietly("prep-obs", window.obs):
                prepare_observations(Preparation(**self.plan.stages.options["prep-obs"] | given))
        return len(read_observations(window.obs)) > 0

    def _score_forecast(self, window: Window) -> dict[str, Any]:
        output = window.folder.path / "skill.nc"
        with quietly("forecast-skill", output):
            skill = score_forecast([window.folder.trajectory(0)], self.plan.bec, window.obs, None, output)
        scores: dict[str, Any] = tables.as_json(skill)["kinds"]
        return scores
