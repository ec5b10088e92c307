"""The cost of a central run, which is the first guess's or an iterate's."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xxhash

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.errors import A4dvarError, BlownUp
from a4dvar_cli.io.formats.solution import Solution, read_solution
from a4dvar_cli.io.models.inputs.editing import refuse_unfit_inputs
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.minimise.progress import Progress, Search, Start
from a4dvar_cli.minimise.trust import Iterate
from a4dvar_cli.observe.sanity import refuse_absurd_innovations
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.physical import warn_of_violations
from a4dvar_cli.stages.window.starts import (
    UNCHECKED,
    WRONG,
    StartCheck,
    find_start,
    open_first_guess,
    refuse_own_state,
)

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CentralRun:
    """The files from which a stage opens a window."""

    trajectory: Sequence[Path]  # empty if the model crashed
    bec: Path
    obs: Path
    previous: Path | None = None
    first_guess: Path | None = None
    start_check: bool = True


def _links(arguments: Path | Sequence[Path]) -> list[Link]:
    return [Link.to(path) for path in expand(arguments)]


def _by_kind(window: Window, values: Array) -> dict[str, float]:
    used = window.obs_operator.observations
    totals = np.bincount(used.kind, values, len(used.kinds))
    return {used.kinds[code]: float(totals[code]) for code in np.unique(used.kind)}


def _describe_observations(window: Window) -> None:
    obs_operator, timeline = window.obs_operator, window.first.timeline
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in obs_operator.left_out.items() if count)
    if not len(obs_operator.observations):
        span = " to ".join(format_time(time, timeline.calendar) for time in timeline.bounds.flat[[0, -1]])
        raise A4dvarError(
            f"{window.path('obs')}: no usable observation in the window of {window.first.name}, {span} "
            f"({reasons or 'the file is empty'}).\n"
            "Check the dates and positions, or pass the forecast on as it is."
        )
    log.info(
        f"{len(obs_operator.observations):,} observations used"
        + (f"; left out: {reasons}" if reasons else "")
    )
    if obs_operator.steady:
        log.info(f"{window.first.name} has one record, so it is taken as steady at every observation's time")


def _open(window: Window, first_guess: Path | None) -> Progress:
    identity = [window.background.origin, window.links["obs"][0].id, str(window.first.timeline.times[0])]
    name = xxhash.xxh3_64_hexdigest(" ".join(identity).encode())
    if first_guess is not None:
        guess = open_restart(first_guess, window.background.model)
        refuse_own_state(guess, name)
        guess.refuse_uneditable(list(window.background.packing.masks))
        refuse_unfit_inputs(guess, window.span, window.first.timeline.calendar)
        guess.warn_of_unreached_copies(window.background.packing.masks)
        window.links["first_guess"] = _links(guess.paths)
        window.start = find_start(window, guess, window.start.checked)
    _describe_observations(window)
    warn_of_violations(str(first_guess or window.first.name), window.bounds, window.background.packing.masks)
    with window.iterate_run(0) as run:
        residual = window.residual(run)
        run.check_unread()
    used = window.obs_operator.observations
    refuse_absurd_innovations(used, residual * used.error, window.first.name)
    kinds = _by_kind(window, 0.5 * residual**2)
    counts = {kind: round(count) for kind, count in _by_kind(window, np.ones(len(residual))).items()}
    first = Iterate(runs=1, cost=sum(kinds.values()), background=0.0, kinds=kinds)
    return Progress(name, window.start, counts, [first], [], Search(), residual, residual)


def _checked_residual(window: Window, progress: Progress, paths: list[Path]) -> Array:
    """The residual of the newest iterate's run. A run from another state is refused."""
    increment = window.increment(progress.iteration)
    with window.run(paths, lambda: increment) as run, window.iterate_run(progress.best) as centre:
        residual = window.residual(run)
        run.check_unread()
        if window.start.checked:
            start_check = StartCheck(window, centre.source)
            change = start_check.change(run.source)
            wrong = start_check.mismatch(change, increment - window.increment(progress.best)) > WRONG
            if wrong and (window.start.recorded or not change.any()):
                raise A4dvarError(
                    f"{run.name}: this run does not start from the state of "
                    f"{window.path(f'solution{progress.iteration}')}: it is stale, or the model ignored its "
                    f"input.\nRun the model from the file that update wrote.\n{UNCHECKED}"
                )
    return residual


def confirm(window: Window, solution: Solution, trajectory: Sequence[Path]) -> Progress:
    """Cost the run of a solution's iterate. One that is no better, or blew up, is rejected."""
    progress, index = solution.progress, solution.progress.iteration
    window.links[f"solution{index}"] = [Link.to(solution.path)]
    control = window.control(index)
    iterate = Iterate(
        runs=progress.runs + 1,
        cost=None,
        background=0.5 * float(control @ control),
        kinds={},
        base=progress.best,
        step_length=solution.step_length,
        predicted_gain=solution.predicted_gain,
    )
    try:
        if not trajectory:
            raise BlownUp("the model crashed.")
        residual = _checked_residual(window, progress, expand(trajectory))
    except BlownUp as failure:
        log.warning(f"{str(failure).splitlines()[0]} Iterate {index} is rejected.")
        return replace(progress, iterates=[*progress.iterates, iterate])
    window.links[f"trajectory{index}"] = _links(trajectory)
    kinds = _by_kind(window, 0.5 * residual**2)
    cost = iterate.background + sum(kinds.values())
    iterates = [*progress.iterates, replace(iterate, cost=cost, kinds=kinds)]
    if cost < progress.cost:
        return replace(progress, iterates=iterates, residual=residual)
    log.info(f"iterate {index} costs {cost:.6g}, no less than {progress.cost:.6g}, and is rejected")
    return replace(progress, iterates=iterates)


@contextmanager
def open_window(central: CentralRun) -> Iterator[tuple[Window, Progress]]:
    """The window, and its progress with the cost of the central run added."""
    given = {"bec": _links(central.bec), "obs": _links(central.obs)}
    if central.previous is None:
        links = {**given, "trajectory0": _links(central.trajectory)}
        with Window(links, Start(checked=central.start_check)) as window:
            yield window, _open(window, central.first_guess)
        return
    solution = read_solution(central.previous)
    for name, (link, *_) in given.items():
        if link.id != solution.links[name][0].id:
            raise A4dvarError(
                f"{link.path}: this is not the {name} file that {central.previous} was made from, or it has "
                "changed since.\nPass the same file in every iteration, or begin the window again."
            )
    with Window({**solution.links, **given}, solution.progress.start) as window:
        if central.first_guess is not None:
            guess = open_first_guess(window, solution.progress, central.first_guess)
            if "first_guess" in window.links:
                window.links["first_guess"] = _links(guess.paths)
        yield window, confirm(window, solution, central.trajectory)
