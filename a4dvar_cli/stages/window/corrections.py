"""The corrections to the adjusted inputs, as the summary gives them."""

from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs, Block
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.stages.window.context import Window

# Shares of the prior's error that are left.
_UNSEEN = 0.7  # with all else known: the observations hardly feel the input
_UNRESOLVED = 0.5  # with all else free: something else would do as well
_MISSED = 1.6  # errors, RMS: a misfit that neither chance nor an unfinished search is likely to leave
_IMPLAUSIBLE = 4.5  # standard deviations, which a draw of a million values hardly reaches


def _doubt(found: dict[str, Any] | None) -> str:
    if found is None or found["together"] < _UNRESOLVED:
        return ""
    if found["alone"] > _UNSEEN:
        return "the observations hardly respond to it"
    if found["alone"] < _UNSEEN * found["together"]:
        if found["rival"].startswith("its own"):  # finer patterns can imitate the broad one
            return "the observations fix it only near themselves"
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


def _add_doubt(row: dict[str, Any], said: str) -> None:
    row["doubt"] = f"{row['doubt']}, and {said}" if row["doubt"] else said


def summarise_inputs(inputs: AdjustedInputs, increment: Array, progress: Progress) -> dict[str, Any]:
    """The summary's key `inputs`, if any is adjusted. An input's first probe speaks for it."""
    if not inputs:
        return {}
    probes = reversed(progress.search.inputs.get("separability", []))
    found = {name: probe for probe in probes for name in probe["inputs"]}
    rows = {b.input.name: _row(b, part, found.get(b.input.name)) for b, part in inputs.split(increment)}
    for name in progress.search.inputs.get("unexplained", []):
        said = "the linear model cannot follow what it does, so little but its mean is corrected"
        _add_doubt(rows[name], said)
    return {"inputs": rows}


def verified_inputs(window: Window, increment: Array, progress: Progress) -> dict[str, Any]:
    """The same for an analysis, with a doubt where a correction is huge, or what fixes it is missed."""
    if not (summary := summarise_inputs(window.background.inputs, increment, progress)):
        return summary
    from a4dvar_cli.methods.learned.inputs.probes import probe_runs

    for block, coefficients in window.background.inputs.split(increment):
        if (peak := block.peak(coefficients)) > _IMPLAUSIBLE:
            said = f"it reaches {peak:.2g} standard deviations, so it may stand in for another fault"
            _add_doubt(summary["inputs"][block.input.name], said)
    for probe, runs in probe_runs(window, progress).items():
        weights = runs[-1].response ** 2 if runs else np.zeros(len(progress.residual))
        miss = float(np.sqrt(weights @ progress.residual**2 / (weights.sum() or 1.0)))
        for row in (summary["inputs"][block.input.name] for block in probe.blocks):
            if miss > _MISSED and not row["doubt"]:
                row["doubt"] = (
                    f"the observations that fix it are still missed by {miss:.2g} times their errors, so it "
                    "may stand in for another fault"
                )
    return summary


def describe_corrections(summary: dict[str, Any]) -> list[str]:
    """A line for each adjusted input."""
    lines = []
    for name, row in summary.get("inputs", {}).items():
        size = (
            f"a factor of {np.exp(row['mean']):.3g}" if row["log"] else f"{row['mean']:+.3g} {row['units']}"
        )
        spread = f"{row['rms'] / row['std']:.2g} standard deviations RMS"
        change = f"corrected by {size.rstrip()} on average, {spread}" if row["rms"] else "left as it is"
        lines.append(f"{name}: {change}" + f"; {row['doubt']}" * bool(row["doubt"]))
    return lines
