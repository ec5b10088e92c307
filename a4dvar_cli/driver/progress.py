"""The lines that run and cycle print after each iteration, and at the end of a window."""

from collections.abc import Mapping
from typing import Any

Summary = Mapping[str, Any]  # of a solution; older files lack the keys that are read with `get`


def _prediction(summary: Summary) -> str:
    error, persistence = summary.get("prediction_error"), summary.get("persistence_error")
    if error is None:
        return ""
    return f"; linear model's error {error:.2f}" + (
        "" if persistence is None else f", persistence's {persistence:.2f}"
    )


def describe_iteration(iteration: int, members: int, summary: Summary) -> str:
    return (
        f"iteration {iteration}: {members} members, up to run {summary['runs']}; cost {summary['cost']:.6g}, "
        f"and {summary['predicted_cost']:.6g} expected of the next run{_prediction(summary)}"
    )


def describe_outcome(summary: Summary) -> str:
    ending = "converged" if summary["converged"] else "stopped by --max-runs before converging"
    if summary.get("stalled"):
        ending = "stalled"
    return (
        f"cost {summary['first_cost']:.6g} -> {summary['cost']:.6g} ({summary['cost_ratio']:.1%}) "
        f"in {summary['runs']} model runs{_prediction(summary)}; {ending}"
    )
