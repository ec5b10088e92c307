"""The linear model about a window's best iterate, for the stages that look back on the analysis."""

from typing import TYPE_CHECKING

from a4dvar_cli.arrays import State
from a4dvar_cli.methods.learned.linearise import linearise
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.operator import compose
from a4dvar_cli.minimise.posterior import variance_left
from a4dvar_cli.minimise.progress import Progress
from a4dvar_cli.stages.window.context import Window

if TYPE_CHECKING:
    from a4dvar_cli.observe.operator import ObsOperator


def control_maps(
    window: Window, progress: Progress, scoring: "ObsOperator | None" = None
) -> tuple[LinearMap, LinearMap]:
    """From the control to the window's observations, and to those of `scoring` if it is given."""
    linear, covariance = linearise(window, progress, scoring=scoring), window.background.covariance
    root = LinearMap(covariance.sqrt, covariance.sqrt_transpose)
    return compose(linear.model, root), compose(linear.scoring or linear.model, root)


def analysis_error(window: Window, progress: Progress, draws: int) -> State:
    """Each controlled role's standard deviation at the start of the window."""
    background, (model, _) = window.background, control_maps(window, progress)
    left = variance_left(model, background.covariance.sqrt, background.covariance.size, draws)
    return background.packing.unpack(background.total_std * left**0.5)
