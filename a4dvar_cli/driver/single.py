"""a4dvar run: one window, from the first guess to the analysis."""

import logging
from pathlib import Path

from a4dvar_cli.driver.folder import WorkFolder, calibration_setting, identify
from a4dvar_cli.driver.plan import Plan
from a4dvar_cli.driver.progress import describe_outcome
from a4dvar_cli.driver.window import Window
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.execution.pool import PoolSettings, open_pool
from a4dvar_cli.execution.runner import Runner
from a4dvar_cli.io.formats.bec import read_bec
from a4dvar_cli.io.formats.modes import read_modes
from a4dvar_cli.io.formats.obs import read_observations
from a4dvar_cli.io.models.inputs.editing import refuse_unfit_inputs
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.netcdf.atomic import refuse_overwriting
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.stages.window.corrections import describe_corrections

log = logging.getLogger(__name__)


def check_inputs(plan: Plan, first_guess: Path) -> None:
    """Find before the first model run what would otherwise fail after it."""
    background = read_bec(plan.bec)
    open_restart(first_guess, background.model).refuse_uneditable(list(background.packing.masks))
    if plan.search["modes"]:
        read_modes(plan.search["modes"], background)


def run_window(
    plan: Plan,
    settings: PoolSettings,
    first_guess: Path,
    obs: Path,
    workdir: Path,
    output: Path,
    calibrates: bool,
) -> None:
    guess_files = expand(first_guess)
    refuse_overwriting([output, *(output / path.name for path in guess_files)], [*guess_files, plan.bec, obs])
    check_inputs(plan, first_guess)
    refuse_unfit_inputs(open_restart(first_guess, read_bec(plan.bec).model))
    if not len(read_observations(obs)):
        raise A4dvarError(f"{obs}: the file holds no observation.\nCheck what prep-obs dropped.")
    folder = WorkFolder(workdir)
    folder.refuse_own_names([first_guess, output])
    given = {"--obs": identify(obs), **calibration_setting(calibrates)}
    folder.claim(plan.settings(first_guess) | given, plan.command.scripts())
    with open_pool(settings, workdir) as pool:
        window = Window(plan, first_guess, obs, folder, Runner(pool, plan.max_runs), calibrates)
        window.forecast()
        summary = window.assimilate(output)
    for line in describe_corrections(summary):
        log.info("%s", line)
    log.info("%s: %s.", output, describe_outcome(summary))
