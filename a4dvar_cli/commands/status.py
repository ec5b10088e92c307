"""a4dvar status"""

import json
from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, json_option

NOT_CONVERGED = 3


@subcommand("status")
@click.argument("place", type=FILE, metavar="DIR|SOLUTION")
@json_option
@click.option("--converged", is_flag=True, help="Print no table; exit with 0 if converged and 3 if not.")
def command(place: Path, as_json: bool, converged: bool) -> None:
    """Print the cost by iteration of a work folder or a solution."""
    from a4dvar_cli.driver.status import format_status, read_status, with_warnings

    status = read_status(place)
    if as_json:
        click.echo(json.dumps(with_warnings(status), indent=2))
    elif not converged:
        click.echo(format_status(with_warnings(status)))
    if converged and not status["converged"]:
        raise click.exceptions.Exit(NOT_CONVERGED)
