"""The ensemble of a cycle: whether there is one, how large, and the window that runs it."""

import logging
import math
from dataclasses import dataclass, replace
from pathlib import Path

from a4dvar_cli.core.run import Timeline
from a4dvar_cli.driver.carry import WindowEnd, copy_state
from a4dvar_cli.driver.folder import WorkFolder
from a4dvar_cli.driver.plan import Plan
from a4dvar_cli.driver.schedule import same_time
from a4dvar_cli.driver.stages import quietly
from a4dvar_cli.driver.window import Window
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.ensemble import fits
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.methods import DEFAULT_STRATEGY
from a4dvar_cli.stages.bec.hybrid import HybridOptions
from a4dvar_cli.stages.carry import carry
from a4dvar_cli.stages.make_bec import remake_bec
from a4dvar_cli.stages.window.carried import lacking_roles, ran_ensemble

log = logging.getLogger(__name__)

ENSEMBLE = "ensemble.nc"  # beside a window's guess.nc
FEWEST_MEMBERS, MOST_MEMBERS = 4, 24  # by default; fewer give no covariance, and more gain little
_RUNS_A_STEP = 5  # of the budget, for each run that is kept for the outer loops
_FEWEST_STEPS = 2


def _stated_search(plan: Plan) -> str | None:
    """An option that says what the first members are."""
    table = plan.stages.options.get("gen-subspace", {})
    if (plan.search["strategy"] or table.get("strategy") or DEFAULT_STRATEGY) != DEFAULT_STRATEGY:
        return "--strategy"
    if plan.size is not None or table.get("size") is not None:
        return "--size"
    return "--epsilon" if plan.search["epsilon"] or table.get("epsilon") else None


def _stated_covariance(plan: Plan, calibrates: bool) -> str | None:
    """Why B is to be used as it is."""
    background = read_bec(plan.bec)
    if background.model.inputs:
        return f"the inputs that {plan.bec} adjusts need runs of their own"
    if not calibrates:
        return "--no-calibrate keeps B as it is"
    if background.stated is None:
        return f"{plan.bec} does not say which of its settings were stated"
    if any(map(background.stated.fixes_size, background.settings.control)):
        return f"the size of {plan.bec} was stated"
    return None


def ensemble_size(plan: Plan, asked: int | None, calibrates: bool) -> int:
    """The members that each window carries on: as `asked`, or else what the budget and the settings allow."""
    option = _stated_search(plan)
    if asked and option:
        raise A4dvarError(f"--members and {option} both say what the first members are.\nGive only one.")
    if asked and asked + 2 > plan.max_runs:
        raise A4dvarError(f"--members {asked} takes {asked + 2} runs a window or more.\nRaise --max-runs.")
    if asked is not None or option:
        return asked or 0
    size = min(plan.max_runs - 1 - max(plan.max_runs // _RUNS_A_STEP, _FEWEST_STEPS), MOST_MEMBERS)
    if size < FEWEST_MEMBERS:
        return 0
    if reason := _stated_covariance(plan, calibrates):
        log.info("No ensemble is carried, as %s. --members %d would add one.", reason, size)
        return 0
    return size


@dataclass(frozen=True, kw_only=True)
class EnsembleWindow(Window):
    """A window whose B is a hybrid. gen-subspace then runs that B's members first."""

    members: int
    window_end: WindowEnd

    def _end_on_model_clock(self, timeline: Timeline) -> float:
        """The time of the record that ends the window, or NaN for the last. Calendars may differ."""
        end = self.window_end
        ends = (time for time in timeline.bounds[::-1, 1] if math.isfinite(time))
        return next((t for t in ends if same_time(t, timeline.calendar, end.time, end.length)), math.nan)

    def _calibrate(self) -> None:
        if self.folder.subspace(1).exists():
            return
        packing, first_run = read_bec(self.plan.bec).packing, self.folder.trajectory(0)
        with open_trajectory([first_run], self.model) as run:
            lacking, end = lacking_roles(run, packing), self._end_on_model_clock(run.timeline)
        if lacking:
            log.warning(
                "%s lacks all or some levels of %s, so no ensemble is carried.", first_run, lacking[0]
            )
            super()._calibrate()
            return
        hybrid, carried = HybridOptions(members=self.members, end=end), self.folder.path / ENSEMBLE
        if carried.exists() and fits(carried, packing):
            hybrid = replace(hybrid, ensemble=[carried])
        elif carried.exists():
            log.warning("%s is of other roles or wet points than B, so a new ensemble is drawn.", carried)
        with quietly("make-bec", self.folder.calibrated_bec):
            obs = self.obs if self.calibrates else None
            remake_bec(self.plan.bec, obs, [first_run], self.folder.calibrated_bec, hybrid)


def pass_on(folder: WorkFolder, following: Path) -> dict[str, float]:
    """Give the next window's folder this one's ensemble, and return its settings if this window ran it."""
    if folder.final.exists() and ran_ensemble(read_solution(folder.final).progress):
        with quietly("carry", following / ENSEMBLE):
            tuning = carry(folder.final, following / ENSEMBLE)
        return {name: getattr(tuning, name) for name in ("static_share", "localisation", "inflation")}
    if (folder.path / ENSEMBLE).exists():
        copy_state(folder.path / ENSEMBLE, following / ENSEMBLE)
    return {}
