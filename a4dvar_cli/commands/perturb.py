from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, first_guess_option, member_option, output_option


@subcommand("perturb")
@click.argument("subspace", type=FILE)
@first_guess_option
@output_option("The members' names, such as 'member{member}.nc'.")
@member_option
def command(subspace: Path, first_guess: Path, output: Path, member: int | None) -> None:
    """Write the initial state of each member of a subspace, or of the ensemble from carry."""
    from a4dvar_cli.io.formats.ensemble import is_ensemble
    from a4dvar_cli.stages.forecast_members import perturb_by_ensemble
    from a4dvar_cli.stages.perturb import perturb

    (perturb_by_ensemble if is_ensemble(subspace) else perturb)(subspace, first_guess, output, member)
