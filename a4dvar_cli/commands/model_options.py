"""The options that describe a model, for what its files do not say."""

import math
from collections.abc import Callable
from typing import Any

import click

from a4dvar_cli.commands.options import ASSIGNMENT, DURATION, FILE, Parsed


def _bound(text: str) -> tuple[str, tuple[float | None, float | None]]:
    role, limits = ASSIGNMENT.parse(text)
    words = ["-inf", "inf"] if limits.lower() == "none" else limits.split(":")
    try:
        low, high = (float(word) if word.strip() else None for word in words)
    except ValueError:
        raise ValueError(f"{text!r} is not ROLE=LOW:HIGH, ROLE=LOW:, ROLE=:HIGH or ROLE=none") from None
    if not (-math.inf if low is None else low) < (math.inf if high is None else high):
        raise ValueError(f"in {text!r}, LOW is not below HIGH")
    return role, (low, high)


def _table(flag: str, name: str, metavar: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, name, type=ASSIGNMENT, multiple=True, metavar=metavar, help=text)


def _choice(flag: str, choices: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, type=click.Choice(choices.split(), case_sensitive=False), help=text)


_OPTIONS = (
    click.option(
        "--grid",
        "grid_files",
        type=FILE,
        multiple=True,
        metavar="FILE",
        help="A file with the positions, masks or levels that the model's output lacks.",
    ),
    _table(
        "--var",
        "variables",
        "ROLE=NAME",
        "The variable that plays a role. List several (temp=tn,tb) for a restart's own names and "
        "time levels; 'none' leaves the role out.",
    ),
    _choice("--periodic", "x y xy none", "The axes whose edges join. A global grid's seam is detected."),
    click.option(
        "--periodic-copies",
        type=click.IntRange(min=0),
        metavar="N",
        help="How many cells of a periodic axis repeat others. [default: from the files]",
    ),
    click.option(
        "--family", metavar="NAME", help="Read the files as this model family's, such as roms or cf."
    ),
    _table(
        "--coordinate",
        "coordinates",
        "WHAT=NAME",
        "The variable for x, y, z, time, mask, thickness or bathymetry.",
    ),
    _table("--units", "units", "WHAT=UNITS", "The units of a role, x, y, z or time, in place of the files'."),
    _table(
        "--quantity",
        "quantities",
        "ROLE=KIND",
        "What a role measures. temp: potential, conservative or insitu. salt: practical or absolute. "
        "u: grid or earth.",
    ),
    click.option(
        "--bound",
        "bounds",
        type=Parsed("role=low:high", _bound),
        multiple=True,
        metavar="ROLE=LOW:HIGH",
        help="A role's range. An empty side keeps its physical bound; 'none' lifts both.",
    ),
    _choice("--stagger", "centre east west", "Where u lies in the cell of the same index; v goes with it."),
    click.option(
        "--coriolis", type=float, metavar="F", help="The Coriolis parameter of a Cartesian grid, in 1/s."
    ),
    click.option(
        "--vtransform",
        type=click.IntRange(1, 2),
        metavar="N",
        help="ROMS's vertical transform, in place of the files'.",
    ),
    click.option(
        "--ice-load",
        metavar="NAME",
        help="The variables whose mass per area presses the model's sea level down, or 'none'. "
        "[default: MITgcm's sIceLoad]",
    ),
    click.option("--time-origin", metavar="TIME", help="The date from which a time with no epoch counts."),
    click.option("--calendar", metavar="NAME", help="The model's CF calendar, in place of the files'."),
    click.option(
        "--time-mean",
        type=DURATION,
        metavar="DURATION",
        help="Records with no bounds are means over this span; 0 for snapshots.",
    ),
    _choice(
        "--mean-stamp",
        "start centre end",
        "Where in its --time-mean a record is dated. [default: centre, or start from the Copernicus toolbox]",
    ),
)


def model_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """`ModelHints.from_options` collects these."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command
