"""a4dvar init"""

from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE


@subcommand("init")
@click.argument("folder", type=FILE, metavar="DIR")
@click.option(
    "--example",
    type=click.Choice(["qg", "veros", "getm", "roms"], case_sensitive=False),
    default="qg",
    show_default=True,
    help="The built-in quasi-geostrophic model, or an outside one, which is installed apart.",
)
def command(folder: Path, example: str) -> None:
    """Write a working example, to be run with make."""
    from a4dvar_cli.stages.init import write_example

    write_example(folder, example)
