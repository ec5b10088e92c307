from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, output_option

per_step_option = click.option(
    "--per-step",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    metavar="K",
    help="How many factors in a row make up one time step.",
)
series_option = click.option(
    "--series",
    type=click.IntRange(1, 100),
    metavar="ORDER",
    help="Cross the steps between two retrievals at once, by a power series of this order.",
)


@subcommand("propagate")
@click.argument("state", type=FILE)
@click.argument("factors", type=FILE, nargs=-1, required=True, metavar="FACTOR...")
@output_option("The resulting state.")
@click.option("--adjoint", is_flag=True, help="Apply the transposes, from the last factor to the first.")
@click.option(
    "--steps",
    type=click.IntRange(1, 1_000_000),
    metavar="N",
    help="Take N time steps, interpolating between factors that were retrieved at intervals.",
)
@per_step_option
@series_option
def command(
    state: Path,
    factors: tuple[Path, ...],
    output: Path,
    adjoint: bool,
    steps: int | None,
    per_step: int,
    series: int | None,
) -> None:
    """Apply factors from linearize to the last record of STATE."""
    if series and not steps:
        raise click.UsageError("--series needs --steps.")
    from a4dvar_cli.stages.propagate import propagate

    propagate(state, factors, output, adjoint, steps, per_step, series)
