"""What the papers' strategies share. Each adds only its own source of directions."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.memory import room
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.methods.method import Advice, DirectionRequest, Directions
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.methods.subspace import regions
from a4dvar_cli.methods.subspace.fill import Filling
from a4dvar_cli.methods.subspace.inner_loop import repeated_directions
from a4dvar_cli.methods.subspace.input_modes import input_modes
from a4dvar_cli.methods.subspace.outer_loop import OuterLoop, random_directions
from a4dvar_cli.methods.subspace.span import blocks_of, span_step
from a4dvar_cli.minimise.progress import Progress, Search
from a4dvar_cli.minimise.step import Step
from a4dvar_cli.minimise.trust import NEGLIGIBLE, POOR, agreement

log = logging.getLogger(__name__)

# A name for the summary, and control vectors with the most promising first. None stands for B's modes.
Source = tuple[str, Callable[[OuterLoop], Iterable[Array]] | None]
MODES: Source = ("modes", None)
_RESERVES: list[Source] = [("regional misfits", regions.directions), MODES, ("random", random_directions)]


def small_peak(problem: Problem) -> float:
    """ε for a linear response: the papers' 0.01, unless single precision would lose that."""
    return 0.1 if problem.single_precision else 0.01


def without_stale_members(progress: Progress) -> Search:
    """The search, without the members about older iterates if they have stopped predicting the cost."""
    search, newest = progress.search, progress.iterates[-1]
    fresh = [batch.iteration for batch in progress.kept if batch.centre == progress.best]
    failed = newest.predicted_gain > NEGLIGIBLE * progress.cost and agreement(progress.iterates) < POOR
    if not (failed and len(fresh) < len(search.kept)):
        return search
    log.info("the older members no longer predict the cost, and are dropped")
    return replace(search, kept=fresh, since_restart=0)


@contextmanager
def _outer_loop(problem: Problem, progress: Progress, request: DirectionRequest) -> Iterator[OuterLoop]:
    with problem.iterate_run(progress.best) as run:
        random = np.random.default_rng([request.options.seed, progress.iteration])
        yield OuterLoop(problem.background, problem.obs_operator, run, progress.residual, request, random)


def new_directions(
    problem: Problem, progress: Progress, request: DirectionRequest, sources: Sequence[Source], lead: str = ""
) -> tuple[Array, Search]:
    """Unit directions, orthogonal to the kept ones, from each source in turn until there are enough."""
    search, unknowns, modes = progress.search, problem.background.control.size, request.modes
    if sum(len(kept.members) for kept in progress.kept) + request.size > unknowns:
        search = replace(search, kept=[], since_restart=0)
    rows, used = room().zeros((request.size, unknowns)), search.modes_used
    filling = Filling(rows, blocks_of(problem, replace(progress, search=search).kept))

    def padded(mode: Array) -> Array:
        return np.pad(mode, (0, unknowns - len(mode)))

    with _outer_loop(problem, progress, request) as loop:
        for name, source in (*sources, *_RESERVES):
            if source and filling.missing:
                filling.draw(name, source(loop))
            elif not source and modes is not None:
                used += filling.draw(name, map(padded, map(modes.direction, range(used, modes.count))))
    if filling.missing:
        raise A4dvarError(
            f"--size {request.size}: too few independent directions are left among {unknowns} unknowns.\n"
            "Use a smaller --size."
        )
    drawn = ", ".join(f"{count} {name}" for name, count in filling.sources.items())
    log.info(f"{lead}directions: {drawn or 'none'}")
    return rows, replace(search, modes_used=used, repeats=0)


@dataclass(frozen=True)
class SubspaceStrategy:
    """A `method.Method`."""

    source: Source
    first_size: int = 16
    restarts: bool = False  # from covariance modes, when the search degenerates
    inner_loop: bool = False  # stays in a subspace until its gradient has fallen
    least_size: int = 1

    def input_members(self, problem: Problem, progress: Progress) -> int:
        return 0

    def _sized(
        self, problem: Problem, progress: Progress, request: DirectionRequest
    ) -> tuple[Source, DirectionRequest]:
        """The source, and the request cut down to the EOFs that explain the share asked for, if any is."""
        name, source = self.source
        if not (source and request.options.explained):
            return self.source, request
        with _outer_loop(problem, progress, request) as loop:
            eofs = list(islice(source(loop), request.size))
        return (name, lambda _: eofs), replace(request, size=max(len(eofs), 1))

    def propose(self, problem: Problem, progress: Progress, request: DirectionRequest) -> Directions:
        options = request.options
        peak = options.epsilon or small_peak(problem)
        inner_loop = self.inner_loop if options.inner_loop is None else options.inner_loop
        if inner_loop and (repeated := repeated_directions(problem, progress, request)):
            return Directions(*repeated, peak)
        source, request = self._sized(problem, progress, request)
        search, sources, lead = without_stale_members(progress), [source], ""
        if self.restarts and search.newest_share < options.gamma:
            search = replace(search, since_restart=0, kept=[] if options.restart == "forget" else search.kept)
            sources, lead = [MODES, source], "restart; "
        if problem.background.inputs:
            sources.insert(0, ("adjusted inputs", lambda _: input_modes(problem, progress, request.size)))
        return Directions(
            *new_directions(problem, replace(progress, search=search), request, sources, lead), peak
        )

    def recorder(self, problem: Problem, centre: Run) -> None:
        return None

    def step(self, problem: Problem, progress: Progress) -> tuple[Progress, Step, Advice]:
        return span_step(problem, progress)

    def next_size(self, advised: int, asked: int | None, room: int) -> int | None:
        return min(asked or advised, room) if room > 0 else None
