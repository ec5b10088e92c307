"""gen-subspace: cost the central run, and choose the next directions."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core import limits
from a4dvar_cli.core.threads import streamed_map
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.modes import read_modes
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.formats.subspace import Perturbation, write_subspace
from a4dvar_cli.io.models.ensemble_states import ensemble_members, ensemble_states
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.io.scratch import within_memory
from a4dvar_cli.methods import DEFAULT_STRATEGY, STRATEGIES, method_named
from a4dvar_cli.methods.method import DirectionRequest, Directions
from a4dvar_cli.methods.options import SearchOptions
from a4dvar_cli.minimise.progress import Batch
from a4dvar_cli.stages.resources import ONE_PROCESS, Resources, working_memory
from a4dvar_cli.stages.window.assess import CentralRun, open_window
from a4dvar_cli.stages.window.carried import own_members
from a4dvar_cli.stages.window.context import Window

log = logging.getLogger(__name__)

_MOST_EXPLAINED = 50  # members; the 2009 paper gained nothing past 15
_INPUT_PEAK = 0.5  # standard deviations: clear of a model's noise, and about as far as a correction goes


@dataclass(frozen=True)
class SubspaceOptions(SearchOptions):
    """The options of gen-subspace. None stands for the strategy's or the previous iteration's own."""

    strategy: str | None = None
    size: int | None = None
    modes: Path | None = None
    ensemble: Sequence[Path] = ()


def _strategy_and_size(choices: SubspaceOptions, previous: Path | None, output: Path) -> tuple[str, int]:
    advised = read_solution(previous).summary if previous else {}
    continued = advised["strategy"] if advised.get("strategy") in STRATEGIES else DEFAULT_STRATEGY
    strategy = choices.strategy or continued
    if choices.explained is not None and (strategy == "learned" or math.isnan(choices.explained)):
        raise A4dvarError(
            f"{output}: --explained takes a share, and a strategy that uses EOFs.\n"
            "Give a number up to 1, and a --strategy other than learned."
        )
    size = _MOST_EXPLAINED if choices.size is None and choices.explained else choices.size
    if size is None:
        size = (
            advised["next_size"] if advised and strategy == continued else method_named(strategy).first_size
        )
    limits.refuse_above(
        limits.SUBSPACE_SIZE, size, output, "members", "Use a smaller --size and more iterations."
    )
    if size < method_named(strategy).least_size:
        raise A4dvarError(f"{output}: the {strategy} strategy needs members.\nGive --size 1 or more.")
    if (strategy == "ensemble") != bool(choices.ensemble):
        raise A4dvarError(f"{output}: --strategy ensemble and --ensemble go together.\nGive both or neither.")
    return strategy, size


def _request(window: Window, choices: SubspaceOptions, size: int) -> DirectionRequest:
    if choices.explained:
        size = min(size, window.background.control.size)
    if size > (unknowns := window.background.control.size):
        raise A4dvarError(f"{window.path('bec')}: there are only {unknowns} unknowns.\nUse a smaller --size.")
    members = ensemble_members(choices.ensemble)
    window.links["modes"] = [Link.to(path) for path in expand(choices.modes or [])]
    window.links["ensemble"] = [Link.to(path) for path in expand(members)]
    modes = read_modes(choices.modes, window.background) if choices.modes else None
    model, packing = window.background.model, window.background.packing
    return DirectionRequest(size, choices, modes, lambda: ensemble_states(model, packing, members))


def _roots(window: Window, rows: Array, resources: Resources) -> Iterator[Array]:
    """B^½ of each direction."""
    if resources.crew and len(rows):
        from a4dvar_cli.stages.banded.layout import banded_crew
        from a4dvar_cli.stages.banded.work import roots_in_bands

        with banded_crew(window.background, resources.crew) as team:
            if team:
                yield from roots_in_bands(*team, window.links["bec"][0], rows)
                return
    if len(rows):
        yield from streamed_map(window.background.covariance.sqrt, rows)


def _perturbations(
    window: Window, centre: Array, proposed: Directions, stated: float | None, resources: Resources
) -> Iterator[Perturbation]:
    epsilon, length = proposed.peak, proposed.length or proposed.rows.shape[1] ** 0.5
    total_std = window.background.total_std.astype(np.float32)
    inputs, points = window.background.inputs, window.background.packing.size

    for state in _roots(window, proposed.rows, resources):
        if inputs.alone_in(state):
            scale = (stated or _INPUT_PEAK) / inputs.peak(state)
        elif epsilon:
            scale = epsilon / max(float(np.abs(state / total_std)[:points].max()), inputs.peak(state))
        else:
            scale = length
        np.multiply(state, scale, out=state)
        kept = window.clip(member := centre + state)
        yield Perturbation(scale, state if kept is member else kept - centre, kept is not member)


def _working(window: Window, resources: Resources) -> float:
    """With a crew, this process holds a few vectors, and not the covariance."""
    return working_memory(window.background.grid) / (2 if resources.crew else 1)


def gen_subspace(
    central: CentralRun, choices: SubspaceOptions, output: Path, resources: Resources = ONE_PROCESS
) -> None:
    strategy, size = _strategy_and_size(choices, central.previous, output)
    with (
        open_window(central) as (window, progress),
        within_memory(output, resources.memory, _working(window, resources)),
    ):
        log.info(
            f"iteration {progress.iteration} centres on iterate {progress.best}, of cost {progress.cost:.6g}"
        )
        if choices.size is None and central.previous is None:
            size += method_named(strategy).input_members(window, progress)
        is_default = strategy == DEFAULT_STRATEGY and not choices.epsilon
        proposed = own_members(window, progress, choices.size) if is_default else None
        proposed = proposed or method_named(strategy).propose(
            window, progress, _request(window, choices, size)
        )
        size = len(proposed.rows)
        batch = Batch(progress.iteration, strategy, size, progress.best, carried=proposed.length is not None)
        progress = replace(progress, batches=[*progress.batches, batch], search=proposed.search)
        if not (batch.carried or all(map(window.background.inputs.alone_in, proposed.rows))):
            peak = proposed.peak
            log.info(
                f"members peak at {peak:g} standard deviations"
                if peak
                else "members are full-size draws from B"
            )
        centre = window.increment(progress.best)
        perturbations = _perturbations(window, centre, proposed, choices.epsilon, resources)
        write_subspace(
            output, progress, window.links, proposed.rows, perturbations, proposed.peak or math.nan
        )
