import json
from pathlib import Path

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import FILE, file_option, json_option, output_option


@subcommand("impact")
@click.argument("solution", type=FILE)
@file_option(
    "--score",
    text="Observations that were not assimilated, whose misfit is the score. By default it is the cost.",
    required=False,
)
@output_option("Where to write each observation's impact, for a report.", required=False)
@json_option
def command(solution: Path, score: Path | None, output: Path | None, as_json: bool) -> None:
    """Show what each kind, platform and observation contributed, with no model run."""
    from a4dvar_cli.report.tables import impact_text
    from a4dvar_cli.stages.impact import observation_impact

    impact = observation_impact(solution, score, output)
    summary = impact.summary()
    click.echo(
        json.dumps(summary | {"observations": impact.values.tolist()}) if as_json else impact_text(summary)
    )
