"""The checks that every observation passes, whatever its source."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.observe.drop_counts import count_by_kind
from a4dvar_cli.observe.kinds import KINDS, SURFACE_KINDS
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

FILL = "a fill value such as 999"
OUTSIDE_WINDOW = "outside the time window"
IMPLAUSIBLE = "outside the plausible range"
_DEEPEST = 11_000.0  # m
_ENOUGH_TO_JUDGE = 20
_FILLS = (-99.0, -99.9, *(sign * size for sign in (1, -1) for size in (
    99.99, 99.999, 99.9999, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 99999, 999999, 32767,
)))  # fmt: skip


def stands_for_missing(stated: Array) -> Mask:
    """Numbers such as 999, in the source's own units, that no other comes within 5 % of.

    A range would not catch them all: 999 cm is a plausible sea level, and so is 999 mm among others like it.
    """
    missing, large = np.zeros(stated.shape, bool), np.abs(stated) > 90
    values = stated[large]
    lowest, highest = values.min(initial=np.inf) - 1, values.max(initial=-np.inf) + 1
    like = {fill: np.abs(values / fill - 1) < 1e-7 for fill in _FILLS if lowest < fill < highest}
    others = values[~np.any([np.zeros(len(values), bool), *like.values()], axis=0)]
    alone = [
        rows for fill, rows in like.items() if rows.any() and not (np.abs(others / fill - 1) < 0.05).any()
    ]
    missing[large] = np.any(alone, axis=0)
    return missing


def plausible_range(kind: str, options: ReadOptions) -> tuple[float, float]:
    known = KINDS.get(kind)
    return options.ranges.get(kind.lower(), (known.lowest, known.highest) if known else (-np.inf, np.inf))


def _implausible(table: Observations, options: ReadOptions) -> Mask:
    lowest, highest = np.array([plausible_range(kind, options) for kind in table.kinds]).reshape(-1, 2).T
    return (table.value < lowest[table.kind]) | (table.value > highest[table.kind])


def _suspect_units(
    name: str, table: Observations, checked: Mask, implausible: Mask, options: ReadOptions
) -> None:
    """Centimetres taken for metres leave a few values in range, and those would be wrong too."""
    totals = count_by_kind(table, checked)
    for kind, count in count_by_kind(table, implausible).items():
        if 2 * count > totals[kind] and kind.lower() not in options.ranges:
            lowest, highest = plausible_range(kind, options)
            cause = (
                f"{name}: {count:,} of {totals[kind]:,} {kind} values lie outside {lowest:g} to {highest:g} "
                f"{KINDS[kind].units}, so their units may be wrong."
            )
            if _ENOUGH_TO_JUDGE <= totals[kind] > count:
                raise A4dvarError(f"{cause}\nState the units in the file, or pass --range {kind}=LOW:HIGH.")
            log.warning(cause)


def _misplaced(table: Observations, options: ReadOptions) -> Iterator[tuple[str, Mask]]:
    yield "no time", ~np.isfinite(table.time)
    margin = options.gauge_margin and options.gauge_margin * table.of_kind("ssh")
    yield OUTSIDE_WINDOW, (table.time < options.start - margin) | (table.time > options.end + margin)
    yield "no position", ~(np.isfinite(table.x) & np.isfinite(table.y))
    if table.spherical:
        yield "impossible position", (np.abs(table.y) > 90) | (table.x < -360) | (table.x > 720)
    yield "no depth", np.isnan(table.depth)
    yield "above the sea surface", table.depth < 0
    yield "impossible depth", (table.depth > _DEEPEST) | (np.abs(table.depth - 9999.5) <= 0.5)
    if "radial" in table.kinds:
        bearing = np.nan if table.bearing is None else table.bearing
        yield "no bearing", table.of_kind("radial") & ~(np.abs(bearing) <= 720)


def _with_surface_depths(table: Observations) -> Observations:
    """Surface kinds need no depth, and neither does a role of the user's, which may be a 2-D field."""
    if (table.depth >= 0).all():
        return table
    at_surface = table.of_kind(*SURFACE_KINDS) & ~(table.depth >= 0)
    at_surface |= ~table.of_kind(*KINDS) & np.isnan(table.depth)
    return replace(table, depth=np.where(at_surface, 0.0, table.depth))


def admit(
    name: str,
    table: Observations,
    options: ReadOptions,
    rejected: dict[str, Mask] | None = None,
    correction: Array | None = None,
) -> Observations:
    """The usable rows of the source `name`. Each of the others is counted under the first reason that fits.

    `rejected` has the reader's own reasons. `correction` is added to the values once the ranges are checked.
    """
    table = _with_surface_depths(table)
    keep = np.ones(len(table), bool)

    def drop(reason: str, mask: Mask) -> None:
        if (mask := mask & keep).any():
            options.dropped.count_rows(reason, table, mask)
            keep[mask] = False

    drop("no value", ~np.isfinite(table.value))
    for reason, mask in (*(rejected or {}).items(), *_misplaced(table, options)):
        drop(reason, mask)
    if (implausible := _implausible(table, options) & keep).any():
        _suspect_units(name, table, keep, implausible, options)
        drop(IMPLAUSIBLE, implausible)
    if correction is not None:
        drop("no correction to apply", ~np.isfinite(correction))
        table = replace(table, value=table.value + correction)
    return table if keep.all() else table.select(keep)
