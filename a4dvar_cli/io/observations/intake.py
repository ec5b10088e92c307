"""The checks that every observation passes, whatever its source."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.observe.drop_counts import count_by_kind
from a4dvar_cli.observe.kinds import KINDS, SUBSURFACE_KINDS
from a4dvar_cli.observe.table import Observations

log = logging.getLogger(__name__)

FLAGGED = "flagged bad by the source"
IMPLAUSIBLE = "outside the plausible range"
_DEEPEST = 11_000.0  # m
_ENOUGH_TO_JUDGE = 20


def _plausible_range(kind: str, options: ReadOptions) -> tuple[float, float]:
    known = KINDS.get(kind)
    return options.ranges.get(kind.lower(), (known.lowest, known.highest) if known else (-np.inf, np.inf))


def _implausible(table: Observations, options: ReadOptions, tide: Array | None) -> Mask:
    lowest, highest = np.array([_plausible_range(kind, options) for kind in table.kinds]).reshape(-1, 2).T
    value = table.value if tide is None else table.value - tide
    return (value < lowest[table.kind]) | (value > highest[table.kind])


def _suspect_units(
    name: str, table: Observations, checked: Mask, implausible: Mask, options: ReadOptions
) -> None:
    """Centimetres taken for metres leave a few values in range, and those would be wrong too."""
    totals = count_by_kind(table, checked)
    for kind, count in count_by_kind(table, implausible).items():
        if 2 * count > totals[kind] and kind.lower() not in options.ranges:
            lowest, highest = _plausible_range(kind, options)
            cause = (
                f"{name}: {count:,} of {totals[kind]:,} {kind} values lie outside {lowest:g} to {highest:g} "
                f"{KINDS[kind].units}, so their units may be wrong."
            )
            if _ENOUGH_TO_JUDGE <= totals[kind] > count:
                raise A4dvarError(f"{cause}\nState the units in the file, or pass --range {kind}=LOW:HIGH.")
            log.warning(cause)


def _misplaced(table: Observations, options: ReadOptions) -> Iterator[tuple[str, Mask]]:
    yield "no time", ~np.isfinite(table.time)
    yield "outside the time window", (table.time < options.start) | (table.time > options.end)
    yield "no position", ~(np.isfinite(table.x) & np.isfinite(table.y))
    if table.spherical:
        yield "impossible position", (np.abs(table.y) > 90) | (table.x < -360) | (table.x > 720)
    yield "no depth", np.isnan(table.depth)
    yield "above the sea surface", table.depth < 0
    yield "impossible depth", table.depth > _DEEPEST


def _with_surface_depths(table: Observations) -> Observations:
    """Surface kinds need no depth, and neither does a role of the user's, which may be a 2-D field."""
    if (table.depth >= 0).all():
        return table
    at_surface = table.of_kind(*(set(KINDS) - set(SUBSURFACE_KINDS))) & ~(table.depth >= 0)
    at_surface |= ~table.of_kind(*KINDS) & np.isnan(table.depth)
    return replace(table, depth=np.where(at_surface, 0.0, table.depth))


def admit(
    name: str,
    table: Observations,
    options: ReadOptions,
    rejected: dict[str, Mask] | None = None,
    tide: Array | None = None,
) -> Observations:
    """The usable rows of the source `name`. Each of the others is counted under the first reason that fits.

    `rejected` has the reader's own reasons. `tide` is what it added to the values, which ranges leave out.
    """
    table = _with_surface_depths(table)
    keep = np.ones(len(table), bool)

    def drop(reason: str, mask: Mask) -> None:
        if (mask := mask & keep).any():
            for kind, number in count_by_kind(table, mask).items():
                options.dropped.count(reason, kind, number)
            keep[mask] = False

    drop("no value", ~np.isfinite(table.value))
    for reason, mask in (*(rejected or {}).items(), *_misplaced(table, options)):
        drop(reason, mask)
    if (implausible := _implausible(table, options, tide) & keep).any():
        _suspect_units(name, table, keep, implausible, options)
        drop(IMPLAUSIBLE, implausible)
    return table if keep.all() else table.select(keep)
