"""Writing an outer loop's solution, and its summary."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.solution import Proposal, write_solution
from a4dvar_cli.io.netcdf.atomic import atomic_output
from a4dvar_cli.methods.method import Advice
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.corrections import describe_corrections, summarise_inputs

log = logging.getLogger(__name__)

Summary = dict[str, Any]


def _ratio(cost: float, first: float) -> float:
    return cost / first if first else 1.0


def _history(progress: Progress) -> list[dict[str, Any]]:
    rows, lowest = [], np.inf
    for index, iterate in enumerate(progress.iterates):
        cost = np.inf if iterate.cost is None else iterate.cost
        shown = {name: getattr(iterate, name) for name in ("runs", "cost", "background", "kinds")}
        rows.append({"iterate": index, **shown, "accepted": bool(cost < lowest)})
        lowest = min(lowest, cost)
    return rows


def summarise(progress: Progress, advice: Advice, predicted_gain: float | None) -> Summary:
    """What --json prints. No predicted gain means that the last run has been verified."""
    first, best = progress.iterates[0], progress.iterates[progress.best]
    return {
        "iteration": progress.iteration - (predicted_gain is None),
        "strategy": advice.strategy,
        "runs": progress.runs,
        "observations": len(progress.residual),
        "first_cost": first.cost,
        "cost": progress.cost,
        "cost_ratio": _ratio(progress.cost, first.cost or 0.0),
        "best_iterate": progress.best,
        "predicted_cost": progress.cost - (predicted_gain or 0.0),
        "converged": advice.converged,
        "stalled": advice.stalled,
        "verified": predicted_gain is None,
        "next_size": advice.next_size,
        "prediction_error": advice.prediction_error,
        "persistence_error": advice.persistence_error,
        "linear_model": list(advice.linear_model),
        "kinds": {
            kind: {
                "count": count,
                "first_cost": first.kinds[kind],
                "cost": best.kinds[kind],
                "ratio": _ratio(best.kinds[kind], first.kinds[kind]),
            }
            for kind, count in progress.counts.items()
        },
        "history": _history(progress),
    }


def log_cost(summary: Summary) -> None:
    ratios = ", ".join(f"{kind} {row['ratio']:.3g}" for kind, row in summary["kinds"].items())
    log.info(
        f"cost {summary['cost']:.6g} after {summary['runs']} model run{'s' * (summary['runs'] > 1)}, "
        f"{summary['cost_ratio']:.3g} of the first guess's ({ratios})"
    )
    for line in describe_corrections(summary):
        log.info(line)


def increment_after(problem: Problem, progress: Progress, step: Step) -> Array:
    """B^½ of the control after a step, by the least work, and not yet cut at bounds."""
    if step.increment is not None:
        return step.increment
    if step.state_change is None or progress.search.clipped:
        return problem.background.covariance.sqrt(problem.control(progress.best) + step.change)
    return problem.increment(progress.best) + step.state_change


def conclude(window: Window, progress: Progress, step: Step, advice: Advice, output: Path) -> Summary:
    if not np.isfinite(step.change).all():
        raise A4dvarError(f"{output}: the step is not finite.\nCheck the runs and the observation errors.")
    control = window.control(progress.best) + step.change
    increment = increment_after(window, progress, step).astype(float, copy=False)
    if (kept := window.clip(increment)) is not increment:
        log.info(
            f"{np.count_nonzero(kept != increment):,} values of the increment are cut at physical bounds"
        )
        progress = replace(progress, search=replace(progress.search, clipped=True))
    proposal = Proposal(control, kept, float(np.linalg.norm(step.change)), step.gain)
    summary = summarise(progress, advice, step.gain) | summarise_inputs(
        window.background.inputs, kept, progress
    )
    with atomic_output(output, window.files) as temporary:
        write_solution(temporary, output, progress, window.links, proposal, summary)
    log_cost(summary)
    outlook = (
        "converged"
        if advice.converged
        else "stalled"
        if advice.stalled
        else f"next --size {advice.next_size}"
    )
    log.info(f"iterate {progress.iteration} should cost {summary['predicted_cost']:.6g}; {outlook}")
    return summary
