"""One time step of the linearised equations, as a list of operators, and how long it may be."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import State
from a4dvar_cli.covariance.staggering import AXIS
from a4dvar_cli.methods.learned.physics import advection, mixing
from a4dvar_cli.methods.learned.physics.central import CentralStates, Parts
from a4dvar_cli.methods.learned.physics.operators import HERE, PREVIOUS, Operator, Stencil, Workspace, shifted
from a4dvar_cli.methods.learned.physics.sea_level import StericLevel
from a4dvar_cli.methods.learned.physics.waves import WORK_FIELDS, Waves, fastest_internal_wave

# What may happen in one step.
_WAVE_PHASE = 1.7  # radians of the fastest internal wave; the scheme is stable up to 2
_INERTIAL_PHASE = 0.6  # radians, at which the inertial period is 1.5 % short
_COURANT = 0.3  # cells, in all but the fastest thousandth of the water
_UNRESOLVED_SPEED = 0.02  # m/s, that acts on the bed where the run is at rest


@dataclass(frozen=True)
class Closure:
    """The sub-grid processes, which differ from model to model."""

    expansion: float = 1.0  # thermal, as a multiple of TEOS-10's
    diffusion: float = 3e-7  # horizontal, as A/Δx² in 1/s: waves of two cells last a week or so
    mixing: float = 0.02  # m²/s in the surface mixed layer
    threshold: float = 3e-5  # the step in relative density that ends a mixed layer: 0.03 kg/m³
    drag: float = 1.0  # as a multiple of the usual


# How far each setting may be from its default, as a factor that stands for one standard deviation.
CLOSURE_SPREAD = Closure(expansion=1.15, diffusion=3.0, mixing=3.0, threshold=3.0, drag=2.0)


def longest_step(parts: Parts, central: CentralStates) -> float:
    """In seconds. It is infinite where nothing moves."""
    mesh, rates = central.mesh, [0.0]
    for face in AXIS:
        if (wet := mesh.wet[face]).any():
            speeds = np.max([np.abs(state[face]) for state in central.states], axis=0) / mesh.across[face]
            rates.append(float(np.quantile(speeds[wet], 0.999)) / _COURANT)
    if parts.dynamics:
        inertial = float(np.abs(mesh.grid.coriolis[mesh.wet["t"][0]]).max())
        waves = np.hypot(fastest_internal_wave(mesh, central.strongest_stratification), inertial)
        rates += [inertial / _INERTIAL_PHASE, float(waves) / _WAVE_PHASE]
    return 1 / max(rates) if max(rates) else np.inf


class Equations:
    """A forward-backward scheme: tracers, then pressure, then u, then v, then the free surface.

    Advection is a sub-step of its own. Added to the waves' tendencies, it would make them grow.
    """

    def __init__(self, parts: Parts, central: CentralStates, closure: Closure, step: float) -> None:
        self.parts, self.central, self.closure, self.step, self.mesh = (
            parts,
            central,
            closure,
            step,
            central.mesh,
        )
        dynamic = (*AXIS, *WORK_FIELDS) if parts.dynamics else ()
        self.space = Workspace(self.mesh, [*parts.tracers, "ssh", *dynamic])
        self.slopes = {
            role: slope * (closure.expansion if role == "temp" else 1)
            for role, slope in central.slopes.items()
        }
        self.waves = Waves(self.mesh, self.space, self.slopes, step) if parts.dynamics else None

    def _mixing(self, state: State) -> list[Operator]:
        mesh, closure, parts = self.mesh, self.closure, self.parts
        if not (parts.density or parts.dynamics):
            return []
        centred = [(state[face] + shifted(state[face], PREVIOUS[face])) / 2 for face in AXIS]
        speed = np.hypot(mixing.on_bed(mesh, np.hypot(*centred)), _UNRESOLVED_SPEED)
        drag = closure.drag * mixing.DRAG
        density = self.central.density(state)
        diffusivity = mixing.diffusivity(mesh, density, drag**0.5 * speed, closure.mixing, closure.threshold)
        factors = mixing.factorise(mesh, self.space, "t", diffusivity, 0 * speed, self.step)
        operators: list[Operator] = [mixing.Mixing(self.space, role, factors) for role in parts.tracers]
        for face in AXIS if parts.dynamics else ():
            # Quadratic drag acts twice as hard along the flow as across it.
            factors = mixing.factorise(mesh, self.space, face, diffusivity, 1.5 * drag * speed, self.step)
            operators.append(mixing.Mixing(self.space, face, factors))
        return operators

    def _advection(self, name: str, state: State) -> Stencil:
        stagger = name if name in AXIS else "t"
        (_, _, own), *others = advection.advection(
            self.mesh, stagger, state, self.step, self.closure.diffusion
        )
        if name in AXIS:
            own = own - advection.shear(self.mesh, name, name, state, self.step)
        return Stencil(self.space, name, [("", HERE, own), *others])

    def about(self, state: State) -> list[Operator]:
        """The step about one state of the central run."""
        mesh, space, waves, tracers, step = self.mesh, self.space, self.waves, self.parts.tracers, self.step
        carried: list[Operator] = [*map(self._advection(tracers[0], state).on, tracers)] if tracers else []
        if waves is None:
            level = [StericLevel(mesh, space, self.slopes)] if self.parts.steric else []
            return [*carried, *self._mixing(state), *level]
        upward, operators = self.central.upward_gradients(state)[0], list(waves.continuity)
        for role in tracers:
            across = advection.tracer_gradients(mesh, state[role], upward[role], step)
            operators.append(Stencil(space, role, across, added=True))
        operators += [*carried, *(self._advection(face, state) for face in AXIS), *waves.pressure]
        for face, other in ("uv", "vu"):
            turning = advection.rotation(mesh, face, advection.shear(mesh, face, other, state, step), step)
            operators += [Stencil(space, face, turning, added=True), waves.acceleration[face]]
        return [*operators, *self._mixing(state), waves.surface]
