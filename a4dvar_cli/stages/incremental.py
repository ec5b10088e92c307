"""One step of incremental 4D-Var with a given linear model, and 3D-Var as its simplest case."""

from collections.abc import Callable, Sequence
from pathlib import Path

from a4dvar_cli.core.run import Run
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.methods.learned.schedule import first_members
from a4dvar_cli.methods.method import Advice
from a4dvar_cli.minimise.bounded import BoundedProblem
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.operator import LinearModel, Persistence, observed
from a4dvar_cli.minimise.trust import NEGLIGIBLE, trust_region
from a4dvar_cli.stages.window.assess import CentralRun, open_window
from a4dvar_cli.stages.window.conclude import Summary, conclude


def solve_with_model(
    central: CentralRun,
    output: Path,
    name: str,
    make_model: Callable[[Background, Run], LinearModel],
    inputs: Sequence[Path] = (),
    tolerance: float = 1e-9,
) -> Summary:
    """`make_model` gets the run of the best iterate. `name` stands in the summary as the strategy."""
    with open_window(central) as (window, progress):
        window.links["model"] = [Link.to(path) for path in inputs]
        background = window.background
        with window.iterate_run(progress.best) as run:
            sampled = observed(make_model(background, run), window.obs_operator, background.whole)
        root = LinearMap(background.covariance.sqrt, background.covariance.sqrt_transpose)
        control, trust = window.control(progress.best), trust_region(progress.iterates)
        step = BoundedProblem(sampled, root, window.clip).step(progress.residual, control, trust, tolerance)
        spent, at_minimum = (gain <= NEGLIGIBLE * progress.cost for gain in (step.gain, step.free_gain))
        advice = Advice(
            name, first_members(background.packing), spent and at_minimum, stalled=spent and not at_minimum
        )
        return conclude(window, progress, step, advice, output)


def three_d_var(central: CentralRun, output: Path) -> Summary:
    return solve_with_model(central, output, "3dvar", lambda _, run: Persistence(range(len(run.timeline))))
