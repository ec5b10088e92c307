"""Count, bias, RMSD, correlation and F, by kind, day, depth and station."""

from dataclasses import dataclass

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.table import Observations

DEPTH_EDGES = np.array([0.0, 10, 25, 50, 100, 200, 500, 1000, 2000, 4000, 11000])

# Each statistic as an array over groups, NaN where it is undefined.
Scores = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Series:
    """A run's values beside the observed ones."""

    modelled: Array
    observed: Array

    @property
    def misfit(self) -> Array:
        return self.modelled - self.observed

    def without_means(self, stations: list[Array]) -> "Series":
        modelled, observed = self.modelled.astype(np.float64), self.observed.astype(np.float64)
        for rows in stations:
            modelled[rows] -= modelled[rows].mean()
            observed[rows] -= observed[rows].mean()
        return Series(modelled, observed)


@dataclass(frozen=True, eq=False)
class Skill:
    kinds: list[str]
    units: list[str]
    days: Array  # counted from 1
    depth_bounds: Array  # (layer, 2)
    station_names: list[str]
    station_kinds: list[str]
    by_kind: Scores
    by_day: Scores  # (kind, day)
    by_depth: Scores  # (kind, layer)
    by_station: Scores  # with `removed_mean`, the bias taken out of a tide gauge
    overall: float | None  # F over all kinds, if there is a reference
    left_out: dict[str, int]


def _ratio(top: Array, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


@dataclass(frozen=True, eq=False)
class Comparison:
    forecast: Series
    reference: Series | None
    error: Array

    def scores(self, group: Array, size: int) -> Scores:
        """F is that of Yaremchuk et al. (2017), equation 15, in which misfits are divided by their errors."""
        count = np.bincount(group, minlength=size)

        def mean(values: Array) -> Array:
            return _ratio(np.bincount(group, values, size), count)

        def deviations(values: Array) -> Array:
            # Measured first from a member of the group, so that a constant series gives exact zeros.
            member = np.zeros(size)
            member[group] = values
            values = values - member[group]
            values[np.abs(values) <= 1e-12 * np.abs(member[group])] = 0.0
            return values - mean(values)[group]

        misfit = self.forecast.misfit
        modelled, observed = deviations(self.forecast.modelled), deviations(self.forecast.observed)
        correlation = _ratio(mean(modelled * observed), np.sqrt(mean(modelled**2) * mean(observed**2)))
        scores = {"count": count, "bias": mean(misfit), "rmsd": np.sqrt(mean(misfit**2))}
        scores["correlation"] = correlation.clip(-1, 1)
        if self.reference is not None:
            other = self.reference.misfit
            scores["reference_rmsd"] = np.sqrt(mean(other**2))
            scores["F"] = np.sqrt(_ratio(mean((misfit / self.error) ** 2), mean((other / self.error) ** 2)))
        return scores

    def crossed(self, first: Array, second: Array) -> Scores:
        """Scores for every pair of two numberings from zero."""
        shape = first.max() + 1, second.max() + 1
        flat = self.scores(first * shape[1] + second, shape[0] * shape[1])
        return {name: values.reshape(shape) for name, values in flat.items()}


def measure_skill(
    observations: Observations,
    values: list[Array],
    days: Array,
    gauges: list[Array],
    units: dict[str, str],
    left_out: dict[str, int],
) -> Skill:
    """`values` holds the forecast's, then the reference's if any. `gauges` lose their time means."""
    forecast, *others = (Series(run, observations.value).without_means(gauges) for run in values)
    comparison = Comparison(forecast, others[0] if others else None, observations.error)
    codes, kind = np.unique(observations.kind, return_inverse=True)
    kinds = [observations.kinds[code] for code in codes]
    day_numbers, day = np.unique(days, return_inverse=True)
    layers, layer = np.unique(
        np.searchsorted(DEPTH_EDGES[1:-1], observations.depth, "right"), return_inverse=True
    )
    pairs, station = np.unique(
        observations.platform.astype(np.int64) * len(kinds) + kind, return_inverse=True
    )
    by_station = comparison.scores(station, len(pairs)) | {"removed_mean": np.full(len(pairs), np.nan)}
    for rows in gauges:
        by_station["removed_mean"][station[rows[0]]] = np.mean(values[0][rows] - observations.value[rows])
    names = [observations.platforms[code] for code in pairs // len(kinds)]
    named = np.array([bool(name) for name in names])
    return Skill(
        kinds=kinds,
        units=[units[name] for name in kinds],
        days=day_numbers,
        depth_bounds=np.column_stack([DEPTH_EDGES[layers], DEPTH_EDGES[layers + 1]]),
        station_names=[name for name in names if name],
        station_kinds=[kinds[code] for code in pairs[named] % len(kinds)],
        by_kind=comparison.scores(kind, len(kinds)),
        by_day=comparison.crossed(kind, day),
        by_depth=comparison.crossed(kind, layer),
        by_station={name: column[named] for name, column in by_station.items()},
        overall=float(comparison.scores(np.zeros_like(kind), 1)["F"][0]) if others else None,
        left_out=left_out,
    )
