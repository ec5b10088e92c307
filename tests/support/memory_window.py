"""A window held in memory, which drives a method through its interface with no file."""

from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from scipy.ndimage import gaussian_filter

from a4dvar_cli.covariance.inputs.blocks import AdjustedInputs
from a4dvar_cli.methods import method_named
from a4dvar_cli.methods.method import DirectionRequest
from a4dvar_cli.methods.options import SearchOptions
from a4dvar_cli.minimise.progress import Batch, Progress, Search, Start
from a4dvar_cli.minimise.trust import Iterate
from a4dvar_cli.observe.operator import build_operator
from a4dvar_cli.observe.table import Observations
from tests.support.synthetic import DAY, START, MemoryRun, make_grid

ERROR = 0.2


class MemoryWindow:
    """A `methods.problem.Problem`: a dye on a torus, whose model applies `step` once a day."""

    start, single_precision, preconditioner = Start(known=True), False, None

    def __init__(self, step, cells=12, count=60, days=3):
        grid = make_grid("cartesian", shape=(1, cells, cells), roles=("dye",), periodic="xy")
        self.step, self.days, self.shape, size = step, days, grid.shape, cells**2
        root = gaussian_filter(np.eye(size).reshape(size, cells, cells), (0, 1.7, 1.7), mode="wrap")
        self.root = root.reshape(size, size) / np.linalg.norm(root[0])
        covariance = SimpleNamespace(
            size=size, sqrt=self.root.__matmul__, sqrt_transpose=self.root.__matmul__
        )
        self.background = SimpleNamespace(
            inputs=AdjustedInputs(), whole=grid.packing(["dye"]),
            grid=grid, packing=grid.packing(["dye"]), covariance=covariance, total_std=np.ones(size),
            length=24e3, vertical_length=0.0, control=SimpleNamespace(size=size),
        )  # fmt: skip
        self.open_cells, self.controls, self.members = np.zeros(grid.dx.shape, bool), [np.zeros(size)], {}
        self.first, random = self.run(np.zeros(size)), np.random.default_rng(0)
        x, y = random.uniform(0, cells * 10e3, (2, count))
        zeros, times = np.zeros(count), START + DAY * random.integers(1, days + 1, count)
        table = Observations(
            times, x, y, zeros, zeros, zeros + ERROR, zeros.astype(int), zeros.astype(int), zeros + np.nan,
            zeros, kinds=("dye",), platforms=("",), spherical=False,
        )  # fmt: skip
        true = build_operator(table, grid, self.first).sample(
            self.run(self.root @ random.standard_normal(size))
        )
        self.obs_operator = build_operator(
            replace(table, value=true + ERROR * random.standard_normal(count)), grid, self.first
        )
        residual = self.residual(self.first)
        first = Iterate(1, 0.5 * residual @ residual, 0.0, {})
        self.progress = Progress("", self.start, {}, [first], [], Search(), residual, residual)

    def run(self, increment):
        states = [5 + increment.reshape(self.shape)]
        for _ in range(self.days):
            states.append(self.step(states[-1]))
        return MemoryRun.of([{"dye": state} for state in states])

    def control(self, iterate):
        return self.controls[iterate]

    def increment(self, iterate):
        return self.root @ self.controls[iterate]

    def clip(self, increment):
        return increment

    def iterate_run(self, iterate):
        return nullcontext(self.run(self.increment(iterate)))

    def residual(self, run):
        return (self.obs_operator.observations.value - self.obs_operator.sample(run)) / ERROR

    def iterate_residual(self, iterate):
        return self.residual(self.run(self.increment(iterate)))

    def directions(self, batch, as_states=False):
        rows = self.members[batch.iteration].rows
        yield (rows @ self.root if as_states else rows).astype(np.float32)

    def responses(self, batch):
        return self.members[batch.iteration].responses

    def recorded(self, batch, spans=None):
        return iter(self.members[batch.iteration].kept)

    def _run_members(self, method, proposed):
        centre, progress = self.increment(self.progress.best), self.progress
        recorder = method.recorder(self, self.run(centre))
        members = self.members[progress.iteration] = SimpleNamespace(
            rows=proposed.rows, responses=[], kept=[]
        )
        for state in proposed.rows @ self.root:
            scale = proposed.peak / np.abs(state).max() if proposed.peak else len(state) ** 0.5
            run = self.run(centre + scale * state)
            members.responses.append((progress.residual - self.residual(run)) / scale)
            members.kept.append(recorder and recorder(run, scale * state, scale))

    def outer_loop(self, strategy, size, **options):
        """Returns what the method proposed, and its advice."""
        method, progress = method_named(strategy), self.progress
        proposed = method.propose(self, progress, DirectionRequest(size, SearchOptions(**options)))
        self._run_members(method, proposed)
        batch = Batch(progress.iteration, strategy, size, progress.best, list(range(1, size + 1)))
        search = replace(proposed.search, kept=proposed.search.kept + [batch.iteration] * bool(size))
        progress, step, advice = method.step(
            self, replace(progress, batches=[*progress.batches, batch], search=search)
        )
        self.controls.append(control := self.control(progress.best) + step.change)
        residual = self.residual(self.run(self.root @ control))
        cost, length = 0.5 * (control @ control + residual @ residual), np.linalg.norm(step.change)
        iterate = Iterate(
            progress.runs + 1, cost, 0.5 * control @ control, {}, progress.best, length, step.gain
        )
        best = residual if cost < progress.cost else progress.residual
        self.progress = replace(progress, iterates=[*progress.iterates, iterate], residual=best)
        return proposed, advice

    def search(self, strategy, most_runs):
        """Follow the advice to its end, and return the last."""
        size = method_named(strategy).first_size
        while True:
            _, advice = self.outer_loop(strategy, size)
            if advice.converged or advice.stalled or self.progress.runs >= most_runs:
                return advice
            size = advice.next_size

    def least_cost(self):
        """For a linear model, by dense algebra."""
        first = self.progress.first_residual
        seen = np.array([first - self.residual(self.run(column)) for column in self.root])
        return 0.5 * first @ np.linalg.solve(seen.T @ seen + np.eye(len(first)), first)
