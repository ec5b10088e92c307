from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.central import central_run, central_run_options
from a4dvar_cli.commands.options import (
    FILE,
    NON_NEGATIVE,
    POSITIVE,
    file_option,
    output_option,
    resource_options,
    seed_option,
)
from a4dvar_cli.methods import DEFAULT_STRATEGY, STRATEGIES
from a4dvar_cli.methods.options import SearchOptions


@subcommand("gen-subspace")
@central_run_options
@output_option("The subspace to write.")
@click.option(
    "--strategy",
    type=click.Choice(list(STRATEGIES), case_sensitive=False),
    metavar="NAME",
    help=f"Where directions come from: {', '.join(STRATEGIES)}. Default: as before, or {DEFAULT_STRATEGY}.",
)
@click.option(
    "--size", type=click.IntRange(min=0), metavar="M", help="Number of members. Default: what solve advised."
)
@click.option(
    "--explained",
    type=click.FloatRange(0, 1, min_open=True),
    metavar="SHARE",
    help="Take only as many members as there are EOFs that explain this share of the variance, and at most "
    "--size, or 50. Not for learned.",
)
@file_option("--modes", text="Covariance modes for restarts, from eigen-bec.", required=False)
@click.option(
    "--ensemble",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="States for the ensemble strategy. Repeatable.",
)
@click.option(
    "--epsilon",
    type=POSITIVE,
    metavar="E",
    help="Peak of a perturbation in standard deviations. By default, members of learned are full-size "
    "draws from B unless the model has proved smooth. Others peak at 0.01, or 0.1 in single precision.",
)
@seed_option
@click.option(
    "--alpha",
    type=NON_NEGATIVE,
    default=SearchOptions.alpha,
    show_default=True,
    help="Weight of snapshots against misfits.",
)
@click.option(
    "--alpha-norm",
    type=click.Choice(["b", "variance"]),
    default=SearchOptions.alpha_norm,
    show_default=True,
    help="The norm in which --alpha 1 makes the two equal: that of B, or that of its variances alone.",
)
@click.option(
    "--gamma",
    type=NON_NEGATIVE,
    default=SearchOptions.gamma,
    show_default=True,
    help="Restart when a subspace adds less than this share of the Hessian's trace.",
)
@click.option(
    "--restart",
    type=click.Choice(["keep", "forget"]),
    default=SearchOptions.restart,
    show_default=True,
    help="What a restart does with the directions run so far.",
)
@click.option(
    "--inner-loop/--no-inner-loop",
    default=None,
    help="Run a subspace again until its gradient has fallen 50 times. Default: for trajectory and "
    "interpolated.",
)
@resource_options
def command(output: Path, **options: Any) -> None:
    """Cost a central run and choose the next search directions."""
    central = central_run(options)
    from a4dvar_cli.execution.crew import resources_of
    from a4dvar_cli.stages.gen_subspace import SubspaceOptions, gen_subspace

    resources = resources_of({name: options.pop(name) for name in ("memory", "workers", "scheduler")})
    gen_subspace(central, SubspaceOptions(**options), output, resources)
