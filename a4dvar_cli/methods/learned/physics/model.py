"""The physics as a linear model of the user's grid and records."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.background import BackgroundStatistics
from a4dvar_cli.core.memory import room
from a4dvar_cli.core.run import Run
from a4dvar_cli.methods.learned.physics.central import CentralStates
from a4dvar_cli.methods.learned.physics.equations import Closure, Equations
from a4dvar_cli.methods.learned.physics.mesh import Mesh, Transfer
from a4dvar_cli.methods.learned.physics.operators import Operator
from a4dvar_cli.methods.learned.physics.parts import Parts
from a4dvar_cli.methods.learned.physics.time_step import choose_stepping
from a4dvar_cli.minimise.operator import ByRecord

MOST_STATES = 24  # of the central run; finer than this, the increment hardly notices


def record_weights(bounds: Array, step: float) -> list[dict[int, float]]:
    """For each record, the weights of the time steps that make it. `bounds` is in seconds from the start."""
    found = []
    for begins, ends in np.maximum(bounds / step, 0):
        count = max(1, 2 * math.ceil(ends - begins))
        weights: dict[int, float] = defaultdict(float)
        for time in begins + (ends - begins) * (np.arange(count) + 0.5) / count:
            before, share = divmod(round(time, 6), 1)
            weights[int(before)] += (1 - share) / count
            weights[int(before) + 1] += share / count
        found.append({number: weight for number, weight in weights.items() if weight})
    return found


class Physics:
    """The central run, read once, from which a model can be made with any closure."""

    def __init__(
        self, parts: Parts, background: BackgroundStatistics, run: Run, last: int,
        open_cells: Mask, factors: tuple[int, int] = (1, 1),
    ) -> None:  # fmt: skip
        """It runs to the record `last`, on blocks of `factors` cells."""
        self.parts, self.factors, grid, timeline = parts, factors, background.grid, run.timeline
        start = timeline.bounds[0, 0]
        centred = [grid.fields[role].wet for role in parts.tracers or ("u", "v")]
        self.mesh = Mesh(grid, np.any(centred, axis=0), open_cells, factors)
        count = max(1, min(last, MOST_STATES))
        ends = np.linspace(0, last, count + 1).round().astype(int)[1:].tolist()
        self.central = CentralStates(self.mesh, parts, background, run, ends)
        self.transfer = Transfer(self.mesh, parts.roles(grid))
        bounds = timeline.bounds[: last + 1] - start
        interval = float(np.median(np.diff(timeline.times[: last + 1]))) if last else float(bounds.max())
        self.stepping = choose_stepping(parts, self.central, interval)
        self.step = self.stepping.step
        self.weights = record_weights(bounds, self.step)
        middles = (np.arange(max(self.weights[-1])) + 0.5) * self.step
        self.state_of = np.searchsorted(timeline.times[ends[:-1]] - start, middles)  # for each step

    @property
    def work(self) -> int:
        """Cells times steps."""
        return (
            self.mesh.wet["t"][:, 0].size
            * self.mesh.grid.band.whole_rows(self.mesh.grid.shape[1])
            * len(self.state_of)
        )

    @cached_property
    def equations(self) -> Equations:
        return Equations(self.parts, self.central, self.stepping)


class PhysicalModel:
    """A `minimise.operator.LinearModel`. Only the change since the start passes through the mesh."""

    def __init__(self, physics: Physics, closure: Closure, records: Sequence[int]) -> None:
        """`backward` is forced at `records`."""
        equations = physics.equations
        about = equations.steps(closure)
        self.steps: list[list[Operator]] = [
            about[state][number % len(about[state])] for number, state in enumerate(physics.state_of)
        ]
        self.band, self.moving = (
            physics.mesh.grid.band,
            [equations.space[name] for name in (*equations.moving, "ssh")],
        )
        self.space, self.transfer, self.weights = equations.space, physics.transfer, physics.weights
        self.names = list(dict.fromkeys(name for _, name, _, _ in self.transfer.links))
        self.records = records

    def _between_steps(self) -> None:
        self.band.refresh(*self.moving)
        room().release()

    def _on_mesh(self, initial: State) -> Iterator[State]:
        """The fields at each record in turn."""
        space, sums, record = self.space, defaultdict(dict), 0  # type: ignore[var-annotated]
        space.fields[:] = 0
        space.add(initial)
        for number, operators in enumerate([[], *self.steps]):
            for operator in operators:
                operator.apply()
            self._between_steps()
            for later, weights in enumerate(self.weights[record:], start=record):
                if weight := weights.get(number):
                    total = sums[later]
                    for name in self.names:
                        part = np.float32(weight) * space[name]
                        total[name] = np.add(part, total[name], out=part) if name in total else part
            while record < len(self.weights) and max(self.weights[record]) <= number:
                yield sums.pop(record)
                record += 1

    def forward(self, state: State) -> ByRecord:
        """Records must be asked for in order."""
        state = {role: values.astype(np.float32, copy=False) for role, values in state.items()}
        initial = self.transfer.to_mesh(state)
        resolved = self.transfer.to_grid(initial)
        records = enumerate(self._on_mesh(initial))
        unresolved = {role: values - resolved.get(role, 0) for role, values in state.items()}

        def at(record: int) -> State:
            moved = self.transfer.to_grid(next(fields for number, fields in records if number == record))
            for role in moved.keys() & unresolved:
                moved[role] += unresolved[role]
            return unresolved | moved

        return at

    def backward(self, forcing: ByRecord) -> State:
        space, total, pulls = self.space, {}, {}  # type: ignore[var-annotated]
        space.fields[:] = 0
        for number, operators in reversed(list(enumerate([[], *self.steps]))):
            for record in self.records:
                if weight := self.weights[record].get(number):
                    if record not in pulls:
                        force = {role: part.astype(np.float32) for role, part in forcing(record).items()}
                        pulls[record] = self.transfer.to_mesh(force, transposed=True)
                        total |= {
                            role: np.add(part, total.get(role, 0), out=part) for role, part in force.items()
                        }
                    space.add(
                        pulls.pop(record) if number == min(self.weights[record]) else pulls[record], weight
                    )
            self._between_steps()
            for operator in reversed(operators):
                operator.transpose()
        space.add(self.transfer.to_mesh(total, transposed=True), -1.0)
        moved = self.transfer.to_grid({name: space[name] for name in self.names}, transposed=True)
        return total | {role: values + total.get(role, 0) for role, values in moved.items()}
