"""Quality control that needs the model: selection on its grid, the first-guess check and averaging."""

import logging
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.core.run import Run
from a4dvar_cli.core.units import DAY, HOUR
from a4dvar_cli.observe.buddies import borne_out
from a4dvar_cli.observe.drop_counts import DropCounts, count_by_kind
from a4dvar_cli.observe.gauges import gauge_rows
from a4dvar_cli.observe.on_background import operator_on, selection_on
from a4dvar_cli.observe.operator import ObsOperator
from a4dvar_cli.observe.sanity import refuse_absurd_innovations
from a4dvar_cli.observe.selection import Selection
from a4dvar_cli.observe.superobs import average, number_groups
from a4dvar_cli.observe.table import DERIVED_KINDS, Observations
from a4dvar_cli.observe.timing import nearest_records

if TYPE_CHECKING:
    from a4dvar_cli.core.background import BackgroundStatistics

log = logging.getLogger(__name__)

FAR_FROM_GUESS = "far from the first guess"
MERGED = "merged into super-observations"

_SECTOR = 15.0  # degrees; the mean of radials within it is the radial along their mean bearing, to 1 %
_FEWEST_TO_WIDEN = 30  # observations of a kind, whose median then withstands a few bad profiles
_MOST_WIDENING = 5.0  # past this, wrong units are likelier than a quiet history
_MAPPED = ("ssh", "sla", "sst", "sss")  # kinds whose observations have neighbours on all sides
_SUSPECT_SHARE = 0.1  # of a kind; so many gross errors point to the settings instead


def nearest_points(operator: ObsOperator | Selection) -> dict[str, tuple[Array, Array]]:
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


def _widening(observations: Observations, normalised: Array, unsized: Collection[str]) -> Array:
    """For each observation, how many times more than expected its kind scatters, within bounds.

    B is calibrated after this check, so a quiet history would else drop the very data that show it up.
    The scatter is about the median, so an offset is not excused, nor is sea level, which may hold a tide.
    """
    factors = np.ones(len(observations.kinds))
    for code, kind in enumerate(observations.kinds):
        own, role = normalised[observations.kind == code], DERIVED_KINDS.get(kind, kind)
        if len(own) >= _FEWEST_TO_WIDEN and role in unsized and role != "ssh":
            scatter = 1.4826 * np.median(np.abs(own - np.median(own)))  # a Gaussian's standard deviation
            factors[code] = np.clip(scatter, 1, _MOST_WIDENING)
    return factors[observations.kind]


def _features(
    operator: ObsOperator, innovation: Array, far: Mask, length: float, unsized: Collection[str]
) -> Mask:
    """Those of the `far` at the surface that are the core of an eddy or a front. `length` is B's."""
    observations, grid, found = operator.observations, operator.grid, np.zeros_like(far)
    cells = length / np.nanmedian(grid.dy), length / np.nanmedian(grid.dx)
    for kind in _MAPPED:
        rows = observations.of_kind(kind)
        if DERIVED_KINDS.get(kind, kind) in unsized and far[rows].any():
            places = np.column_stack([operator.place.T[rows] / cells, observations.time[rows] / DAY])
            found[rows] = borne_out(places, innovation[rows], far[rows])
    return found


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
    dropped.count_rows(MERGED, observations, first[group] != np.arange(len(group)))
    return average(observations, first, group)


def _checked(
    operator: ObsOperator,
    run: Run,
    spread: Array,
    length: float,
    gross_limit: float,
    level_gauges: bool,
    unsized: Collection[str],
) -> tuple[Observations, Mask]:
    """The observations, with any gauges levelled, and those whose innovation exceeds the limit."""
    observations, innovation = operator.observations, _innovations(operator, run)
    if level_gauges:
        datum = _gauge_datums(operator, innovation)
        observations, innovation = replace(observations, value=observations.value - datum), innovation - datum
    if not gross_limit:
        return observations, np.zeros(len(observations), bool)
    refuse_absurd_innovations(observations, innovation, run.name)
    normalised = innovation / np.hypot(observations.error, spread)
    far = np.abs(normalised) > gross_limit * _widening(observations, normalised, unsized)
    far &= ~_features(operator, innovation, far, length, unsized)
    far |= np.abs(normalised) > gross_limit * _MOST_WIDENING
    _warn_of_mass_rejection(observations, far)
    return observations, far


def screen_on_grid(
    observations: Observations,
    background: "BackgroundStatistics",
    run: Run | None,
    dropped: DropCounts,
    gross_limit: float = 5.0,
    superobs: bool = True,
    level_gauges: bool = False,
    unsized: Collection[str] = (),
) -> Observations:
    """The observations fit to compare with `run`, the first guess. `dropped` counts the others.

    `unsized` are the roles whose standard deviation is left to calibration.
    """
    placed = (
        selection_on(background, observations) if run is None else operator_on(background, observations, run)
    )
    for reason, rows in placed.refused.items():
        dropped.count_rows(reason, observations, rows)
    table, points = placed.observations, nearest_points(placed)
    keep = placed.usable if isinstance(placed, Selection) else np.ones(len(table), bool)
    if run is not None and isinstance(placed, ObsOperator) and (gross_limit or level_gauges):
        spread = _background_errors(background, points, len(table))
        table, far = _checked(placed, run, spread, background.length, gross_limit, level_gauges, unsized)
        dropped.count_rows(FAR_FROM_GUESS, table, far)
        keep = ~far
    if not superobs or not keep.any():
        return table.select(keep)
    cells = np.zeros(len(table), np.int64)
    for code, (rows, point) in enumerate(points.values()):
        cells[rows] = point * len(points) + code
    return _merge(table.select(keep), cells[keep], run, dropped)
