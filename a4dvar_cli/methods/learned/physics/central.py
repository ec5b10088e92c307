"""What the physics takes from the central run: its currents, tracers and stratification, on the mesh."""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.background import BackgroundStatistics
from a4dvar_cli.core.grid import GRAVITY
from a4dvar_cli.core.memory import room
from a4dvar_cli.core.run import Run
from a4dvar_cli.covariance.density import density_slopes
from a4dvar_cli.covariance.settings import VELOCITY
from a4dvar_cli.methods.learned.physics.mesh import Mesh, Transfer
from a4dvar_cli.methods.learned.physics.parts import Parts


class CentralStates:
    """Means of the run between chosen records. Levels that it does not write take the history's mean."""

    def __init__(
        self, mesh: Mesh, parts: Parts, background: BackgroundStatistics, run: Run, ends: list[int]
    ) -> None:
        self.mesh, grid = mesh, background.grid
        roles = [
            *(parts.tracers if parts.dynamics else parts.density),
            *(VELOCITY if parts.advection else ()),
        ]
        transfer = Transfer(mesh, roles)
        means = {role: background.mean(role) for role in roles if run.levels.get(role, 0) < grid.shape[0]}

        def on_grid(record: int) -> State:
            state = {role: means[role].astype(np.float32) for role in means}
            for role in roles:
                if role in run.levels:
                    written = run.read(record, role).astype(np.float32, copy=False)
                    state[role] = (
                        np.concatenate([written, state[role][len(written) :]]) if role in means else written
                    )
            return state

        first = on_grid(0)
        self.slopes = transfer.to_mesh(density_slopes(grid, first, parts.density))
        rest = {face: np.zeros(mesh.grid.shape, np.float32) for face in VELOCITY}
        self.states: list[State] = []
        last = transfer.to_mesh(first)
        for start, end in zip([0, *ends], ends, strict=False):
            total = {name: room().zeros(values.shape) for name, values in last.items()}
            for record in range(start, end + 1):
                last = transfer.to_mesh(on_grid(record)) if record > start else last
                share = 1.0 if start == end else (0.5 if record in (start, end) else 1) / (end - start)
                for name, values in total.items():
                    values += share * last[name]
            self.states.append(rest | total)
            room().release()

    def each(self) -> Iterator[State]:
        """The states, of which only one need be in memory."""
        for state in self.states:
            yield state
            room().release()

    def upward_gradients(self, state: State) -> tuple[State, Array]:
        """∂/∂z of each tracer, and N². Both are zero in unstable water, where the model convects."""
        upward = {name: self.mesh.vertical_gradient(state[name]) for name in state if name not in VELOCITY}
        squares = np.zeros(self.mesh.grid.shape, np.float32)
        for role, slope in self.slopes.items():
            squares -= GRAVITY * slope * upward[role]
        return upward | {role: upward[role] * (squares > 0) for role in self.slopes}, np.maximum(squares, 0)

    def density(self, state: State) -> Array:
        """Relative to the top level's, summed from local differences so that it is free of compression."""
        steps = np.zeros(self.mesh.grid.shape, np.float32)
        for role, slope in self.slopes.items():
            steps[1:] += slope[1:] * np.diff(state[role], axis=0)
        for above, below in pairwise(steps):
            below += above
        return steps

    @cached_property
    def strongest_stratification(self) -> Array:
        return reduce(np.maximum, (self.upward_gradients(state)[1] for state in self.each()))
