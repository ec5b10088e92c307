from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, NON_NEGATIVE, output_option

_HALO = click.IntRange(min=0)


@subcommand("linearize")
@click.argument("inputs", type=FILE)
@click.argument("outputs", type=FILE)
@output_option("The factor to write.")
@click.option(
    "--method",
    type=click.Choice(["etlm", "elm"], case_sensitive=False),
    default="etlm",
    show_default=True,
    help="Fit the deviations from the ensemble's mean (etlm), or the members themselves (elm).",
)
@click.option(
    "--halo", type=_HALO, default=1, show_default=True, metavar="N", help="Reach of the stencil, in points."
)
@click.option("--vertical-halo", type=_HALO, metavar="N", help="Its reach in levels.  [default: --halo]")
@click.option("--implicit", is_flag=True, help="The inverse is the sparse one: fit from outputs to inputs.")
@click.option("--periodic", type=click.Choice(["x", "y", "xy"]), help="Axes whose edges join.")
@click.option(
    "--var", "names", multiple=True, metavar="NAME", help="A variable to use.  [default: all gridded ones]"
)
@click.option(
    "--ridge",
    type=NON_NEGATIVE,
    default=0.0,
    help="Draw the fit towards persistence by this share, such as 1e-3. Allows fewer members.",
)
@click.option(
    "--stride",
    type=click.IntRange(1, 1000),
    default=1,
    metavar="N",
    help="Fit only every Nth point in x and y, and interpolate the weights between.",
)
@click.option(
    "--in-record", type=int, default=-1, metavar="N", help="Record of INPUTS, from 0.  [default: the last]"
)
@click.option(
    "--out-record", type=int, default=-1, metavar="N", help="Record of OUTPUTS.  [default: the last]"
)
def command(inputs: Path, outputs: Path, output: Path, **options: Any) -> None:
    """Retrieve a sparse linear operator from an ensemble.

    It takes each member's input to its output. INPUTS and OUTPUTS are quoted names that hold {member},
    which counts from 1.
    """
    from a4dvar_cli.stages.linearize import RetrievalOptions, linearize

    linearize(inputs, outputs, output, RetrievalOptions(**options))
