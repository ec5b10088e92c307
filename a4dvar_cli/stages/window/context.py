"""The fixed parts of a window, loaded from its files when first needed."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.bounds import Bounds
from a4dvar_cli.core.run import Run
from a4dvar_cli.core.units import DAY
from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs
from a4dvar_cli.covariance.settings import leading_scales
from a4dvar_cli.io.formats.bec import Background, read_bec
from a4dvar_cli.io.formats.progress import Links
from a4dvar_cli.io.formats.response import Responses, read_difference, read_responses
from a4dvar_cli.io.formats.solution import read_control, read_increment
from a4dvar_cli.io.formats.subspace import direction_blocks, read_subspace
from a4dvar_cli.io.models.restart import open_restart
from a4dvar_cli.io.models.trajectory import Trajectory, open_trajectory
from a4dvar_cli.minimise.progress import Batch, Start
from a4dvar_cli.stages.window.inputs import AdjustedBackground, window_inputs
from a4dvar_cli.stages.window.runs import WindowRun, refuse_other_output, with_start

if TYPE_CHECKING:
    from a4dvar_cli.observe.operator import ObsOperator

FINE_ROUNDING = 1e-12  # of a value of 1; anything coarser is single precision or packed


class Window(ExitStack):
    """A `methods.problem.Problem` in files. It refuses by name a file that has gone or changed."""

    def __init__(self, links: Links, start: Start) -> None:
        super().__init__()
        self.links, self.start = dict(links), start
        self._responses: dict[str, list[Responses]] = {}

    def paths(self, name: str) -> list[Path]:
        return [link.follow() for link in self.links[name]]

    def path(self, name: str) -> Path:
        return self.paths(name)[0]

    @property
    def files(self) -> list[Path]:
        """Everything that no output may replace."""
        return [link.path for links in self.links.values() for link in links]

    @cached_property
    def background(self) -> Background:
        found = read_bec(self.path("bec"))
        if not found.model.inputs:
            return found
        return cast(Background, AdjustedBackground(found, self._inputs, lambda: self.first))

    @property
    def span(self) -> tuple[float, float]:
        """The times that the first guess's run holds, from the first to the last."""
        start, end = np.nan_to_num(self.first.timeline.bounds.flat[[0, -1]]).tolist()
        return start, end

    def _inputs(self) -> AdjustedInputs:
        return window_inputs(self.background.model, self.links.get("first_guess", []), self.span)

    @cached_property
    def first(self) -> Trajectory:
        """The run of the first guess, which sets the times and fields of all others."""
        return self.enter_context(open_trajectory(self.paths("trajectory0"), self.background.model))

    @cached_property
    def obs_operator(self) -> "ObsOperator":
        from a4dvar_cli.io.formats.obs import read_observations
        from a4dvar_cli.observe.offsets import without_offsets
        from a4dvar_cli.observe.on_background import operator_on
        from a4dvar_cli.observe.operator import refuse_other_coordinates

        table = without_offsets(read_observations(self.path("obs")), self.background.offsets)
        refuse_other_coordinates(table, self.background.grid, self.path("obs"))
        with self.iterate_run(0) as run:
            operator, width = operator_on(self.background, table, run), self.background.settings.drift_width
        return operator.without_drift(width) if width else operator

    @cached_property
    def preconditioner(self) -> Callable[[Array], Array] | None:
        from a4dvar_cli.minimise.preconditioner import Preconditioner

        background, length = self.background, np.ptp(self.span) or DAY
        scales = partial(leading_scales, background.grid, background.settings)
        found = Preconditioner(
            self.obs_operator, background.settings.control, background.total_std_of, scales, length
        )
        return found if found.blocks else None

    def control(self, iterate: int) -> Array:
        if iterate == 0:
            return np.zeros(self.background.control.size)
        return read_control(self.path(f"solution{iterate}"), self.background.control_spans)

    def increment(self, iterate: int) -> Array:
        if iterate == 0:
            return np.zeros(self.background.whole.size)
        return read_increment(self.path(f"solution{iterate}"), self.background.state_spans)

    def residual(self, run: Run) -> Array:
        used = self.obs_operator.observations
        return np.asarray((used.value - self.obs_operator.sample(run)) / used.error)

    def iterate_residual(self, iterate: int) -> Array:
        """The subspace that centres on an iterate has kept it, which saves reading the run."""
        after = f"subspace{iterate + 1}"
        if after in self.links and (progress := read_subspace(self.path(after)).progress).best == iterate:
            return progress.residual
        with self.iterate_run(iterate) as run:
            return self.residual(run)

    @cached_property
    def _first_guess(self) -> State:
        guess = open_restart(self.paths("first_guess"), self.background.model)
        return {role: guess.read(role) for role in guess.roles if role in self.first.levels}

    def _view(self, trajectory: Trajectory, increment: Callable[[], Array]) -> WindowRun:
        change = cache(lambda: self.background.packing.unpack(increment()))

        def initial(role: str) -> Array | None:
            return self._first_guess[role] + change().get(role, 0.0) if role in self._first_guess else None

        timeline = with_start(self.first.timeline, self.start.supplied)
        return WindowRun(
            trajectory, timeline, self.first.levels, None if self.start.supplied is None else initial
        )

    @contextmanager
    def run(self, paths: Sequence[Path], increment: Callable[[], Array]) -> Iterator[WindowRun]:
        """The run, in `paths`, of the first guess plus a packed increment."""
        with open_trajectory(list(paths), self.background.model) as trajectory:
            refuse_other_output(trajectory, self.first)
            yield self._view(trajectory, increment)

    @contextmanager
    def iterate_run(self, iterate: int) -> Iterator[WindowRun]:
        if iterate == 0:
            yield self._view(self.first, lambda: self.increment(0))
        else:
            with self.run(self.paths(f"trajectory{iterate}"), lambda: self.increment(iterate)) as run:
                yield run

    @property
    def single_precision(self) -> bool:
        return any(self.first.rounding(role, 1.0) > FINE_ROUNDING for role in self.first.levels)

    @property
    def open_cells(self) -> Mask:
        from a4dvar_cli.covariance.taper import open_cells

        named, known = self.background.settings.open_edges, self.background.model.open_boundary
        return open_cells(self.background.grid, named) if named or known is None else known

    @cached_property
    def bounds(self) -> Bounds:
        """About the first guess or, if the window was not given that, about its run's first record."""
        model = self.background.model
        if "first_guess" in self.links:
            return open_restart(self.paths("first_guess"), model).bounds
        whole = [
            role for role, levels in self.first.levels.items() if levels == len(model.grid.fields[role].wet)
        ]
        return model.bounds(lambda role: self.first.read(0, role) if role in whole else None)

    def clip(self, increment: Array) -> Array:
        return self.bounds.clip_packed(self.background.packing, increment)

    def directions(self, batch: Batch, as_states: bool = False) -> Iterator[Array]:
        spans = self.background.state_spans if as_states else self.background.control_spans
        return direction_blocks(self.path(f"subspace{batch.iteration}"), batch.members, as_states, spans)

    def _collected(self, batch: Batch) -> list[tuple[Responses, int]]:
        """Each member's response file, and its row there."""
        if (name := f"response{batch.iteration}") not in self._responses:
            self._responses[name] = [read_responses(path) for path in self.paths(name)]
        files = self._responses[name]
        places = {row.member: (file, index) for file in files for index, row in enumerate(file.rows)}
        return [places[member] for member in batch.members]

    def responses(self, batch: Batch) -> list[Array]:
        return [file.rows[index].response for file, index in self._collected(batch)]

    def recorded(
        self, batch: Batch, spans: Sequence[slice] | None = None, name: str = "difference"
    ) -> Iterator[Array]:
        return (read_difference(file.path, index, name, spans) for file, index in self._collected(batch))
