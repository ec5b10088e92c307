"""When the learned strategy needs fresh members, and when it has converged."""

from a4dvar_cli.core.grid import Packing
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.minimise.trust import NEGLIGIBLE

FRESH_MEMBERS = 8
_STALLED = 0.03  # a share of the cost; steps that gain less have used up what the members taught
_ACCURATE = 0.1  # an error of the learned model at which more members cannot change the analysis


def first_members(controlled: Packing) -> int:
    """A lone 2-D field has few local patterns to learn: its value and its two slopes do for a start."""
    return 3 if sum(map(len, controlled.masks.values())) == 1 else 8


def _lowest_before(progress: Progress, iteration: int) -> float:
    return min(iterate.cost for iterate in progress.iterates[: max(iteration, 1)] if iterate.cost is not None)


def advise_members(
    progress: Progress, predicted_gain: float, error: float | None, controlled: Packing
) -> tuple[int, bool]:
    """The next subspace's size, and whether the search is over."""
    cost, newest = progress.cost, progress.newest_members
    if not newest.members and error is None:
        return first_members(controlled), False
    done = predicted_gain <= NEGLIGIBLE * cost
    if done and error is not None and error < _ACCURATE:
        return 0, True
    steps = progress.iteration - newest.iteration
    stalled = steps >= 3 and _lowest_before(progress, progress.iteration - 2) - cost < _STALLED * cost
    if not (done or stalled):
        return 0, False
    return (
        (0, True)
        if _lowest_before(progress, newest.iteration) - cost < _STALLED * cost
        else (FRESH_MEMBERS, False)
    )
