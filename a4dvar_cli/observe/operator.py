"""The observation operator H, its tangent and its adjoint."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.arrays import Array, State
from a4dvar_cli.core.grid import Grid
from a4dvar_cli.core.run import Run
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.observe import seawater
from a4dvar_cli.observe.drift import Drift, sst_drift
from a4dvar_cli.observe.record_weights import RecordWeights, Term, moving_depths, sort_by_record, terms_of
from a4dvar_cli.observe.selection import select_observations
from a4dvar_cli.observe.spatial_weights import SpatialWeights
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.observe.timing import TimeWeights, weigh_times

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class ObsOperator:
    """The observation operator H, for those observations that a run covers in space, time and variable.

    H(x)_i = g_i(sum over records t and points p of T_it S_ip x_tp) - m_i - offset_i. T and S interpolate in
    time and space, g converts between kinds of temperature or salinity, m is an anomaly's mean surface, and
    the offset is the weighted mean misfit of its group, or the drift of SST. States are (level, y, x), in the
    kinds' units.
    """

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
    drift: Drift | None = None

    def without_drift(self, width: float) -> "ObsOperator":
        """H that is blind to the trend of the SST misfit in boxes of this many metres."""
        return replace(self, drift=sst_drift(self.observations, self.grid, self.place, width))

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
        if self.drift:
            values[self.drift.rows] -= self.drift.of(values - self.observations.value)
        return values

    def tangent(self, state_at: Callable[[int], State]) -> Array:
        """The change of `sample` under a small disturbance, which is asked for record by record."""
        values = np.zeros(len(self.observations))
        for record, terms in self.linear_terms.items():
            state = state_at(record)
            for role, rows, stencil in terms:
                if role in state:
                    values[rows] += stencil.apply(state[role])
        values *= self._slopes
        for rows, weight in self.offset_groups:
            values[rows] -= weight @ values[rows]
        if self.drift:
            values[self.drift.rows] -= self.drift.of(values)
        return values

    def adjoint(self, values: Array) -> Callable[[int], State]:
        """The transpose of `tangent`. Its states are single precision if `values` is."""
        dtype = np.float32 if values.dtype == np.float32 else np.float64
        forcing = values.astype(np.float64)
        for rows, weight in self.offset_groups:
            forcing[rows] -= weight * forcing[rows].sum()
        if self.drift:
            forcing[self.drift.rows] -= self.drift.of_transpose(forcing)
        forcing *= self._slopes

        def state_at(record: int) -> State:
            state: State = {}
            for role, rows, stencil in self.linear_terms.get(record, ()):
                if role not in state:
                    state[role] = np.zeros(self.grid.fields[role].wet.shape, dtype)
                stencil.add_transpose(forcing[rows], state[role])
            return state

        return state_at

    @cached_property
    def linear_terms(self) -> dict[int, list[Term]]:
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
    selection = select_observations(observations, grid, run, mean_ssh is not None)
    usable = selection.usable
    rows = np.flatnonzero(usable)
    used, numbers = observations.select(rows), np.where(usable, np.cumsum(usable) - 1, -1)
    spatial = [weights.renumbered(numbers) for weights in selection.spatial if usable[weights.rows].any()]
    in_time = weigh_times(run.timeline, selection.times[rows], used.averaging)
    by_record = sort_by_record(spatial, in_time, len(rows))
    moving = {
        record: list(terms_of(parts, depths))
        for record, parts in by_record.items()
        if (depths := moving_depths(parts, run, record)) is not None
    }
    surface = _mean_surface(used, spatial, mean_ssh)
    return ObsOperator(
        used, rows, selection.refused, selection.place[:, rows], grid, dict(run.levels), len(run.timeline),
        in_time, surface, spatial, by_record, moving,
    )  # fmt: skip
