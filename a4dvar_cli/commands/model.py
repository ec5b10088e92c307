from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import (
    ASSIGNMENT,
    DURATION,
    FILE,
    NON_NEGATIVE,
    file_option,
    output_option,
    seed_option,
)
from a4dvar_cli.models import MODELS


@subcommand("model")
@click.argument("name", type=click.Choice(MODELS), metavar="NAME")
@click.argument("source", type=FILE, metavar="[IN]", required=False)
@output_option("The trajectory to write, with the first state as its first record.")
@click.option(
    "--duration", type=DURATION, help="Length of the run.  [default: the model's; 0 after --spin-up]"
)
@click.option("--every", type=DURATION, help="Time between records.  [default: the model's]")
@click.option("--step", type=DURATION, help="Time step.  [default: the paper's]")
@click.option("--viscosity", type=NON_NEGATIVE, help="In m2/s.  [default: the paper's]")
@click.option("--spin-up", type=DURATION, help="In place of IN, start from a forced run of this length.")
@click.option("--forced", is_flag=True, help="Keep the wind of the spin-up blowing (qg).")
@click.option("--wind", type=NON_NEGATIVE, help="The wind's stress in m2/s2 (qg).  [default: 0.002]")
@click.option(
    "--wind-waves", type=NON_NEGATIVE, help="Waves of its pattern across the basin (qg).  [default: 2]"
)
@click.option("--write", "extras", multiple=True, metavar="NAME,...", help="Also write these diagnostics.")
@seed_option
@click.option(
    "--scale", type=NON_NEGATIVE, default=1.0, help="Factor on the random state that a spin-up starts from."
)
@click.option(
    "--intermediate",
    "intermediates",
    type=ASSIGNMENT,
    metavar="NAME=FILE",
    multiple=True,
    help="Write this state within the step that starts at each record.",
)
@file_option("--about", text="The central run whose coefficients intermediate states use.", required=False)
def command(name: str, source: Path | None, output: Path, extras: tuple[str, ...], **options: Any) -> None:
    """Run a built-in model from the last record of IN.

    NAME is qg, the quasi-geostrophic basin of Yaremchuk et al. (2009), or shallow-water, the
    semi-implicit model of Yaremchuk et al. (2020).
    """
    if (source is None) == (options["spin_up"] is None):
        raise click.UsageError("Give either IN or --spin-up.")
    from a4dvar_cli.stages.model import ModelOptions, run_model

    names = [word.strip() for words in extras for word in words.split(",")]
    run_model(name, source, output, ModelOptions(extras=names, **options))
