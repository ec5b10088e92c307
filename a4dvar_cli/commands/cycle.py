"""a4dvar cycle"""

from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands import driver_options as driver
from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import DURATION, FILE, TIME, bec_option, file_option
from a4dvar_cli.core.limits import ENSEMBLE_MEMBERS


def _whole_minutes(_: click.Context, __: click.Parameter, seconds: float | None) -> float | None:
    if seconds is not None and (seconds < 60 or round(seconds) % 60):
        raise click.BadParameter("a window lasts a whole number of minutes, and at least one.")
    return seconds


@subcommand("cycle")
@driver.model_option
@file_option("--first-guess", text="The state at the start of the very first window.")
@bec_option
@click.option(
    "--obs",
    "patterns",
    multiple=True,
    required=True,
    metavar="PATTERN",
    help="Sources for prep-obs, with strftime codes and wildcards, such as obs/%Y%m%d*.nc. May be repeated.",
)
@click.option(
    "--inputs",
    "input_patterns",
    multiple=True,
    metavar="[NAME=]PATTERN",
    help="Each window's forcing or boundary files, with strftime codes for its start, such as "
    "wind/%Y%m%d.nc. They join the first guess's folder. May be repeated.",
)
@click.option("--window", type=DURATION, required=True, callback=_whole_minutes, help="Length of a window.")
@click.option("--start", type=TIME, help="Start of the very first window. By default the first guess's time.")
@click.option(
    "--until", type=TIME, help="Do the windows that end by this time. By default now, less --delay."
)
@click.option("--delay", type=DURATION, default="0", help="Time for a window's last observations to arrive.")
@click.option("--windows", type=click.IntRange(min=1), metavar="N", help="Do at most this many windows now.")
@click.option(
    "--workdir", type=FILE, default="cycle", show_default=True, metavar="DIR", help="The work folder."
)
@click.option(
    "--keep-windows",
    type=click.IntRange(min=1),
    default=2,
    show_default=True,
    metavar="N",
    help="Keep the runs and work files of this many windows. Older ones keep their analyses and scores.",
)
@click.option(
    "--members",
    type=click.IntRange(0, ENSEMBLE_MEMBERS),
    metavar="N",
    help="Carry an ensemble of this many from window to window, or none with 0. By default most of "
    "--max-runs, up to 24.",
)
@driver.search_options
@driver.pool_options
def command(first_guess: Path, patterns: tuple[str, ...], workdir: Path, **options: Any) -> None:
    """Assimilate every window that is due, each from the last analysis."""
    if options["members"] == 1:
        raise click.BadParameter("an ensemble has two members or more.", param_hint="--members")
    from a4dvar_cli.execution.lock import locked

    with locked(workdir), driver.stopping_on_signals():
        from a4dvar_cli.driver.cycling import Cycle
        from a4dvar_cli.driver.schedule import Schedule
        from a4dvar_cli.execution.model_command import window_values

        schedule = Schedule(*(options[name] for name in ("start", "window", "until", "delay", "windows")))
        plan = driver.window_plan(options, window_values(0, schedule.length))
        choices = (options[name] for name in ("calibrate", "input_patterns", "members", "keep_windows"))
        cycle = Cycle(plan, schedule, first_guess, patterns, workdir, *choices)
        cycle.catch_up(driver.pool_settings(options))
