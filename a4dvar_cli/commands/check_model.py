"""a4dvar check-model"""

import json
from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands import driver_options as driver
from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, bec_option, first_guess_option, json_option, seed_option
from a4dvar_cli.errors import A4dvarError


@subcommand("check-model")
@driver.model_option
@first_guess_option
@bec_option
@click.option("--workdir", type=FILE, metavar="DIR", help="Keep the runs, in a new folder under this one.")
@click.option(
    "--toward",
    type=FILE,
    metavar="FILE",
    help="Perturb towards this state, which epsilon 1 reaches, and print the Taylor remainder. By default "
    "the perturbation is a draw from B.",
)
@seed_option
@json_option
@driver.pool_options
def command(
    first_guess: Path, bec: Path, workdir: Path | None, seed: int, as_json: bool, **options: Any
) -> None:
    """Try a model command in six or eight runs, and advise on the size of members."""
    from a4dvar_cli.driver.check_model.trial import check_model
    from a4dvar_cli.execution.model_command import ModelCommand

    model, settings = ModelCommand.parse(options["model"]), driver.pool_settings(options)
    with driver.stopping_on_signals():
        verdict = check_model(model, settings, first_guess, bec, workdir, seed, options["toward"])
    click.echo(json.dumps(verdict.as_json(), indent=2) if as_json else verdict.as_text())
    if not verdict.passed:
        raise A4dvarError(
            f"the model failed these checks: {', '.join(verdict.failures())}.\n"
            f"Its runs and their logs are in {verdict.folder}."
        )
