"""The search of `search.by_commands`, with the members and iterates in memory.

B, H and the strategy are the product's own, read from the same files. Only the writing and reading of
each run is spared, which on these small grids costs several times as much as the run.
"""

from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np

from a4dvar_cli.core.run import Timeline
from a4dvar_cli.io.formats.modes import read_modes
from a4dvar_cli.io.models.ensemble_states import ensemble_members, ensemble_states
from a4dvar_cli.methods import method_named
from a4dvar_cli.methods.method import DirectionRequest
from a4dvar_cli.methods.options import SearchOptions
from a4dvar_cli.minimise.progress import Batch
from a4dvar_cli.minimise.trust import Iterate
from a4dvar_cli.stages.window.assess import CentralRun, open_window
from tests.benchmarks.papers.search import Outcome


@dataclass
class ResidentRun:
    fields: dict  # (record, level, y, x) by role
    timeline: Timeline
    levels: dict
    name: str = "a run in memory"

    def read(self, record, role):
        return self.fields[role][record]

    def depths(self, record):
        return None


class Resident:
    """A `methods.problem.Problem`. What does not change during the search is the opened window's."""

    def __init__(self, case, window, progress):
        self.case, self.window, self.progress = case, window, progress
        self.controls = [np.zeros(window.background.control.size)]
        self.increments, self.members = [window.increment(0)], {}
        self.best_run = self.run(self.increments[0])

    def __getattr__(self, name):
        return getattr(self.window, name)

    def run(self, increment):
        fields = self.case.run_increment(self.background.packing.unpack(increment))
        return ResidentRun(fields, self.first.timeline, self.first.levels)

    def control(self, iterate):
        return self.controls[iterate]

    def increment(self, iterate):
        return self.increments[iterate]

    def iterate_run(self, iterate):
        assert iterate == self.progress.best
        return nullcontext(self.best_run)

    def directions(self, batch, as_states=False):
        yield self.members[batch.iteration]["states" if as_states else "rows"]

    def responses(self, batch):
        return self.members[batch.iteration]["responses"]

    def _run_members(self, proposed):
        progress, background = self.progress, self.background
        states, responses = np.array([background.covariance.sqrt(row) for row in proposed.rows]), []
        for state in states:
            scale = proposed.peak / np.abs(state / background.total_std).max()
            run = self.run(self.clip(self.increments[progress.best] + scale * state))
            responses.append((progress.residual - self.residual(run)) / scale)
        self.members[progress.iteration] = {"rows": proposed.rows, "states": states, "responses": responses}

    def _confirm(self, progress, step):
        self.controls.append(control := self.control(progress.best) + step.change)
        self.increments.append(self.clip(self.increment(progress.best) + step.state_change))
        with np.errstate(all="ignore"):
            residual = self.residual(run := self.run(self.increments[-1]))
            used, background = self.obs_operator.observations, 0.5 * control @ control
            kinds = {used.kinds[k]: 0.5 * np.sum(residual[used.kind == k] ** 2) for k in np.unique(used.kind)}
        cost = background + sum(kinds.values())
        length = np.linalg.norm(step.change)
        confirmed = cost if np.isfinite(cost) else None
        iterate = Iterate(progress.runs + 1, confirmed, background, kinds, progress.best, length, step.gain)
        if cost < progress.cost:
            self.best_run, progress = run, replace(progress, residual=residual)
        self.progress = replace(progress, iterates=[*progress.iterates, iterate])

    def outer_loop(self, strategy, request):
        method, progress = method_named(strategy), self.progress
        proposed = method.propose(self, progress, request)
        self._run_members(proposed)
        size, search = len(proposed.rows), proposed.search
        batch = Batch(progress.iteration, strategy, size, progress.best, list(range(1, size + 1)))
        search = replace(search, kept=[*search.kept, batch.iteration])
        progress = replace(progress, batches=[*progress.batches, batch], search=search)
        progress, step, advice = method.step(self, progress)
        self._confirm(progress, step)
        return advice


def in_memory(case, plan):
    """For the papers' strategies. `case` also has run_increment(fields), which gives the run's fields."""
    with open_window(CentralRun([case.first_run], case.bec, case.obs, first_guess=case.guess)) as opened:
        problem, background = Resident(case, *opened), opened[0].background
        request = DirectionRequest(
            plan.size,
            SearchOptions(**plan.options),
            read_modes(case.modes, background) if case.modes else None,
            lambda: ensemble_states(background.model, background.packing, ensemble_members([case.samples])),
        )
        advice = problem.outer_loop("ensemble" if plan.from_samples else plan.strategy, request)
        while plan.goes_on(problem.progress.runs, plan.size, advice.converged or advice.stalled):
            advice = problem.outer_loop(plan.strategy, request)
        unpack = background.packing.unpack
        return Outcome.of(
            problem.progress, lambda n: unpack(problem.increment(n)), advice.converged or advice.stalled
        )
