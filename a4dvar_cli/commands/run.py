"""a4dvar run"""

from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands import driver_options as driver
from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, bec_option, first_guess_option, obs_option, output_option


@subcommand("run")
@driver.model_option
@first_guess_option
@bec_option
@obs_option
@output_option("The analysis to write.")
@click.option(
    "--workdir", type=FILE, metavar="DIR", help="The work folder. By default analysis.work for analysis.nc."
)
@driver.search_options
@driver.pool_options
def command(first_guess: Path, obs: Path, output: Path, workdir: Path | None, **options: Any) -> None:
    """Assimilate one window, running the model as often as needed."""
    from a4dvar_cli.execution.lock import locked

    workdir = workdir or output.parent / f"{output.stem}.work"
    with locked(workdir), driver.stopping_on_signals():
        from a4dvar_cli.driver.single import run_window

        plan, pool = driver.window_plan(options), driver.pool_settings(options)
        run_window(plan, pool, first_guess, obs, workdir, output, options["calibrate"])
