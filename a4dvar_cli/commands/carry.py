from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, output_option


@subcommand("carry")
@click.argument("solution", type=FILE)
@output_option("The ensemble to write, for the next window's make-bec --ensemble.")
def command(solution: Path, output: Path) -> None:
    """Update a window's ensemble by its observations, and pass it on to the next window."""
    from a4dvar_cli.stages.carry import carry

    carry(solution, output)
