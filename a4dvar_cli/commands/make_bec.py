import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from a4dvar_cli.commands.adjust_option import adjust_option
from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.model_options import model_options
from a4dvar_cli.commands.options import (
    ASSIGNMENT,
    FILE,
    LENGTH,
    NON_NEGATIVE,
    POSITIVE,
    Parsed,
    file_option,
    output_option,
)
from a4dvar_cli.core.limits import ENSEMBLE_MEMBERS

_HYBRID = ("ensemble", "members", "static_share", "localisation")


def _scale(text: str) -> tuple[float, float | None, float]:
    lengths, share = ASSIGNMENT.parse(text)
    length, _, vertical = lengths.partition(",")
    return LENGTH.parse(length), LENGTH.parse(vertical) if vertical else None, POSITIVE.parse(share)


def _refuse_settings(bec: Path, names: Iterable[str]) -> None:
    """A configuration file's table may stand, as it is what `bec` was made with."""
    ctx = click.get_current_context()
    for option in ctx.command.params:
        if option.name in names and ctx.get_parameter_source(str(option.name)) == ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{bec} has its settings already, so {option.opts[0]} needs the history.")


@subcommand("make-bec")
@click.argument("history", nargs=-1, required=True, type=FILE, metavar="HISTORY...")
@output_option("The covariance file to write.")
@file_option("--obs", text="Calibrate B on these observations, from prep-obs.", required=False)
@click.option(
    "--trajectory", type=FILE, multiple=True, metavar="FILE", help="The first guess's run, which --obs needs."
)
@model_options
@click.option(
    "--std",
    type=ASSIGNMENT,
    multiple=True,
    metavar="ROLE=NUMBER|FILE",
    help="A role's standard deviation, in place of the history's: a number, or a file on the model's grid.",
)
@adjust_option
@click.option(
    "--std-smoothing",
    type=LENGTH,
    metavar="L",
    help="Average the history's variances over this distance, or 0 for not at all. By default half of "
    "--length, at most 2 cells.",
)
@click.option(
    "--detide/--no-detide",
    default=True,
    show_default=True,
    help="Whether to take tides and the daily cycle out of a history that shows them.",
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
    "--scale",
    type=Parsed("length=share", _scale),
    multiple=True,
    metavar="L[,V]=SHARE",
    help="A further scale: its length, its vertical length if that differs, and its share of the "
    "variance, as in 200km=0.3. --length has the rest.",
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
    "--along",
    type=click.Choice(["depth", "levels"]),
    help="Whether tracers are correlated at constant depth, or along the model's levels. By default at "
    "constant depth where the levels follow the terrain.",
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
    "--current-beta",
    type=NON_NEGATIVE,
    metavar="B",
    help="The same for velocity alone. By default --beta if that is given, else the share of the history's "
    "currents that the balance leaves.",
)
@click.option(
    "--weight",
    type=POSITIVE,
    metavar="W",
    help="Factor on the whole of B, 1 unless given. If it is given, no size is calibrated.",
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
    help="Which of west, east, south and north are open, even behind a rim of land, or none. By default "
    "those that the history's flow crosses, or else the wet ones.",
)
@click.option(
    "--nondivergent/--divergent",
    default=True,
    show_default=True,
    help="Whether to remove the divergence of the depth-integrated velocity increment.",
)
@click.option(
    "--ensemble",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="Add the localised covariance of an ensemble: your own states, or the file from carry.",
)
@click.option(
    "--members",
    type=click.IntRange(2, ENSEMBLE_MEMBERS),
    metavar="N",
    help="Have the window run an ensemble of this many, for carry. Those lacking are drawn from B.",
)
@click.option(
    "--static-share",
    type=click.FloatRange(0.01, 0.99),
    metavar="S",
    help="The share of B that is not the ensemble's. By default what carry found, or else 0.5.",
)
@click.option(
    "--localisation",
    type=LENGTH,
    metavar="L",
    help="The length over which the ensemble's covariances fade. By default what carry found, or else "
    "twice --length.",
)
def command(
    history: tuple[Path, ...], output: Path, obs: Path | None, trajectory: tuple[Path, ...], **options: Any
) -> None:
    """Build the background error covariance from a history of the model.

    HISTORY is model output of any length: files, quoted globs or folders. With --std, one snapshot serves.

    With --obs and --trajectory, the sizes and lengths that are not given are fitted to the innovations.
    With them, --ensemble or --members, HISTORY may be a bec.nc.
    """
    if bool(obs) != bool(trajectory):
        raise click.UsageError("--obs and --trajectory go together.")
    from a4dvar_cli.io.formats.bec import is_bec
    from a4dvar_cli.io.models.hints import ModelHints
    from a4dvar_cli.stages.bec.hybrid import HybridOptions
    from a4dvar_cli.stages.bec.options import BecOptions
    from a4dvar_cli.stages.make_bec import make_bec, remake_bec

    hybrid = HybridOptions(**{name: options.pop(name) for name in _HYBRID})
    if not hybrid.wanted and (hybrid.static_share or hybrid.localisation is not None):
        raise click.UsageError("--static-share and --localisation need --ensemble or --members.")
    if hybrid.localisation == 0 or math.isnan(hybrid.static_share or 0):
        raise click.UsageError("--static-share and --localisation must be positive numbers.")
    if (obs or hybrid.wanted) and len(history) == 1 and is_bec(history[0]):
        _refuse_settings(history[0], options)
        remake_bec(history[0], obs, trajectory, output, hybrid)
    else:
        hints = ModelHints.from_options(options)
        make_bec(history, output, hints, BecOptions(**options), obs, trajectory, hybrid)
