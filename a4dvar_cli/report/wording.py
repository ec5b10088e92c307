"""What `run`, `status` and the report say of a summary. Files of format 1 lack some of its keys."""

from typing import Any

Summary = dict[str, Any]

STALLED = (
    "The search has stalled: its steps no longer lower the cost, though the minimum may lie further on. "
    "`check-model` shows whether the model is noisy or nonlinear, and another `--strategy` may get further."
)


def search_state(summary: Summary) -> str:
    if summary.get("stalled"):
        return "stalled"
    return "converged" if summary["converged"] else "not converged"


def beats_persistence(summary: Summary) -> bool:
    """True also where there is nothing to compare, or where persistence is itself as good as exact."""
    linear, persistence = summary["prediction_error"], summary["persistence_error"]
    return linear is None or persistence is None or linear < max(persistence, 0.01)


def linear_model(summary: Summary) -> list[str]:
    """Sentences on its parts, and on how well it predicts."""
    sentences = []
    if parts := summary.get("linear_model"):
        sentences.append(f"The linear model's parts: {', '.join(parts)}.")
    linear, persistence = summary["prediction_error"], summary["persistence_error"]
    if linear is not None:
        beside = "" if persistence is None else f", against {persistence:.2g} for persistence"
        sentences.append(
            f"The linear model predicts real runs with a relative error of {linear:.2g}{beside}."
        )
    if not beats_persistence(summary):
        sentences.append("That is no better than 3D-Var's. More records or fields in the output may help it.")
    return sentences
