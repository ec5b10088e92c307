import json
from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, bec_option, file_option, json_option, obs_option, output_option


@subcommand("forecast-skill")
@click.argument("forecast", nargs=-1, required=True, type=FILE)
@bec_option
@obs_option
@file_option("--reference", text="Another run, against which F is measured.", required=False)
@output_option("Where to write the scores, as NetCDF.", required=False)
@json_option
def command(
    forecast: tuple[Path, ...],
    bec: Path,
    obs: Path,
    reference: Path | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """Score a model run against observations, by kind, day, depth and station."""
    from a4dvar_cli.report import tables
    from a4dvar_cli.stages.forecast_skill import score_forecast

    skill = score_forecast(list(forecast), bec, obs, reference, output)
    if as_json:
        click.echo(json.dumps(tables.as_json(skill), allow_nan=False))
