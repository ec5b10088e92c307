"""Writing an iteration's solution, and saying how the window stands."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.solution import Proposal, write_solution
from a4dvar_cli.io.netcdf.atomic import atomic_output
from a4dvar_cli.minimise.position import Position
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.stages.window.context import Window

log = logging.getLogger(__name__)

Summary = dict[str, Any]


@dataclass(frozen=True)
class Advice:
    """What the solver makes of the search."""

    strategy: str
    next_size: int
    converged: bool
    prediction_error: float | None = None
    persistence_error: float | None = None


def _ratio(cost: float, first: float) -> float:
    return cost / first if first else 1.0


def _history(position: Position) -> list[dict[str, Any]]:
    rows, lowest = [], np.inf
    for index, iterate in enumerate(position.iterates):
        cost = np.inf if iterate.cost is None else iterate.cost
        shown = {name: getattr(iterate, name) for name in ("runs", "cost", "background", "kinds")}
        rows.append({"iterate": index, **shown, "accepted": bool(cost < lowest)})
        lowest = min(lowest, cost)
    return rows


def summarise(position: Position, advice: Advice, predicted_gain: float | None) -> Summary:
    """What --json prints. No predicted gain means that the last run has been verified."""
    first, best = position.iterates[0], position.iterates[position.best]
    return {
        "iteration": position.iteration - (predicted_gain is None),
        "strategy": advice.strategy,
        "runs": position.runs,
        "observations": len(position.residual),
        "first_cost": first.cost,
        "cost": position.cost,
        "cost_ratio": _ratio(position.cost, first.cost or 0.0),
        "best_iterate": position.best,
        "predicted_cost": position.cost - (predicted_gain or 0.0),
        "converged": advice.converged,
        "verified": predicted_gain is None,
        "next_size": advice.next_size,
        "prediction_error": advice.prediction_error,
        "persistence_error": advice.persistence_error,
        "kinds": {
            kind: {
                "count": count,
                "first_cost": first.kinds[kind],
                "cost": best.kinds[kind],
                "ratio": _ratio(best.kinds[kind], first.kinds[kind]),
            }
            for kind, count in position.counts.items()
        },
        "history": _history(position),
    }


def log_cost(summary: Summary) -> None:
    ratios = ", ".join(f"{kind} {row['ratio']:.3g}" for kind, row in summary["kinds"].items())
    log.info(
        f"cost {summary['cost']:.6g} after {summary['runs']} model run{'s' * (summary['runs'] > 1)}, "
        f"{summary['cost_ratio']:.3g} of the first guess's ({ratios})"
    )


def conclude(window: Window, position: Position, step: Step, advice: Advice, output: Path) -> Summary:
    if not np.isfinite(step.change).all():
        raise A4dvarError(f"{output}: the step is not finite.\nCheck the runs and the observation errors.")
    control = window.control(position.best) + step.change
    if step.state_change is None:
        increment = window.background.covariance.sqrt(control)
    else:
        increment = window.increment(position.best) + step.state_change
    proposal = Proposal(control, increment, float(np.linalg.norm(step.change)), step.gain)
    summary = summarise(position, advice, step.gain)
    with atomic_output(output, window.files) as temporary:
        write_solution(temporary, output, position, window.links, proposal, summary)
    log_cost(summary)
    outlook = "converged" if advice.converged else f"next --size {advice.next_size}"
    log.info(f"iterate {position.iteration} should cost {summary['predicted_cost']:.6g}; {outlook}")
    return summary
