import json
from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.central import crashed_option
from a4dvar_cli.commands.options import FILE, file_option, first_guess_option, json_option, output_option


@subcommand("update")
@click.argument("solution", type=FILE)
@first_guess_option
@output_option("The state to write.")
@file_option("--increment", text="Also write the state less the first guess.", required=False)
@click.option(
    "--verify",
    type=FILE,
    multiple=True,
    metavar="TRAJECTORY",
    help="Cost this run of the solution, and write the best iterate that a run has confirmed.",
)
@crashed_option
@file_option("--record", text="With --verify, also write a solution that knows the last run.", required=False)
@file_option("--error", text="Also write the standard deviation of the analysis error.", required=False)
@click.option(
    "--draws",
    type=click.IntRange(2, 10_000),
    default=32,
    show_default=True,
    metavar="N",
    help="Random draws from which --error is estimated. Each takes an inner loop, and no model run.",
)
@file_option(
    "--members",
    text="With --verify, also write the analysis ensemble, under names such as 'member{member}.nc'.",
    required=False,
)
@json_option
def command(
    solution: Path,
    first_guess: Path,
    output: Path,
    increment: Path | None,
    verify: tuple[Path, ...],
    crashed: bool,
    record: Path | None,
    error: Path | None,
    draws: int,
    members: Path | None,
    as_json: bool,
) -> None:
    """Write the next initial state, or the analysis."""
    if crashed and verify:
        raise click.UsageError("Give either --verify or --crashed.")
    if (record or members) and not (crashed or verify):
        raise click.UsageError(f"--{'record' if record else 'members'} needs --verify or --crashed.")
    from a4dvar_cli.stages.update import Outputs, update

    summary = update(
        solution,
        first_guess,
        Outputs(output, increment, record, error, draws, members),
        verify if verify or crashed else None,
    )
    if as_json:
        click.echo(json.dumps(summary))
