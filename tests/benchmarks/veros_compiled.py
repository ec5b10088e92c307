"""Veros's own time step, traced whole and compiled as one loop.

On a grid this small, Veros spends its time between kernels and in copying arrays of three time levels.
Only the bookkeeping is replaced here, and the iterative pressure solver by the inverse of its matrix.
"""

import contextlib
import sys
from dataclasses import dataclass
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from veros.core import numerics, operators
from veros.core.external.solvers import get_linear_solver
from veros.core.external.solvers.scipy import SciPySolver
from veros.state import VerosVariables

# All that one step hands to the next. The rest is constant, or computed afresh in each step.
CARRIED = ("temp", "salt", "u", "v", "w", "psi", "rho", "Nsqr", "dtemp", "dsalt", "du", "dv")
COUNTERS = ("taum1", "tau", "taup1", "itt")
INTERIOR = (slice(2, -2), slice(2, -2))


class TimeLevels:
    """Stands in for an array whose last axis is the time level, keeping the levels apart."""

    def __init__(self, levels):
        self.levels = list(levels)

    @staticmethod
    def split(index):
        last = max(place for place, part in enumerate(index) if part is not None)
        return int(index[last]), index[:last] + index[last + 1 :]

    def __getitem__(self, index):
        level, rest = self.split(index)
        return self.levels[level][rest]

    def __abs__(self):
        return TimeLevels(abs(level) for level in self.levels)


def level_by_level(update):
    def updated(array, index, values):
        if not isinstance(array, TimeLevels):
            return update(array, index, values)
        level, rest = array.split(index)
        result = TimeLevels(array.levels)
        result.levels[level] = update(array.levels[level], rest, values)
        return result

    return updated


@dataclass
class DirectSolver:
    inverse: jax.Array
    inside: np.ndarray

    def solve(self, state, rhs, guess):
        return (self.inverse @ jnp.where(self.inside, rhs, guess).ravel()).reshape(guess.shape)


@contextlib.contextmanager
def traceable(state, solver):
    """Lets `model.step` run on tracers and `TimeLevels`, with its kernels inlined."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("veros.core")]
    updates = {name: level_by_level(getattr(operators, name)) for name in ("update", "update_add")}
    with contextlib.ExitStack() as stack:
        for module in modules:
            for name in updates.keys() & vars(module).keys():
                stack.enter_context(mock.patch.object(module, name, updates[name]))
        stack.enter_context(mock.patch.object(VerosVariables, "__setattr__", object.__setattr__))
        stack.enter_context(mock.patch.object(numerics, "sanity_check", lambda state: True))
        stack.enter_context(mock.patch.dict(get_linear_solver.cache, {(state,): solver}))
        stack.enter_context(mock.patch.dict(vars(state.variables)))
        stack.enter_context(mock.patch.dict(vars(state.settings)))
        stack.enter_context(jax.disable_jit())
        yield


class CompiledSetup:
    """A model that has been set up once, and its loop."""

    def __init__(self, model):
        from veros.core import eke, idemix, thermodynamics, tke  # noqa: F401  (so that they are patched)

        self.model, self.state = model, model.state
        self.pristine = dict(self.state.variables.items())
        matrix, self.inside = SciPySolver._assemble_poisson_matrix(self.state)
        self.inverse = jnp.asarray(np.linalg.inv(matrix.toarray()))
        self.loop = jax.jit(self._loop)

    def start(self, initial):
        vars(self.state.variables).update(self.pristine)
        self.model.initial = initial
        self.model.set_initial_conditions(self.state)
        numerics.calc_initial_conditions(self.state)
        vs = self.state.variables
        arrays = {name: np.asarray(getattr(vs, name)) for name in CARRIED}
        return CompiledRun(self, {name: (a[..., 0], a[..., 1]) for name, a in arrays.items()}, 0.0)

    def _loop(self, levels, time, steps, first, inverse):
        usual = self.state.settings.AB_eps

        def body(step, carry):
            with traceable(self.state, DirectSolver(inverse, self.inside)):
                vars(self.state.settings)["AB_eps"] = jnp.where(first & (step == 0), -0.5, usual)
                return self._step(*carry)

        return jax.lax.fori_loop(0, steps, body, (levels, time))

    def _step(self, levels, time):
        vs = self.state.variables
        vars(vs).update(self.pristine, time=time, **dict(zip(COUNTERS, (0, 1, 2, 1), strict=True)))
        for name, (before, now) in levels.items():
            setattr(vs, name, TimeLevels((before, now, before)))
        self.model.step(self.state)
        return {name: tuple(getattr(vs, name).levels[1:]) for name in CARRIED}, vs.time


@dataclass
class CompiledRun:
    """What the example's `start` returns and its `advance` takes."""

    setup: CompiledSetup
    levels: dict  # each variable at the last two times
    time: float

    def advance(self, steps, first):
        setup = self.setup
        self.levels, self.time = setup.loop(self.levels, np.float64(self.time), steps, first, setup.inverse)
        if not np.isfinite(np.asarray(self.levels["u"][1])).all():
            raise RuntimeError("solution diverged")

    def fields(self):
        now = {name: np.asarray(self.levels[name][1]) for name in ("temp", "salt", "u", "v", "psi")}
        now["ssh"] = now.pop("psi") / self.setup.state.settings.grav
        return {name: np.array(field[INTERIOR].T) for name, field in now.items()}


def reusing_setups(start):
    """The example's `start`, which now sets up and compiles each configuration once."""
    setups = {}

    def start_again(initial, time, options):
        forcing = [path.read_bytes() for path in (options.relax_edges, options.increment) if path]
        timing = (time, options.increment_hours, bool(options.increment)) if forcing else ()
        key = (
            options.convection,
            options.seamount,
            options.wind,
            options.viscosity,
            *map(hash, forcing),
            *timing,
        )
        if key not in setups:
            setups[key] = CompiledSetup(start(initial, time, options))
        return setups[key].start(initial)

    return start_again
