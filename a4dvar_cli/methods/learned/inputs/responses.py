"""What the probes' runs add to the linear model."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.methods.learned.inputs.forced import Accumulation, ForcedPhysics, SourceFit, decaying_tracers
from a4dvar_cli.methods.learned.inputs.gains import fit_gains, fit_loss
from a4dvar_cli.methods.learned.inputs.local import local_rates
from a4dvar_cli.methods.learned.inputs.probes import ProbeRun, probe_runs
from a4dvar_cli.methods.learned.inputs.processes import physical_sources
from a4dvar_cli.methods.learned.inputs.sources import Source, has_physics, rates
from a4dvar_cli.methods.learned.physics.equations import Closure
from a4dvar_cli.methods.learned.physics.model import PhysicalModel, Physics
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.methods.learned.secants import Secants
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.operator import LinearModel, Persistence
from a4dvar_cli.minimise.progress import Progress

log = logging.getLogger(__name__)

_PLAUSIBLE_GAINS = (0.5, 2.0)  # persistence may miss by this much for want of transport, which members teach


class InputResponses:
    """The newest run of each probe. With none, it leaves every model as it is."""

    def __init__(self, problem: Problem, runs: Sequence[ProbeRun], memory: dict[str, Any]) -> None:
        self.problem, self.runs = problem, runs
        self.fields = [run for run in runs if run.probe.forces]
        self.modes = [run for run in runs if not run.probe.forces]
        # Gains are fitted once, about the run nearest to the probes', and kept until a probe runs again.
        fits, self._explained = memory.get("fits", {}), memory.get("explained", [])
        self._probed = [run.member.iteration for run in self.fields]
        self._fits = {model: fit for model, fit in fits.items() if fit["probed"] == self._probed}
        self._forcing: tuple[Physics, list[Source], SourceFit] | None = None
        self._learned: dict[ProbeRun, State] = {}

    @classmethod
    def of(cls, problem: Problem, progress: Progress) -> "InputResponses":
        newest = [runs[-1] for runs in probe_runs(problem, progress).values() if runs]
        return cls(problem, newest, progress.search.inputs)

    def _rates(self, run: ProbeRun) -> State:
        if run not in self._learned:
            self._learned[run] = local_rates(
                self.problem.background.grid, Recorder(self.problem), run, self._times
            )
        return self._learned[run]

    @cached_property
    def _times(self) -> Array:
        with self.problem.iterate_run(0) as run:
            return np.maximum(run.timeline.times, run.timeline.bounds[0, 0])

    def _fit(self, model: str, adapt: Callable[[SourceFit], object]) -> SourceFit:
        """The one that is remembered for the linear model of this name, or else what `adapt` makes."""
        if model not in self._fits:
            adapt(fit := SourceFit({}))
            self._fits[model] = {"probed": self._probed, "fit": asdict(fit)}
            for run in self.fields:
                if (error := fit.errors.get(run.probe.name)) is not None:
                    gain = fit.gains[run.probe.blocks[0].input.name]
                    log.debug(
                        f"{run.probe.name} forces {model} with a gain of {gain:.2g}, and error {error:.2g}"
                    )
        return SourceFit(**self._fits[model]["fit"])

    def _sources(self, run: ProbeRun, physics: Physics) -> list[Source]:
        first = run.probe.blocks[0]
        if has_physics(first.input, physics.parts):
            return [source for block in run.probe.blocks for source in physical_sources(block, physics)]
        if first.input.process.startswith("edge"):
            return []
        return rates(first, physics.mesh.grid, physics.transfer.to_mesh(self._rates(run)))

    def _fitted_sources(self, physics: Physics, closure: Closure) -> tuple[list[Source], SourceFit]:
        """Without those that are left out, since holding an edge changes what the state does too."""
        by_run = {run: self._sources(run, physics) for run in self.fields}
        sources = [source for own in by_run.values() for source in own]

        def adapt(fit: SourceFit) -> None:
            model = ForcedPhysics(physics, closure, (), sources, fit, self._times[0])
            roles = {
                run: {source.field for source in own if has_physics(source.block.input, physics.parts)}
                for run, own in by_run.items()
            }
            if decaying_tracers(sources):
                fit_loss(model, fit, roles, np.ptp(self._times))
            else:
                fit_gains(model, fit, roles)

        fit = self._fit(", ".join(physics.parts.names), adapt)
        return [source for source in sources if fit.gains[source.block.input.name]], fit

    def physical(self, physics: Physics, closure: Closure, records: Sequence[int]) -> PhysicalModel:
        if not self.fields:
            return PhysicalModel(physics, closure, records)
        if not self._forcing or self._forcing[0] is not physics:
            self._forcing = physics, *self._fitted_sources(physics, closure)
        return ForcedPhysics(physics, closure, records, *self._forcing[1:], self._times[0])

    def persistent(self, records: Sequence[int]) -> LinearModel:
        grid = self.problem.background.grid
        areal = [run for run in self.fields if not run.probe.blocks[0].input.process.startswith("edge")]
        if not areal:
            return Persistence(records)
        sources = [source for run in areal for source in rates(run.probe.blocks[0], grid, self._rates(run))]

        def model(fit: SourceFit) -> LinearModel:
            return Accumulation(grid, records, sources, fit, self._times)

        unknown = dict.fromkeys(areal, ())
        return model(
            self._fit("persistence", lambda fit: fit_gains(model(fit), fit, unknown, _PLAUSIBLE_GAINS))
        )

    def memory(self, chosen: LinearModel) -> dict[str, Any]:
        """For `Search.inputs`: the fits, and which fields force the `chosen` baseline or an earlier one."""
        gains = chosen.fit.gains if isinstance(chosen, ForcedPhysics | Accumulation) else {}
        names = [block.input.name for run in self.fields for block in run.probe.blocks]
        explained = [name for name in names if gains.get(name) or name in self._explained]
        unexplained = [name for name in names if name not in explained]
        return {"fits": self._fits, "explained": explained, "unexplained": unexplained}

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
