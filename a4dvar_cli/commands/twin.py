"""a4dvar twin"""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import (
    FILE,
    NON_NEGATIVE,
    POSITIVE,
    TIME,
    Parsed,
    bec_option,
    file_option,
    output_option,
    seed_option,
)
from a4dvar_cli.observe.networks.spec import LAYOUTS, parse_network

_OWN_OPTIONS = {"truth": ("amplitude",), "observe": ("networks", "like", "start", "end", "noise")}


def _refuse_other_modes_options(mode: str) -> None:
    ctx = click.get_current_context()
    foreign = {name for other, names in _OWN_OPTIONS.items() if other != mode for name in names}
    for option in ctx.command.params:
        if option.name in foreign and ctx.get_parameter_source(option.name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"{option.opts[0]} does not apply to 'twin {mode}'.")


@subcommand("twin")
@click.argument("mode", type=click.Choice(list(_OWN_OPTIONS)), metavar="truth|observe")
@click.argument("files", nargs=-1, required=True, type=FILE, metavar="FILE...")
@bec_option
@output_option("The true state, or the observations.")
@seed_option
@click.option(
    "--amplitude",
    type=POSITIVE,
    default=1.0,
    show_default=True,
    help="truth: its distance from the first guess, in standard deviations of B.",
)
@click.option(
    "--sample",
    "networks",
    type=Parsed("network", parse_network),
    multiple=True,
    help="observe: 'LAYOUT KIND=ERROR... [count=N] [depths=L,...] [every=T] [spacing=L]', where LAYOUT is "
    f"one of {', '.join(LAYOUTS)}. May be repeated.",
)
@file_option("--like", text="observe: copy the places, times and errors of this obs file.", required=False)
@click.option("--from", "start", type=TIME, help="observe: take none earlier than this.")
@click.option("--to", "end", type=TIME, help="observe: take none later than this.")
@click.option(
    "--noise",
    type=NON_NEGATIVE,
    default=1.0,
    show_default=True,
    help="observe: the noise, as a multiple of the errors. 0 gives exact values.",
)
def command(
    mode: str, files: tuple[Path, ...], bec: Path, output: Path, amplitude: float, **options: Any
) -> None:
    """Make a twin experiment: a truth, and observations of it.

    'twin truth' takes a first guess and adds an error drawn from B. Run the model from the result.
    'twin observe' takes that run and samples it, with noise.
    """
    _refuse_other_modes_options(mode)
    if mode == "truth" and len(files) > 1:
        raise click.UsageError("Give one first guess. A quoted glob or a folder names a set of files.")
    if mode == "observe" and not (options["networks"] or options["like"]):
        raise click.UsageError("Give --sample or --like.")
    from a4dvar_cli.stages.twin import Sampling, draw_truth, observe_truth

    if mode == "truth":
        draw_truth(files[0], bec, output, amplitude, options["seed"])
    else:
        observe_truth(files, bec, output, Sampling(**options))
