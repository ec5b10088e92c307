import json
from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.central import central_run, central_run_options
from a4dvar_cli.commands.options import FILE, POSITIVE, json_option, output_option
from a4dvar_cli.commands.propagate import per_step_option, series_option


@subcommand("4dvar")
@central_run_options
@click.option(
    "--factors",
    type=FILE,
    multiple=True,
    required=True,
    metavar="FILE",
    help="Factors from linearize: a file, a quoted glob or a folder. Repeatable.",
)
@per_step_option
@series_option
@click.option(
    "--tolerance",
    type=POSITIVE,
    # The factors hold only near the run that they were retrieved about, so a finer solve would be wasted.
    default=1e-4,
    show_default=True,
    help="End the inner loop when five iterations gain less than this share of the cost.",
)
@output_option("The solution to write.")
@json_option
def command(factors: tuple[Path, ...], per_step: int, output: Path, as_json: bool, **options: Any) -> None:
    """The 2020 paper's retrieved-model method. The main job is `run`.

    Takes one 4D-Var step with the adjoint of the factors that `linearize` retrieved from an ensemble
    (Yaremchuk, Nechaev and Frolov 2020). To assimilate a window with your model, use `a4dvar run`.
    """
    central = central_run(options)
    from a4dvar_cli.stages.four_d_var import four_d_var

    summary = four_d_var(central, factors, per_step, output, options["series"], options["tolerance"])
    if as_json:
        click.echo(json.dumps(summary))
