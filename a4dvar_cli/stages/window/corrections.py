"""The corrections to the adjusted inputs, as the summary gives them."""

from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs, Block
from a4dvar_cli.minimise.progress import Progress

# Shares of the prior's error that are left.
_UNSEEN = 0.7  # with all else known: the observations hardly feel the input
_UNRESOLVED = 0.5  # with all else free: something else would do as well


def _doubt(found: dict[str, Any] | None) -> str:
    if found is None or found["together"] < _UNRESOLVED:
        return ""
    if found["alone"] > _UNSEEN:
        return "the observations hardly respond to it"
    if found["alone"] < _UNSEEN * found["together"]:
        return f"the observations cannot tell it from a change to {found['rival']}"
    return "the observations fix it only loosely"


def _row(block: Block, coefficients: Array, found: dict[str, Any] | None) -> dict[str, Any]:
    each, in_time = block.input, block.roots[0]
    fields = block.fields(coefficients).reshape(in_time.shape[1], -1)[:, each.std.ravel() > 0]
    square = np.sum((in_time.T @ in_time / len(in_time)) * (fields @ fields.T)) / fields.shape[1]
    return {
        "units": each.units,
        "log": each.log,
        "std": float(np.sqrt(np.mean(each.std[each.std > 0] ** 2))),
        "mean": float(in_time.mean(axis=0) @ fields.mean(axis=1)),
        "rms": float(np.sqrt(square)),
        "error_left": found and found["together"],
        "doubt": _doubt(found),
    }


def summarise_inputs(inputs: AdjustedInputs, increment: Array, progress: Progress) -> dict[str, Any]:
    """The summary's key `inputs`, if any is adjusted. An input's first probe speaks for it."""
    if not inputs:
        return {}
    probes = reversed(progress.search.inputs.get("separability", []))
    found = {name: probe for probe in probes for name in probe["inputs"]}
    rows = {b.input.name: _row(b, part, found.get(b.input.name)) for b, part in inputs.split(increment)}
    return {"inputs": rows}


def describe_corrections(summary: dict[str, Any]) -> list[str]:
    """A line for each adjusted input."""
    lines = []
    for name, row in summary.get("inputs", {}).items():
        size = (
            f"a factor of {np.exp(row['mean']):.3g}" if row["log"] else f"{row['mean']:+.3g} {row['units']}"
        )
        spread = f"{row['rms'] / row['std']:.2g} standard deviations RMS"
        lines.append(
            f"{name}: corrected by {size.rstrip()} on average, {spread}"
            + f"; {row['doubt']}" * bool(row["doubt"])
        )
    return lines
