"""Reading all the sources of prep-obs into one table, free of duplicates and with its sea level settled."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from a4dvar_cli.core import limits
from a4dvar_cli.core.units import DAY
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.observations.air_pressure import air_pressure_at
from a4dvar_cli.io.observations.formats import read_source
from a4dvar_cli.io.observations.intake import OUTSIDE_WINDOW
from a4dvar_cli.io.observations.mean_surface import mean_surface_at
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.observe.drop_counts import DropCounts
from a4dvar_cli.observe.duplicates import copies_across_sources, exact_copies
from a4dvar_cli.observe.gauges import detided, inverse_barometer
from a4dvar_cli.observe.table import Observations, concatenate

if TYPE_CHECKING:
    from a4dvar_cli.io.formats.bec import Background

log = logging.getLogger(__name__)


def _nothing(spherical: bool) -> Observations:
    empty, codes = np.zeros(0), np.zeros(0, np.int32)
    return Observations(
        empty, empty, empty, empty, empty, empty, codes, codes, empty, empty, (), (), spherical
    )


def _refuse_other_geometry(path: Path, table: Observations, spherical: bool, other: object) -> None:
    if table.spherical != spherical:
        own, theirs = ("lon and lat", "x and y in metres")[:: 1 if table.spherical else -1]
        raise A4dvarError(f"{path}: positions are {own}, but {other} has {theirs}.\nGive them as {theirs}.")


def read_sources(paths: list[Path], options: ReadOptions) -> Observations:
    tables: list[Observations] = []
    origins, total = [], 0
    for number, path in enumerate(paths):
        name, found = read_source(path, options)
        found = [table for table in found if len(table)]
        count = sum(map(len, found))
        log.log(options.listing, f"{path}: {name}, {count:,} usable")
        total += count
        limits.refuse_above(
            limits.OBSERVATIONS, total, path, "observations", "Shorten the window with --from and --to."
        )
        tables += found
        origins += [number] * len(found)
        for table in found:
            like, other = (options.grid, "the grid") if options.grid else (tables[0], paths[origins[0]])
            _refuse_other_geometry(path, table, like.spherical, other)
    if not tables:
        return _nothing(options.grid.spherical if options.grid else True)
    table = tables[0] if len(tables) == 1 else concatenate(tables)
    copies = exact_copies(table)
    if origins[0] != origins[-1]:
        copies |= copies_across_sources(table, np.repeat(origins, list(map(len, tables))))
    return options.dropped.drop(table, copies, "duplicate")


def with_mean_surface(
    table: Observations, choice: str | None, background: "Background | None", dropped: DropCounts
) -> Observations:
    """`choice` is "source", "history", a file, or None for the source's where it has one."""
    if not (anomalies := table.of_kind("sla")).any():
        return table
    own = np.isfinite(table.mean_surface[anomalies])
    if choice is None or choice == "source":
        if choice and not own.all():
            raise A4dvarError(
                f"{np.count_nonzero(~own):,} sea-level anomalies come with no mean surface.\n"
                "Pass --mean-surface history, or a file of mean dynamic topography."
            )
        whose = "their sources' mean surface" if own.any() else "the history's mean surface"
        if own.any() and not own.all():
            log.warning(
                "some anomalies have their source's mean surface and some the history's. "
                "Choose one with --mean-surface."
            )
        else:
            log.info(f"sla is measured from {whose}")
        return table
    mean = np.full(len(table), np.nan)
    if choice == "history":
        return replace(table, mean_surface=mean)
    mean[anomalies] = mean_surface_at(Path(choice), background, table.x[anomalies], table.y[anomalies])
    return dropped.drop(replace(table, mean_surface=mean), anomalies & np.isnan(mean), "no mean surface")


def with_gauges_corrected(table: Observations, weather: list[Path], options: ReadOptions) -> Observations:
    """For the air pressure in the `weather` files, and for the tide if the options left a margin for that."""
    if weather and (rows := table.of_kind("ssh")).any():
        if not table.spherical:
            raise A4dvarError(
                f"{weather[0]}: the gauges have no longitude and latitude.\nUse --air-pressure source."
            )
        value = table.value.copy()
        value[rows] -= inverse_barometer(
            air_pressure_at(weather, table.time[rows], table.x[rows], table.y[rows])
        )
        table = options.dropped.drop(replace(table, value=value), np.isnan(value), "no air pressure")
    if not options.gauge_margin:
        return table
    table = detided(table, options.dropped)
    return options.dropped.drop(
        table, (table.time < options.start) | (table.time > options.end), OUTSIDE_WINDOW
    )


def against_daily_means(table: Observations) -> Observations:
    """De-tided sea level can be set against a tidal model only once the model's tide is averaged out."""
    return replace(
        table, averaging=np.where(table.of_kind("sla") & (table.averaging == 0), DAY, table.averaging)
    )
