"""Option types and options that mean the same in every command."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from a4dvar_cli.core.limits import WORKERS
from a4dvar_cli.core.quantities import BYTE_UNITS, DURATION_UNITS, LENGTH_UNITS, parse_quantity, parse_time

# Existence is the stage's business: a missing file is bad input (exit 1), not bad usage (exit 2).
FILE = click.Path(path_type=Path, readable=False)


class Parsed(click.ParamType):
    """Text turned into a value by a function that raises ValueError."""

    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        self.name, self.parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)


def _assignment(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise ValueError(f"{text!r} is not of the form NAME=VALUE")
    return name, value


def _number(text: str, *, zero: bool) -> float:
    number = float(text)
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        raise ValueError(f"{text!r} is not a {'non-negative' if zero else 'positive'} number")
    return number


LENGTH = Parsed("length", lambda text: parse_quantity(text, LENGTH_UNITS))  # metres
DURATION = Parsed("duration", lambda text: parse_quantity(text, DURATION_UNITS))  # seconds
BYTES = Parsed("size", lambda text: parse_quantity(text, BYTE_UNITS))
TIME = Parsed("time", parse_time)  # seconds since 1970
ASSIGNMENT = Parsed("name=value", _assignment)
POSITIVE = Parsed("number", lambda text: _number(text, zero=False))
NON_NEGATIVE = Parsed("number", lambda text: _number(text, zero=True))


def file_option(*flags: str, text: str, required: bool = True) -> Callable[[Any], Any]:
    return click.option(*flags, type=FILE, metavar="FILE", required=required, help=text)


def output_option(text: str, required: bool = True) -> Callable[[Any], Any]:
    return file_option("-o", "--output", text=text, required=required)


bec_option = file_option("--bec", text="The background covariance, from make-bec.")
obs_option = file_option("--obs", text="The observations, from prep-obs.")
first_guess_option = file_option("--first-guess", text="The window's own first guess, never an iterate.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, metavar="N", help="Random seed."
)
member_option = click.option(
    "--member", type=click.IntRange(min=1), metavar="K", help="Do this member alone, as in a job array."
)


def resource_options(command: Any) -> Any:
    """Of the stages whose work grows fastest with the grid."""
    options = [
        click.option(
            "--memory",
            type=BYTES,
            envvar="A4DVAR_MEMORY",
            metavar="SIZE",
            help="Most memory for a process, such as 8GB; the rest goes to scratch files beside the output. "
            "Also set by A4DVAR_MEMORY. Default: three quarters of what there is.",
        ),
        click.option(
            "--workers",
            type=click.IntRange(1, WORKERS),
            metavar="N",
            help="Share the grid among this many workers, started here unless --scheduler has them.",
        ),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Share the grid among this dask scheduler's workers."
        ),
    ]
    for option in reversed(options):
        command = option(command)
    return command
