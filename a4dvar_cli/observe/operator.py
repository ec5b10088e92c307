"""The observation operator H, its tangent and its adjoint."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.observe import seawater
from a4dvar_cli.observe.locate import locate
from a4dvar_cli.observe.record_weights import RecordWeights, Term, moving_depths, sort_by_record, terms_of
from a4dvar_cli.observe.spatial_weights import SpatialWeights, weigh_positions
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.observe.timing import TimeWeights, covered, in_calendar, weigh_times

if TYPE_CHECKING:
    from scipy.sparse import csr_array

OUTSIDE_GRID = "outside the grid"
NO_DATE = "date not in the model's calendar"
OUTSIDE_TIMES = "outside the run's times"
NO_MEAN_SURFACE = "no mean sea surface"


@dataclass(frozen=True, eq=False)
class ObsOperator:
    """The observation operator H, for those observations that a run covers in space, time and variable."""

    observations: Observations
    rows: Array  # their indices among those offered
    refused: dict[str, Array]  # the indices of the others, by reason
    place: Array  # (2, observation) fractional rows and columns of the grid
    grid: Grid
    levels: dict[str, int]
    record_count: int
    times: TimeWeights
    mean_surface: Array  # what is subtracted from the model's value: zero except for sla
    spatial: list[SpatialWeights]
    by_record: dict[int, list[RecordWeights]]
    moving_terms: dict[int, list[Term]]  # of the records whose levels are not at the grid's depths

    @property
    def left_out(self) -> dict[str, int]:
        return {reason: len(rows) for reason, rows in self.refused.items()}

    @property
    def steady(self) -> bool:
        return self.record_count == 1

    @property
    def records(self) -> list[int]:
        return list(self.by_record)

    @cached_property
    def time_weights(self) -> "csr_array":
        from scipy.sparse import csr_array

        shape = len(self.observations), self.record_count
        return csr_array((self.times.weight, (self.times.row, self.times.record)), shape=shape)

    def sample(self, run: Run) -> Array:
        """The run's counterpart of each observed value."""
        self._refuse_unlike(run)
        values = np.zeros(len(self.observations))
        converted = seawater.converted_temperatures(self.observations, self.grid)
        salinity = np.zeros(len(values)) if converted.any() and self._has_salinity(run) else None
        for record, by_record in self.by_record.items():
            state: State = {}
            for role, rows, stencil in terms_of(by_record, moving_depths(by_record, run, record)):
                targets = [(role, values)]
                if salinity is not None and converted[rows].any():
                    targets.append(("salt", salinity))
                for name, total in targets:
                    if name not in state:
                        state[name] = run.read(record, name)
                    total[rows] += stencil.apply(state[name])
        seawater.to_observed(self.observations, self.grid, values, salinity)
        values -= self.mean_surface
        for rows, weight in self.offset_groups:
            values[rows] -= weight @ (values[rows] - self.observations.value[rows])
        return values

    def tangent(self, state_at: Callable[[int], State]) -> Array:
        """The change of `sample` under a small disturbance, which is asked for record by record."""
        values = np.zeros(len(self.observations))
        for record, terms in self._linear_terms.items():
            state = state_at(record)
            for role, rows, stencil in terms:
                if role in state:
                    values[rows] += stencil.apply(state[role])
        values *= self._slopes
        for rows, weight in self.offset_groups:
            values[rows] -= weight @ values[rows]
        return values

    def adjoint(self, values: Array) -> Callable[[int], State]:
        """The transpose of `tangent`. Its states are single precision if `values` is."""
        dtype = np.float32 if values.dtype == np.float32 else np.float64
        forcing = values.astype(np.float64)
        for rows, weight in self.offset_groups:
            forcing[rows] -= weight * forcing[rows].sum()
        forcing *= self._slopes

        def state_at(record: int) -> State:
            state: State = {}
            for role, rows, stencil in self._linear_terms.get(record, ()):
                if role not in state:
                    state[role] = np.zeros(self.grid.fields[role].wet.shape, dtype)
                stencil.add_transpose(forcing[rows], state[role])
            return state

        return state_at

    @cached_property
    def _linear_terms(self) -> dict[int, list[Term]]:
        return {
            record: self.moving_terms.get(record) or list(terms_of(by_record, None))
            for record, by_record in self.by_record.items()
        }

    @cached_property
    def _slopes(self) -> Array:
        return seawater.slopes(self.observations, self.grid)

    @cached_property
    def offset_groups(self) -> list[tuple[Array, Array]]:
        """Sea-level anomalies that share a datum, with the weights of their least-squares offset."""
        anomalies, own = self.observations.of_kind("sla"), np.isfinite(self.observations.mean_surface)
        groups = [np.flatnonzero(group) for group in (anomalies & own, anomalies & ~own) if group.any()]
        precisions = [self.observations.error[rows].astype(np.float64) ** -2 for rows in groups]
        return [(rows, weight / weight.sum()) for rows, weight in zip(groups, precisions, strict=True)]

    def _has_salinity(self, run: Run) -> bool:
        """Whether the weights for temperature serve for salinity too."""
        fields = self.grid.fields
        deep_enough = "salt" in fields and run.levels.get("salt", 0) >= self.levels["temp"]
        return deep_enough and np.array_equal(fields["salt"].wet, fields["temp"].wet)

    def _refuse_unlike(self, run: Run) -> None:
        for weights in self.spatial:
            if run.levels.get(weights.role, 0) < (self.levels[weights.role] if weights.columns else 1):
                raise A4dvarError(
                    f"{run.name}: '{weights.role}' is missing, or has fewer levels than in the run that it "
                    "is compared with.\nHave the model write the same output in every run."
                )


def _mean_surface(observations: Observations, spatial: list[SpatialWeights], mean_ssh: Array | None) -> Array:
    surface = np.zeros(len(observations))
    for weights in spatial:
        if weights.role == "ssh" and mean_ssh is not None:
            surface[weights.rows] = weights.corners.apply(mean_ssh)
    surface = np.where(np.isfinite(observations.mean_surface), observations.mean_surface, surface)
    return np.where(observations.of_kind("sla"), surface, 0.0)


def refuse_other_coordinates(observations: Observations, grid: Grid, source: object = "") -> None:
    """`source` is the observations' file, if the caller knows it."""
    if observations.spherical != grid.spherical:
        names = {True: "longitude and latitude", False: "x and y in metres"}
        lead = f"{source}: " if source else ""
        raise A4dvarError(
            f"{lead}the observations are placed by {names[observations.spherical]}, but the model's grid "
            f"by {names[grid.spherical]}.\nGive the observations the columns "
            f"{'lon and lat' if grid.spherical else 'x and y'}."
        )


def build_operator(
    observations: Observations, grid: Grid, run: Run, mean_ssh: Array | None = None
) -> ObsOperator:
    """H for runs like this one. `mean_ssh` serves the anomalies that bring no mean surface of their own."""
    refuse_other_coordinates(observations, grid)
    usable = np.ones(len(observations), bool)
    refused: dict[str, Array] = {}

    def refuse(reason: str, which: Mask | Array) -> None:
        rows = np.flatnonzero(which) if which.dtype == bool else which
        if len(rows := rows[usable[rows]]):
            refused[reason] = np.concatenate([refused.get(reason, rows[:0]), rows])
            usable[rows] = False

    timeline = run.timeline
    times = observations.time if len(timeline) == 1 else in_calendar(observations.time, timeline.calendar)
    place = locate(grid, observations.x, observations.y)
    refuse(OUTSIDE_GRID, np.isnan(place[0]))
    refuse(NO_DATE, np.isnan(times) & np.isfinite(observations.time))
    refuse(OUTSIDE_TIMES, ~covered(timeline, times))
    spatial, refusals = weigh_positions(observations, grid, run.levels, np.where(usable, place, np.nan))
    for failures in refusals:
        for reason, rows in failures.items():
            refuse(reason, rows)
    if mean_ssh is None:
        refuse(NO_MEAN_SURFACE, observations.of_kind("sla") & np.isnan(observations.mean_surface))

    rows = np.flatnonzero(usable)
    used, numbers = observations.select(rows), np.where(usable, np.cumsum(usable) - 1, -1)
    spatial = [weights.renumbered(numbers) for weights in spatial if usable[weights.rows].any()]
    in_time = weigh_times(timeline, times[rows], used.averaging)
    by_record = sort_by_record(spatial, in_time, len(rows))
    moving = {
        record: list(terms_of(parts, depths))
        for record, parts in by_record.items()
        if (depths := moving_depths(parts, run, record)) is not None
    }
    surface = _mean_surface(used, spatial, mean_ssh)
    return ObsOperator(
        used,
        rows,
        refused,
        place[:, rows],
        grid,
        dict(run.levels),
        len(timeline),
        in_time,
        surface,
        spatial,
        by_record,
        moving,
    )
