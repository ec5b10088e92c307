"""gen-subspace: cost the central run, and choose the next directions."""

import importlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core import limits
from a4dvar_cli.core.threads import streamed_map
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.modes import Modes, read_modes
from a4dvar_cli.io.formats.solution import read_solution
from a4dvar_cli.io.formats.subspace import write_subspace
from a4dvar_cli.io.models.trajectory import open_trajectory
from a4dvar_cli.io.netcdf.filesets import expand
from a4dvar_cli.io.netcdf.provenance import Link
from a4dvar_cli.methods.subspace import DEFAULT_STRATEGY, STRATEGIES, learned, misfit, regions
from a4dvar_cli.methods.subspace.fill import Filling
from a4dvar_cli.methods.subspace.situation import Situation
from a4dvar_cli.minimise.position import Batch, Position, Search
from a4dvar_cli.minimise.trust import NEGLIGIBLE, POOR, agreement
from a4dvar_cli.stages.window.assess import CentralRun, take_up
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.inner_loop import repeated_directions
from a4dvar_cli.stages.window.kept import blocks_of

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choices:
    """None stands for the strategy's or the previous iteration's own."""

    strategy: str | None
    size: int | None
    modes: Path | None
    ensemble: Sequence[Path]
    epsilon: float | None
    seed: int
    alpha: float
    gamma: float
    restart: str
    inner_loop: bool | None


def _strategy_and_size(choices: Choices, previous: Path | None, output: Path) -> tuple[str, int]:
    advised = read_solution(previous).summary if previous else {}
    continued = advised["strategy"] if advised.get("strategy") in STRATEGIES else DEFAULT_STRATEGY
    strategy = choices.strategy or continued
    size = choices.size
    if size is None:
        size = advised["next_size"] if advised and strategy == continued else STRATEGIES[strategy].size
    limits.refuse_above(
        limits.SUBSPACE_SIZE, size, output, "members", "Use a smaller --size and more iterations."
    )
    if size == 0 and not STRATEGIES[strategy].learns:
        raise A4dvarError(f"{output}: the {strategy} strategy needs members.\nGive --size 1 or more.")
    if (strategy == "ensemble") != bool(choices.ensemble):
        raise A4dvarError(f"{output}: --strategy ensemble and --ensemble go together.\nGive both or neither.")
    return strategy, size


def _ensemble_states(window: Window, files: list[Path]) -> Iterator[State]:
    """Every record of every file or folder is a member."""
    roles, count = window.background.packing.masks, 0
    for member in files:
        with open_trajectory(expand(member), window.background.model, dated=False) as states:
            if lacking := [role for role, wet in roles.items() if states.levels.get(role) != len(wet)]:
                raise A4dvarError(
                    f"{member}: this state lacks '{lacking[0]}', which is controlled.\n"
                    "Give whole states, with a folder for each one that is split over files."
                )
            for record in range(len(states.timeline)):
                count += 1
                yield {role: states.read(record, role) for role in roles}
    if count < 2:
        raise A4dvarError(
            f"{files[0]}: an ensemble needs two states or more.\nName them all with a quoted glob."
        )


def _ensemble_members(arguments: Sequence[Path]) -> list[Path]:
    """A folder stands for its files, unless it is one of several: then each is a member."""
    members: list[Path] = []
    for argument in arguments:
        members += [argument] if argument.is_dir() and len(arguments) > 1 else expand(argument)
    return members


def _reviewed(position: Position, choices: Choices, strategy: str) -> Search:
    """The search, with a restart if one is due, and without a basis that has stopped predicting."""
    search, newest = position.search, position.iterates[-1]
    if newest.predicted_gain > NEGLIGIBLE * position.cost and agreement(position.iterates) < POOR:
        fresh = [batch.iteration for batch in position.kept if batch.centre == position.best]
        if len(fresh) < len(search.kept) and (search.unlearnable or not STRATEGIES[strategy].learns):
            log.info("the older members no longer predict the cost, and are dropped")
            search = replace(search, kept=fresh, since_restart=0)
    restart = STRATEGIES[strategy].restarts and search.newest_share < choices.gamma
    if restart and choices.restart == "forget":
        search = replace(search, kept=[])
    return replace(search, since_restart=0) if restart else search


def _fill(
    situation: Situation, filling: Filling, strategy: str, modes: Modes | None, search: Search, restart: bool
) -> int:
    """Returns how many modes have been used up."""
    used = search.modes_used

    def draw_modes() -> None:
        nonlocal used
        if modes is not None:
            used += filling.draw("modes", map(modes.direction, range(used, modes.count)))

    if restart:
        draw_modes()
    if STRATEGIES[strategy].learns and search.unlearnable:
        # A step within the span of the runs needs directions that point somewhere.
        filling.draw("misfit", islice(misfit.directions(situation), situation.size // 2))
        draw_modes()
    if filling.missing:
        filling.draw(
            strategy, importlib.import_module(f"a4dvar_cli.methods.subspace.{strategy}").directions(situation)
        )
    filling.draw("regional misfits", regions.directions(situation))
    draw_modes()
    filling.draw("random", learned.directions(situation))
    return used


def _new_directions(
    window: Window, position: Position, choices: Choices, batch: Batch
) -> tuple[Array, Search]:
    background, search = window.background, _reviewed(position, choices, batch.strategy)
    if batch.size > background.packing.size:
        raise A4dvarError(
            f"{window.path('bec')}: there are only {background.packing.size} unknowns.\nUse a smaller --size."
        )
    if sum(len(kept.members) for kept in position.kept) + batch.size > background.packing.size:
        search = replace(search, kept=[], since_restart=0)
    modes = read_modes(choices.modes, background) if choices.modes else None
    members = _ensemble_members(choices.ensemble)
    window.links["ensemble"] = [Link.to(path) for path in expand(members)]
    rows = np.empty((batch.size, background.packing.size), np.float32)
    filling = Filling(rows, blocks_of(window, replace(position, search=search).kept))
    restart = STRATEGIES[batch.strategy].restarts and search.newest_share < choices.gamma
    with window.iterate_run(position.best) as run:
        random = np.random.default_rng([choices.seed, position.iteration])
        situation = Situation(
            background, window.observer, run, position.residual, batch.size, random, choices.alpha,
            lambda: _ensemble_states(window, members),
        )  # fmt: skip
        used = _fill(situation, filling, batch.strategy, modes, search, restart)
    if filling.missing:
        raise A4dvarError(
            f"{window.path('bec')}: too few independent directions are left.\nUse a smaller --size."
        )
    sources = ", ".join(f"{count} {name}" for name, count in filling.sources.items())
    log.info(f"{'restart; ' * restart}directions: {sources or 'none'}")
    return rows, replace(search, modes_used=used, repeats=0)


def _default_epsilon(window: Window) -> float:
    """Small for linearity, unless single precision would lose the response."""
    return 0.1 if any(window.first.rounding(role, 1.0) > 1e-12 for role in window.first.levels) else 0.01


def _perturbations(window: Window, directions: Array, epsilon: float) -> Iterator[tuple[float, Array]]:
    covariance, total_std = window.background.covariance, window.background.total_std.astype(np.float32)

    def scaled(direction: Array) -> tuple[float, Array]:
        state = covariance.sqrt(direction)
        scale = epsilon / float(np.abs(state / total_std).max())
        return scale, np.multiply(state, scale, out=state)

    return streamed_map(scaled, directions)


def gen_subspace(central: CentralRun, choices: Choices, output: Path) -> None:
    strategy, size = _strategy_and_size(choices, central.previous, output)
    with take_up(central) as (window, position):
        log.info(
            f"iteration {position.iteration} centres on iterate {position.best}, of cost {position.cost:.6g}"
        )
        window.links["modes"] = [Link.to(path) for path in expand(choices.modes or [])]
        batch = Batch(position.iteration, strategy, size, position.best)
        inner_loop = STRATEGIES[strategy].inner_loop if choices.inner_loop is None else choices.inner_loop
        repeated = repeated_directions(window, position, size) if inner_loop else None
        directions, search = repeated or _new_directions(window, position, choices, batch)
        position = replace(position, batches=[*position.batches, batch], search=search)
        epsilon = choices.epsilon or _default_epsilon(window)
        log.debug(f"perturbations peak at {epsilon:g} standard deviations")
        write_subspace(
            output, position, window.links, directions, _perturbations(window, directions, epsilon), epsilon
        )
