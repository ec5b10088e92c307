from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.model_options import model_options
from a4dvar_cli.commands.options import ASSIGNMENT, FILE, LENGTH, NON_NEGATIVE, POSITIVE, output_option


@subcommand("make-bec")
@click.argument("history", nargs=-1, required=True, type=FILE, metavar="HISTORY...")
@output_option("The covariance file to write.")
@model_options
@click.option(
    "--std",
    type=ASSIGNMENT,
    multiple=True,
    metavar="ROLE=NUMBER|FILE",
    help="A role's standard deviation, in place of the history's: a number, or a file on the model's grid.",
)
@click.option(
    "--std-smoothing",
    type=LENGTH,
    metavar="L",
    help="Average the history's variances over this distance, or 0 for not at all. By default half of "
    "--length, at most 2 cells.",
)
@click.option(
    "--control",
    metavar="ROLE,...",
    help="The roles to correct. By default all. The others can still be observed.",
)
@click.option(
    "--length",
    type=LENGTH,
    metavar="L",
    help="Horizontal correlation length, r in exp(-d^2/2r^2), such as 9km. By default from the history.",
)
@click.option(
    "--unbalanced-length",
    type=LENGTH,
    metavar="L",
    help="The same for unbalanced velocity and sea level. By default half of --length where there is a "
    "balance, else all of it.",
)
@click.option(
    "--vertical-length",
    type=LENGTH,
    metavar="L",
    help="Vertical correlation length, such as 100m, or 0 for none. By default from the history.",
)
@click.option(
    "--correlation",
    type=click.Choice(["gaussian", "polynomial"]),
    default="gaussian",
    show_default=True,
    help="The shape of the horizontal correlation.",
)
@click.option(
    "--balance",
    type=click.Choice(["elliptic", "steric", "none"]),
    default="elliptic",
    show_default=True,
    help="How sea level follows density. With none, there is no geostrophy either.",
)
@click.option(
    "--beta",
    type=NON_NEGATIVE,
    metavar="B",
    help="Unbalanced velocity and sea level, as a share of their standard deviations. By default from "
    "the history's divergence where there is a balance, else 1.",
)
@click.option(
    "--weight", type=POSITIVE, default=1.0, show_default=True, metavar="W", help="Factor on the whole of B."
)
@click.option(
    "--boundary-taper",
    type=LENGTH,
    metavar="L",
    help="Fade increments out over this distance from the open edges, or 0 for not at all. By default "
    "one to two lengths if velocity or sea level is controlled or edges are named, else 0.",
)
@click.option(
    "--open-edges",
    metavar="EDGE,...",
    help="Which of west, east, south and north are open, even behind a rim of land. By default the wet ones.",
)
@click.option(
    "--nondivergent/--divergent",
    default=True,
    show_default=True,
    help="Whether to remove the divergence of the depth-integrated velocity increment.",
)
def command(history: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Build the background error covariance from a history of the model.

    HISTORY is model output of any length: files, quoted globs or folders. With --std, one snapshot serves.
    """
    from a4dvar_cli.io.models.hints import ModelHints
    from a4dvar_cli.stages.bec_choices import Request
    from a4dvar_cli.stages.make_bec import make_bec

    hints = ModelHints.from_options(options)
    make_bec(list(history), output, hints, Request(**options))
