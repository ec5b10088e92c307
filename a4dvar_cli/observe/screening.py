"""Quality control that needs the model: selection on its grid, the first-guess check and averaging."""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.run import Run
from a4dvar_cli.core.units import HOUR
from a4dvar_cli.observe.drop_counts import DropCounts, count_by_kind
from a4dvar_cli.observe.gauges import gauge_rows
from a4dvar_cli.observe.on_background import operator_on
from a4dvar_cli.observe.operator import ObsOperator
from a4dvar_cli.observe.sanity import refuse_absurd_innovations
from a4dvar_cli.observe.superobs import average, number_groups
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.observe.timing import nearest_records

if TYPE_CHECKING:
    from a4dvar_cli.core.background import BackgroundStatistics

log = logging.getLogger(__name__)

FAR_FROM_GUESS = "far from the first guess"
MERGED = "merged into super-observations"

_SECTOR = 15.0  # degrees; the mean of radials within it is the radial along their mean bearing, to 1 %
_SUSPECT_SHARE = 0.1  # of a kind; so many gross errors point to the settings instead


def nearest_points(operator: ObsOperator) -> dict[str, tuple[Array, Array]]:
    """For each role, the rows that lean on it most and the wet point that each is nearest to."""
    count = len(operator.observations)
    roles = list(dict.fromkeys(weights.role for weights in operator.spatial))
    weight, point, role = np.zeros(count), np.zeros(count, np.intp), np.zeros(count, np.intp)
    for weights in operator.spatial:
        nearest = weights.nearest_points()
        share = np.abs(weights.corners.weight.sum(axis=0))
        better = share > weight[weights.rows]
        rows = weights.rows[better]
        weight[rows], point[rows], role[rows] = (
            share[better],
            nearest[better],
            roles.index(weights.role),
        )
    return {name: (np.flatnonzero(role == code), point[role == code]) for code, name in enumerate(roles)}


def _background_errors(
    background: "BackgroundStatistics", points: dict[str, tuple[Array, Array]], count: int
) -> Array:
    """The larger of the history's variability and what the covariance can correct."""
    errors = np.zeros(count)
    for role, (rows, point) in points.items():
        spread = np.array(background.std(role), np.float64)
        if role in background.packing.masks:
            wet = background.packing.masks[role]
            spread[wet] = np.maximum(spread[wet], background.total_std[background.packing.slices[role]])
        errors[rows] = np.nan_to_num(spread.take(point))
    return errors


def _innovations(operator: ObsOperator, run: Run) -> Array:
    """Observed minus modelled. Anomalies are centred on their median, which a spike does not move."""
    innovation = operator.observations.value - operator.sample(run)
    for rows, _ in operator.offset_groups:
        innovation[rows] -= np.median(innovation[rows])
    return innovation


def _gauge_datums(operator: ObsOperator, innovation: Array) -> Array:
    datum = np.zeros(len(innovation))
    for rows in gauge_rows(operator.observations, operator.place):
        datum[rows] = np.median(innovation[rows])
    return datum


def _warn_of_mass_rejection(observations: Observations, far: Mask) -> None:
    totals = count_by_kind(observations)
    for kind, count in count_by_kind(observations, far).items():
        if count > max(2, _SUSPECT_SHARE * totals[kind]):
            gauges = " Tide gauges may need --level-gauges and --detide-gauges." if kind == "ssh" else ""
            log.warning(
                f"{count:,} of {totals[kind]:,} {kind} observations are far from the first guess and were "
                f"dropped. Check their units and errors, or raise --gross-limit.{gauges}"
            )


def _time_slots(observations: Observations, run: Run | None) -> Array:
    if run is not None:
        return nearest_records(run.timeline, observations.time)
    hours = np.floor(observations.time / HOUR).astype(np.int64)
    return hours - hours.min()


def _merge(observations: Observations, cells: Array, run: Run | None, dropped: DropCounts) -> Observations:
    spans = np.searchsorted(np.unique(observations.averaging), observations.averaging)
    keys = [observations.kind, observations.platform, spans, np.isnan(observations.mean_surface), cells]
    if observations.bearing is not None:
        keys.append((np.nan_to_num(observations.bearing) % 360 // _SECTOR).astype(np.int64))
    first, group = number_groups([*keys, _time_slots(observations, run)])
    for kind, count in count_by_kind(observations, first[group] != np.arange(len(group))).items():
        dropped.count(MERGED, kind, count)
    return average(observations, first, group)


def screen_on_grid(
    observations: Observations,
    background: "BackgroundStatistics",
    run: Run | None,
    dropped: DropCounts,
    gross_limit: float = 5.0,
    superobs: bool = True,
    level_gauges: bool = False,
) -> Observations:
    """The observations fit to compare with `run`, the first guess. `dropped` counts the others."""
    operator = operator_on(background, observations, run)
    for reason, rows in operator.refused.items():
        for kind, count in count_by_kind(observations, rows).items():
            dropped.count(reason, kind, count)
    kept, points = operator.observations, nearest_points(operator)
    far = np.zeros(len(kept), bool)
    if run is not None and (gross_limit or level_gauges):
        innovation = _innovations(operator, run)
        if level_gauges:
            datum = _gauge_datums(operator, innovation)
            kept, innovation = replace(kept, value=kept.value - datum), innovation - datum
        if gross_limit:
            refuse_absurd_innovations(kept, innovation, run.name)
            expected = np.hypot(kept.error, _background_errors(background, points, len(kept)))
            far = np.abs(innovation) > gross_limit * expected
            _warn_of_mass_rejection(kept, far)
    kept = dropped.drop(kept, far, FAR_FROM_GUESS)
    if not superobs or not len(kept):
        return kept
    cells = np.zeros(len(far), np.int64)
    for code, (rows, point) in enumerate(points.values()):
        cells[rows] = point * len(points) + code
    return _merge(kept, cells[~far], run, dropped)
