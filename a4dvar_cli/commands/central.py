"""The options with which a command opens a window at a central run."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from a4dvar_cli.commands.options import FILE, bec_option, file_option, obs_option

if TYPE_CHECKING:
    from a4dvar_cli.stages.window.assess import CentralRun

crashed_option = click.option(
    "--crashed", is_flag=True, help="The iterate's run failed and left no trajectory, so reject the iterate."
)

_OPTIONS = (
    click.argument("trajectory", nargs=-1, type=FILE, metavar="TRAJECTORY..."),
    bec_option,
    obs_option,
    file_option("--previous", text="The solution whose iterate TRAJECTORY is the run of.", required=False),
    file_option(
        "--first-guess",
        text="The window's first guess: checked against the run, and used if that lacks an initial record.",
        required=False,
    ),
    crashed_option,
    click.option(
        "--start-check/--no-start-check",
        default=True,
        help="Check that every run of the window starts from the state it was given (default).",
    ),
)


def central_run_options(function: Callable[..., Any]) -> Callable[..., Any]:
    for option in reversed(_OPTIONS):
        function = option(function)
    return function


def central_run(options: dict[str, Any]) -> "CentralRun":
    """Takes its own out of a command's options."""
    if options.pop("crashed") == bool(options["trajectory"]):
        raise click.UsageError("Give either TRAJECTORY or --crashed.")
    if not options["trajectory"] and not options["previous"]:
        raise click.UsageError("--crashed needs --previous: the run of the first guess must work.")
    from a4dvar_cli.stages.window.assess import CentralRun

    names = ("trajectory", "bec", "obs", "previous", "first_guess", "start_check")
    return CentralRun(**{name: options.pop(name) for name in names})
