"""Linear models with sources. A state holds each input's coefficients under the input's name."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import OCEAN_ROLES, Grid
from a4dvar_cli.methods.learned.inputs.sources import Source
from a4dvar_cli.methods.learned.physics.equations import Closure
from a4dvar_cli.methods.learned.physics.model import PhysicalModel, Physics
from a4dvar_cli.methods.learned.physics.operators import Operator
from a4dvar_cli.methods.learned.physics.sea_level import FreeSurface
from a4dvar_cli.minimise.operator import ByRecord, Persistence


@dataclass
class SourceFit:
    """What is fitted to the probes. A model reads it anew in every pass."""

    gains: dict[str, float]  # a factor on each input
    loss: float = 0.0  # 1/s, of `decaying_tracers`
    errors: dict[str, float] = field(default_factory=dict)  # by probe, with those gains


class _Supply:
    """Each source's values as (mode in time, cell), or in a backward pass their adjoints."""

    def __init__(self, sources: Sequence[Source], fit: SourceFit) -> None:
        self.sources, self.gains = sources, fit.gains
        self.values = [np.zeros((each.block.shape[0], len(each.cells[0])), np.float32) for each in sources]

    def load(self, state: State) -> None:
        for source, values in zip(self.sources, self.values, strict=True):
            each = source.block.input
            if each.name in state and state[each.name].any():
                fields = each.by_level(source.block.fields(state[each.name]))
                values[:] = self.gains.get(each.name, 1.0) * (source.matrix @ fields.T).T
            else:
                values[:] = 0

    def unload(self) -> State:
        """The transpose of `load`."""
        state: State = {}
        for source, values in zip(self.sources, self.values, strict=True):
            each = source.block.input
            pull = source.block.fields_transpose(each.from_levels((source.matrix.T @ values.T).T))
            state[each.name] = state.get(each.name, 0) + self.gains.get(each.name, 1.0) * pull
        return state


@dataclass(frozen=True, eq=False)
class _Injection:
    """A `physics.operators.Operator`: one source in one time step."""

    field: Array  # flat, as is `where`
    where: Array
    values: Array
    weights: Array  # of the modes in time
    factors: Array | float = 1.0
    replaces: bool = False

    def apply(self) -> None:
        change = (self.weights @ self.values) * self.factors
        self.field[self.where] = change if self.replaces else self.field[self.where] + change

    def transpose(self) -> None:
        self.values[...] += self.weights[:, None] * (self.field[self.where] * self.factors)
        if self.replaces:
            self.field[self.where] = 0


@dataclass(frozen=True, eq=False)
class _HeldShear:
    """An `Operator`: an injection that replaces currents, after which each column has its old depth mean."""

    injection: _Injection
    column: Array  # of each cell
    shares: Array  # of each cell in its column's depth

    def apply(self) -> None:
        current, where = self.injection.field, self.injection.where
        before = current[where]
        self.injection.apply()
        current[where] += np.bincount(self.column, self.shares * (before - current[where]))[self.column]

    def transpose(self) -> None:
        current, where = self.injection.field, self.injection.where
        kept = self.shares * np.bincount(self.column, current[where])[self.column]
        current[where] -= kept
        self.injection.transpose()
        current[where] = kept


@dataclass(frozen=True, eq=False)
class _Loss:
    """An `Operator`: a tracer's decay in one time step."""

    field: Array
    fit: SourceFit
    step: float

    def apply(self) -> None:
        self.field[:] *= np.float32(np.exp(-self.fit.loss * self.step))

    transpose = apply


def _insert(operators: list[Operator], source: Source, injection: _Injection, factors: Array | float) -> None:
    if source.acts_as == "outside":
        # The free surface lets out what stands above zero, so it is shown the level above the outside's.
        at = next(n for n, each in enumerate(operators) if isinstance(each, FreeSurface))
        operators[at : at + 1] = replace(injection, factors=-1.0), operators[at], injection
    elif source.columns:
        operators.append(_HeldShear(replace(injection, replaces=True), *source.columns))
    elif source.acts_as == "value":
        operators.append(replace(injection, replaces=True))
    else:
        operators.insert(0, replace(injection, factors=factors))


def decaying_tracers(sources: Sequence[Source]) -> set[str]:
    """A tracer of the user's own that has a source commonly has a loss too, which the physics lacks."""
    return {source.field for source in sources if source.acts_as == "rate"} - set(OCEAN_ROLES)


class ForcedPhysics(PhysicalModel):
    """`start` is the time of the first record."""

    def __init__(
        self, physics: Physics, closure: Closure, records: Sequence[int],
        sources: Sequence[Source], fit: SourceFit, start: float,
    ) -> None:  # fmt: skip
        super().__init__(physics, closure, records)
        self.fit, self.supply = fit, _Supply(sources, fit)
        losses = [_Loss(self.space.flat(name), fit, physics.step) for name in decaying_tracers(sources)]
        self.steps = [[*operators, *losses] for operators in self.steps]
        middles = start + (np.arange(len(self.steps)) + 0.5) * physics.step
        for source, values in zip(sources, self.supply.values, strict=True):
            forced = self.space.flat(source.field)
            where = np.ravel_multi_index([index + 1 for index in source.cells], self.space.shape)
            in_time = source.block.as_read(middles).astype(np.float32)
            for operators, weights, state in zip(self.steps, in_time, physics.state_of, strict=True):
                factors = physics.step * (1.0 if source.by_state is None else source.by_state[state])
                _insert(operators, source, _Injection(forced, where, values, weights), factors)

    def forward(self, state: State) -> ByRecord:
        self.supply.load(state)
        return super().forward(state)

    def backward(self, forcing: ByRecord) -> State:
        self.supply.load({})
        return super().backward(forcing) | self.supply.unload()


def time_integrals(source_times: Array, modes: Array, times: Array) -> Array:
    """(time, mode) integrals from the first of `source_times`, at which `modes` holds."""
    steps = np.diff(source_times)[:, None] * (modes[1:] + modes[:-1]) / 2
    sums = np.vstack([np.zeros(modes.shape[1]), np.cumsum(steps, axis=0)])
    return np.column_stack([np.interp(times, source_times, column) for column in sums.T])


class Accumulation:
    """Persistence with sources: what they add stays where it is. `times` are those of the records."""

    def __init__(
        self,
        grid: Grid,
        records: Sequence[int],
        sources: Sequence[Source],
        fit: SourceFit,
        times: Array,
    ) -> None:
        self.records, self.fit, self.supply = records, fit, _Supply(sources, fit)
        self.shapes = {role: each.wet.shape for role, each in grid.fields.items()}
        fine = np.linspace(times[0], times[-1], 8 * len(times))
        integrals = [time_integrals(fine, source.block.as_read(fine), times) for source in sources]
        self.terms = list(zip(sources, self.supply.values, integrals, strict=True))

    def forward(self, state: State) -> ByRecord:
        self.supply.load(state)

        def at(record: int) -> State:
            result = dict(state)
            for source, values, integrals in self.terms:
                result[source.field] = np.zeros(self.shapes[source.field]) + result.get(source.field, 0)
                result[source.field][source.cells] += integrals[record] @ values
            return result

        return at

    def backward(self, forcing: ByRecord) -> State:
        self.supply.load({})

        def noted(record: int) -> State:
            force = forcing(record)
            for source, values, integrals in self.terms:
                if source.field in force:
                    values += integrals[record][:, None] * force[source.field][source.cells]
            return force

        return Persistence(self.records).backward(noted) | self.supply.unload()
