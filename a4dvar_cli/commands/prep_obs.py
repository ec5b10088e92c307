"""a4dvar prep-obs"""

import codecs
import math
import re
from typing import Any

import click

from a4dvar_cli.commands.base import subcommand
from a4dvar_cli.commands.options import (
    ASSIGNMENT,
    FILE,
    NON_NEGATIVE,
    POSITIVE,
    TIME,
    Parsed,
    file_option,
    output_option,
    seed_option,
)  # fmt: skip


def _error(text: str) -> tuple[str, float]:
    kind, number = ASSIGNMENT(text)
    return kind, POSITIVE(number)


def _range(text: str) -> tuple[str, tuple[float, float]]:
    kind, ends = ASSIGNMENT(text)
    lowest, colon, highest = ends.replace(",", ":").partition(":")
    if not colon or not float(lowest) < float(highest):
        raise ValueError(f"{text!r} is not of the form KIND=LOW:HIGH")
    return kind, (float(lowest), float(highest))


def _corrections(text: str) -> tuple[str, ...]:
    names = tuple(name.strip().lower().replace("-", "_") for name in text.split(","))
    if not set(names) <= {"tide", "internal_tide", "dac"}:
        raise ValueError(f"{text!r} is not a list of tide, internal-tide and dac")
    return names


def _column(text: str) -> tuple[str, str]:
    name, _, meaning = (part.strip() for part in text.rpartition("="))
    if not name or not re.fullmatch(r"[^\W\d][\w.+@-]*", meaning) or meaning == "KIND":
        raise ValueError(f"{text!r} is not a name and a kind, as in T1=temp_insitu")
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "replace"), meaning  # in any locale


def _fixed(text: str) -> tuple[str, str]:
    name, value = ASSIGNMENT(text)
    if name not in ("time", "lon", "lat", "depth"):
        raise ValueError(f"{name!r} is not one of time, lon, lat and depth")
    if not math.isfinite(TIME(value) if name == "time" else float(value)):
        raise ValueError(f"{value!r} is not a number")
    return name, value if name == "time" else f"{float(value):.8f}"


def _encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError(f"{name!r} is not an encoding such as cp1252 or shift_jis") from None
    return codecs.lookup(name).name


def check_together(options: dict[str, Any]) -> None:
    needs = {
        "trajectory": "bec", "error_profile": "bec", "level_gauges": "trajectory",
        "withhold": "withheld", "withheld": "withhold",
    }  # fmt: skip
    for option, needed in needs.items():
        if options[option] and not options[needed]:
            raise click.UsageError(f"--{option.replace('_', '-')} needs --{needed}.")
    if options["tide"] == "average" and any("tide" in names for names in options["restore"]):
        raise click.UsageError("--tide average and --restore tide exclude each other.")
    if options["withheld"] and options["withheld"].resolve() == options["output"].resolve():
        raise click.UsageError("--withheld and --output name the same file.")
    if options["start"] is not None and options["start"] > (
        math.inf if options["end"] is None else options["end"]
    ):
        raise click.UsageError("--from is later than --to.")


@subcommand("prep-obs")
@click.argument("sources", nargs=-1, required=True, type=FILE, metavar="SOURCE...")
@output_option("The observation file to write.")
@file_option("--bec", text="Keep what lies on this covariance's grid, and average on it.", required=False)
@click.option(
    "--trajectory",
    type=FILE,
    multiple=True,
    metavar="FILE",
    help="The first guess's run: keep its time span, average on its output times and check against it.",
)
@click.option("--from", "start", type=TIME, help="Drop observations before this ISO time.")
@click.option("--to", "end", type=TIME, help="Drop observations after this ISO time.")
@click.option(
    "--error",
    "errors",
    type=Parsed("error", _error),
    multiple=True,
    metavar="KIND=NUMBER",
    help="The error of every observation of a kind, in place of the source's or the default.",
)
@click.option(
    "--error-profile",
    is_flag=True,
    help="Take the errors of temperature and salinity from the history's variability at each depth.",
)
@click.option(
    "--range",
    "ranges",
    type=Parsed("range", _range),
    multiple=True,
    metavar="KIND=LOW:HIGH",
    help="The plausible values of a kind.",
)
@click.option(
    "--sst-quality",
    type=click.IntRange(2, 5),
    default=5,
    show_default=True,
    metavar="N",
    help="The lowest GHRSST quality level to keep.",
)
@click.option(
    "--mean-surface",
    metavar="source|history|FILE",
    help="What sea-level anomalies are measured from. By default the source's, if it has one.",
)
@click.option(
    "--tide",
    type=click.Choice(["none", "average", "add"], case_sensitive=False),
    default="none",
    show_default=True,
    help="For a model with tides: compare altimetry with its daily average, or add back the source's tide.",
)
@click.option(
    "--restore",
    type=Parsed("list", _corrections),
    multiple=True,
    metavar="NAME,...",
    help="Add these back to altimetry, for a model that holds them: tide, internal-tide, dac.",
)
@click.option(
    "--gross-limit",
    type=NON_NEGATIVE,
    default=5.0,
    show_default=True,
    metavar="N",
    help="Drop what is further than N standard deviations from the first guess; 0 keeps all.",
)
@click.option(
    "--superobs/--no-superobs",
    default=True,
    show_default=True,
    help="Average what one platform observed in one cell at one output time.",
)
@click.option("--level-gauges", is_flag=True, help="Shift each tide gauge onto the first guess's datum.")
@click.option(
    "--detide-gauges", is_flag=True, help="Filter the tide out of each gauge, leaving one value a day."
)
@click.option(
    "--air-pressure",
    metavar="source|FILE",
    help="For a model with no air pressure: correct tide gauges by their own barometers, or by these maps.",
)
@click.option(
    "--withhold",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    metavar="SHARE",
    help="Set this share of the platforms aside for validation.",
)
@file_option("--withheld", text="The observation file to write them to.", required=False)
@seed_option
@click.option(
    "--column",
    "columns",
    type=Parsed("column", _column),
    multiple=True,
    metavar="NAME=KIND",
    help="What a column or a variable holds: a kind, a coordinate such as depth, flag or ignore.",
)
@click.option(
    "--fixed",
    type=Parsed("value", _fixed),
    multiple=True,
    metavar="NAME=VALUE",
    help="The time, lon, lat or depth of sources that give none.",
)
@click.option(
    "--flag-scale",
    type=click.Choice(
        ["argo", "seadatanet", "qartod", "woce", "woce-ctd", "odv", "ghrsst", "ndbc", "zero-good"],
        case_sensitive=False,
    ),
    metavar="NAME",
    help="The scale of quality flags that do not state theirs, such as qartod, woce or zero-good.",
)
@click.option(
    "--date-order",
    type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
    help="The order of day, month and year in a table whose dates do not show it.",
)
@click.option(
    "--time-zone", metavar="ZONE", help="Of a table's times that name none, such as +09:00 or Asia/Tokyo."
)
@click.option(
    "--encoding", type=Parsed("name", _encoding), help="Of a table that is not in Unicode, such as cp1250."
)
@click.option("--allow-empty", is_flag=True, help="If nothing is usable, write an empty file and succeed.")
def command(**options: Any) -> None:
    """Turn observations, as downloaded or typed, into obs.nc.

    Each SOURCE is a file from a data centre or an instrument, a CSV table, a quoted glob or a folder.
    """
    check_together(options)
    from a4dvar_cli.stages.prep_obs import Preparation, prepare_observations

    prepare_observations(Preparation(**options))
