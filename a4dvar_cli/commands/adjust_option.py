"""make-bec's --adjust, whose value has a small grammar of its own."""

import math
from pathlib import Path
from typing import Any

import click

from a4dvar_cli.commands.options import DURATION, LENGTH, POSITIVE, Parsed

_FORM = "FILE:VARIABLE=STD[,length=L][,depth=D][,time=T][,log]"
_SCALES = {"length": LENGTH, "depth": LENGTH, "time": DURATION}


def _std(text: str) -> float | Path:
    try:
        float(text)
    except ValueError:
        return Path(text)
    return float(POSITIVE.parse(text))


def _adjustment(text: str) -> dict[str, Any]:
    """The fields of `stages.bec.inputs.Adjustment`."""
    target, _, value = text.partition("=")
    (file, _, variable), (std, *settings) = target.rpartition(":"), map(str.strip, value.split(","))
    if not (file.strip() and variable.strip() and std):
        raise ValueError(f"{text!r} is not of the form {_FORM}")
    found: dict[str, Any] = {"file": Path(file.strip()), "variable": variable.strip(), "std": _std(std)}
    for setting in settings:
        name, _, amount = map(str.strip, setting.partition("="))
        if name in found or not (setting == "log" or name in _SCALES):
            raise ValueError(f"{setting!r} in {text!r} is repeated or unknown; the form is {_FORM}")
        found[name] = True if name == "log" else math.inf if amount == "all" else _SCALES[name].parse(amount)
    return found


adjust_option = click.option(
    "--adjust",
    type=Parsed("adjustment", _adjustment),
    multiple=True,
    metavar="FILE:VARIABLE=STD[,...]",
    help="Correct this forcing, boundary data or parameter too. STD is a number or a file. It may be "
    "followed by length=L, depth=D and time=T, which may each be 'all', and by log for a factor. The first "
    "guess is then a folder: see man a4dvar-inputs.",
)
