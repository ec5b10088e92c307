import json
from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, json_option, output_option, resource_options


@subcommand("solve")
@click.argument("responses", nargs=-1, required=True, type=FILE, metavar="RESPONSE...")
@output_option("The solution to write.")
@click.option("--skip-failed", is_flag=True, help="Go on without members that no RESPONSE holds.")
@resource_options
@json_option
def command(
    responses: tuple[Path, ...], output: Path, skip_failed: bool, as_json: bool, **resources: Any
) -> None:
    """Find the next iterate from the members' responses."""
    from a4dvar_cli.execution.crew import resources_of
    from a4dvar_cli.stages.solve import solve

    summary = solve(responses, output, skip_failed, resources_of(resources))
    if as_json:
        click.echo(json.dumps(summary))
