"""The time steps of the linearised equations, each a list of operators."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.covariance.staggering import AXIS, on_points
from a4dvar_cli.methods.learned.physics import mixing
from a4dvar_cli.methods.learned.physics.advection import (
    LARGEST_SPREAD,
    OTHER,
    Advection,
    Gradients,
    advection_flags,
    rotation_offsets,
    single,
)
from a4dvar_cli.methods.learned.physics.central import CentralStates
from a4dvar_cli.methods.learned.physics.operators import (
    HERE,
    PREVIOUS,
    Operator,
    Pairs,
    Product,
    Together,
    Workspace,
    shifted,
)
from a4dvar_cli.methods.learned.physics.parts import Parts
from a4dvar_cli.methods.learned.physics.sea_level import StericLevel
from a4dvar_cli.methods.learned.physics.time_step import Stepping
from a4dvar_cli.methods.learned.physics.waves import WORK_FIELDS, Waves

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


@dataclass(frozen=True, eq=False)
class _About:
    """What a step takes from one state of the central run, whatever the closure."""

    courant: Array
    kept: dict[str, Array]  # by stagger
    gradients: list[Operator]
    rotation: dict[str, Operator]


class Equations:
    """A forward-backward scheme: tracers, then pressure, then u, then v, then the free surface.

    Advection is a sub-step of its own. Added to the waves' tendencies, it would make them grow.
    Models with different closures share the fields and nearly all the weights, so they must take turns.
    """

    def __init__(self, parts: Parts, central: CentralStates, stepping: Stepping) -> None:
        self.parts, self.central, self.mesh = parts, central, central.mesh
        step, self.substeps = stepping.step, stepping.substeps
        self.slow_step = step * self.substeps
        self.moving = [*parts.tracers, *(AXIS if parts.dynamics else ())]
        mesh, space = self.mesh, Workspace(self.mesh, [*self.moving, "ssh", *WORK_FIELDS * parts.dynamics])
        self.space, self.waves = space, Waves(mesh, space, central.slopes, step) if parts.dynamics else None
        staggers = {*map(_stagger, self.moving)}
        self._flags = {stagger: advection_flags(mesh, space, stagger) for stagger in staggers}
        self._columns = {
            stagger: mixing.columns(mesh, space, stagger, self.slow_step) for stagger in staggers
        }
        gradients = Gradients(mesh, step) if parts.dynamics else None
        self._about = [self._weights(state, gradients) for state in central.each()]
        self._stirred: dict[tuple[float, ...], list[list[Operator]]] = {}

    def _weights(self, state: State, gradients: Gradients | None) -> _About:
        space, mesh = self.space, self.mesh
        courant = space.padded(
            [state[face] * single(self.slow_step / mesh.across[face]) for face in AXIS], True
        )
        about = _About(courant, {"t": np.ones(space.plane, np.float32)}, [], {})
        if not (gradients and self.waves):
            return about
        upward = self.central.upward_gradients(state)[0]
        for role in self.parts.tracers:
            weights = space.padded([*gradients.across(state[role]), -self.waves.rise * upward[role]], True)
            for row, face in enumerate(AXIS):
                sides = [(HERE, PREVIOUS[face])]
                about.gradients.append(
                    Pairs(space, role, face, weights[row : row + 1], sides, at_source=True)
                )
            about.gradients.append(Product(space.flat(role), space.flat("lift"), weights[2]))
        for face, other in OTHER.items():
            weights = space.padded(
                [*gradients.rotation(face, state), (1 - gradients.shear(face, face, state)) ** self.substeps],
                True,
            )
            about.rotation[face] = Pairs(space, face, other, weights[:2], rotation_offsets(face))
            about.kept[face] = weights[2]
        return about

    def _mixing(self, state: State, closure: Closure) -> list[Operator]:
        mesh, space = self.mesh, self.space
        if not (self.parts.density or self.parts.dynamics):
            return []
        u, v = (mixing.on_bed(mesh, state[face] + shifted(state[face], PREVIOUS[face])) / 2 for face in AXIS)
        speed, drag = np.sqrt(u**2 + v**2 + _UNRESOLVED_SPEED**2), closure.drag * mixing.DRAG
        density = self.central.density(state)
        diffusivity = mixing.diffusivity(mesh, density, drag**0.5 * speed, closure.mixing, closure.threshold)
        (padded,), operators = space.padded([diffusivity], True), list[Operator]()
        for name in self.moving:
            # Quadratic drag acts twice as hard along the flow as across it.
            slowing = (
                (name in AXIS) * 1.5 * drag * self.slow_step * on_points(mesh.grid, speed[0], _stagger(name))
            )
            on_bed = single(np.pad(slowing, 1)).ravel()
            operators.append(mixing.Mixing(space, name, self._columns[_stagger(name)], padded, on_bed))
        return [Together(space, operators)]

    def steps(self, closure: Closure) -> list[list[list[Operator]]]:
        """The steps of a round about each state of the central run. It ends mixed, as a record may follow."""
        space, waves, steps = self.space, self.waves, []
        if (stirring := (closure.mixing, closure.threshold, closure.drag)) not in self._stirred:
            self._stirred = {stirring: [self._mixing(state, closure) for state in self.central.each()]}
        spread = min(2 * closure.diffusion * self.slow_step, LARGEST_SPREAD)
        steric = (
            [StericLevel(self.mesh, space, self.central.slopes, closure.expansion)]
            if self.parts.steric
            else []
        )
        for about, mixed in zip(self._about, self._stirred[stirring], strict=True):
            kinds = ((name, _stagger(name)) for name in self.moving)
            each = [
                Advection(space, name, about.courant, about.kept[on], self._flags[on], spread)
                for name, on in kinds
            ]
            if waves is None:
                steps.append([[Together(space, each), *mixed, *steric]])
                continue
            tracers = [*waves.continuity, *about.gradients]
            currents = [
                *waves.density(closure.expansion),
                about.rotation["u"],
                waves.acceleration,
                about.rotation["v"],
            ]
            moved, stirred = {self.substeps // 2: [Together(space, each)]}, {self.substeps - 1: mixed}
            steps.append(
                [
                    [*tracers, *moved.get(n, ()), *currents, *stirred.get(n, ()), waves.surface]
                    for n in range(self.substeps)
                ]
            )
        return steps


def _stagger(name: str) -> str:
    return name if name in AXIS else "t"
