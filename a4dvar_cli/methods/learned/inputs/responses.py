"""What the probes' runs add to the linear model."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.optimize import minimize_scalar

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.methods.learned.inputs.forced import Accumulation, ForcedPhysics, SourceFit, decaying_tracers
from a4dvar_cli.methods.learned.inputs.local import local_rates
from a4dvar_cli.methods.learned.inputs.probes import ProbeRun, probe_runs
from a4dvar_cli.methods.learned.inputs.processes import Source, has_physics, physical_sources, rates
from a4dvar_cli.methods.learned.physics.equations import Closure
from a4dvar_cli.methods.learned.physics.model import PhysicalModel, Physics
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.methods.learned.secants import Secants
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.operator import LinearModel, Persistence, observed
from a4dvar_cli.minimise.progress import Progress

log = logging.getLogger(__name__)

# A forcing that explains under half of its probe's variance is left out. On WC13 such a wind, kept in, was
# driven to 30 m/s to fit profiles that the real model then missed.
_UNEXPLAINED = 0.7
_MOST_FOLDINGS = 6.0  # of a tracer's loss over the window
_PLAUSIBLE_GAINS = (0.5, 2.0)  # persistence may miss by this much for want of transport, which members teach


class InputResponses:
    """The newest run of each probe. With none, it leaves every model as it is."""

    def __init__(self, problem: Problem, runs: Sequence[ProbeRun]) -> None:
        self.problem, self.runs = problem, runs
        self.fields = [run for run in runs if run.probe.forces]
        self.modes = [run for run in runs if not run.probe.forces]
        self._fitted: tuple[Physics, list[Source], SourceFit] | None = None
        self._errors: dict[ProbeRun, float] = {}
        self._learned: dict[ProbeRun, State] = {}

    @classmethod
    def of(cls, problem: Problem, progress: Progress) -> "InputResponses":
        return cls(problem, [runs[-1] for runs in probe_runs(problem, progress).values() if runs])

    def _rates(self, run: ProbeRun) -> State:
        if run not in self._learned:
            self._learned[run] = local_rates(
                self.problem.background.grid, Recorder(self.problem), run.probe, run.difference, self._times
            )
        return self._learned[run]

    @cached_property
    def _times(self) -> Array:
        with self.problem.iterate_run(0) as run:
            return np.maximum(run.timeline.times, run.timeline.bounds[0, 0])

    def _fit(self, model: LinearModel, fit: SourceFit, trusted: tuple[float, float] = (1, 1)) -> float:
        """Scale each field's effect to its probe's. That settles signs and units, and mutes a wrong guess.

        Returns the sum of the squared errors.
        """
        sampled, total = observed(model, self.problem.obs_operator, self.problem.background.whole), 0.0
        for run in self.fields:
            names = [block.input.name for block in run.probe.blocks]
            fit.gains.update(dict.fromkeys(names, 1.0))
            predicted, truth = sampled.apply(run.increment), run.response
            gain = float(predicted @ truth / (predicted @ predicted or 1.0))
            self._errors[run] = float(
                np.linalg.norm(truth - gain * predicted) / (np.linalg.norm(truth) or 1.0)
            )
            if self._errors[run] > _UNEXPLAINED:
                fit.gains.update(dict.fromkeys(names, 0.0))
            elif not trusted[0] < gain < trusted[1]:
                fit.gains.update(dict.fromkeys(names, gain))
            total += self._errors[run] ** 2
        return total

    def _fit_loss(self, model: LinearModel, fit: SourceFit) -> None:
        def error_with(foldings: float) -> float:
            fit.loss = foldings / np.ptp(self._times)
            return self._fit(model, fit)

        error_with(minimize_scalar(error_with, bounds=(0, _MOST_FOLDINGS), options={"xatol": 0.03}).x)

    def _sources(self, run: ProbeRun, physics: Physics) -> list[Source]:
        first = run.probe.blocks[0]
        if has_physics(first.input, physics.parts):
            return [source for block in run.probe.blocks for source in physical_sources(block, physics)]
        if first.input.process.startswith("edge"):
            return []
        return rates(first, physics.mesh.grid, physics.transfer.to_mesh(self._rates(run)))

    def physical(self, physics: Physics, closure: Closure, records: Sequence[int]) -> PhysicalModel:
        if not self.fields:
            return PhysicalModel(physics, closure, records)
        if self._fitted and self._fitted[0] is physics:
            return ForcedPhysics(physics, closure, records, *self._fitted[1:], self._times[0])
        sources = [source for run in self.fields for source in self._sources(run, physics)]
        self._fitted = physics, sources, (fit := SourceFit({}))
        model = ForcedPhysics(physics, closure, records, sources, fit, self._times[0])
        (self._fit_loss if decaying_tracers(sources) else self._fit)(model, fit)
        for run, error in self._errors.items():
            gain = fit.gains[run.probe.blocks[0].input.name]
            log.debug(f"{run.probe.name} forces the physics with a gain of {gain:.2g}, and error {error:.2g}")
        return model

    def persistent(self, records: Sequence[int]) -> LinearModel:
        grid, fit = self.problem.background.grid, SourceFit({})
        areal = [run for run in self.fields if not run.probe.blocks[0].input.process.startswith("edge")]
        if not areal:
            return Persistence(records)
        sources = [source for run in areal for source in rates(run.probe.blocks[0], grid, self._rates(run))]
        self._fit(model := Accumulation(grid, records, sources, fit, self._times), fit, _PLAUSIBLE_GAINS)
        return model

    @property
    def unexplained(self) -> list[str]:
        """The fields that do not force the model that was made last."""
        left_out = (run for run in self.fields if self._errors.get(run, 1.0) > _UNEXPLAINED)
        return [block.input.name for run in left_out for block in run.probe.blocks]

    def _amounts(self, runs: Sequence[ProbeRun], packed: Array) -> Array:
        """(..., run) how much of each probe's direction increments hold."""
        tail = self.problem.background.inputs.tail(packed)
        return np.asarray(tail @ np.array([run.probe.direction for run in runs]).T)

    def without_modes(self, secants: Secants) -> Secants:
        """With the responses that are left for the baseline and the members to explain."""
        if not self.modes:
            return secants
        background = self.problem.background
        tails = background.inputs.tail(secants.states) * background.inputs.tail(background.total_std)
        known = self._amounts(self.modes, tails) @ np.array([run.response for run in self.modes])
        return replace(secants, responses=secants.responses - known)

    def subtract_modes(self, difference: Array, state: Array) -> None:
        """The same for the (node, lattice) difference of one secant, given its state."""
        for run in self.modes:
            amount = self._amounts([run], state * self.problem.background.total_std)[0]
            difference -= np.float32(amount) * run.difference

    def completed(self, model: LinearMap) -> LinearMap:
        """The map that gives each probe its real response, and is `model` across them."""
        if not self.runs:
            return model
        directions = np.array([run.probe.direction for run in self.runs])
        misses = np.array(
            [run.response - (model.apply(run.increment) if run.probe.forces else 0) for run in self.runs]
        )
        tail = self.problem.background.inputs.tail

        def transpose(values: Array) -> Array:
            packed = model.transpose(values)
            tail(packed)[:] += (misses @ values) @ directions
            return packed

        return LinearMap(lambda packed: model.apply(packed) + (directions @ tail(packed)) @ misses, transpose)
