"""prep-obs: from the sources to obs.nc."""

import difflib
import logging
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats import own
from a4dvar_cli.io.formats.obs import put_observations
from a4dvar_cli.io.netcdf.atomic import atomic_outputs, refuse_overwriting
from a4dvar_cli.io.netcdf.filesets import expand, is_set
from a4dvar_cli.io.netcdf.provenance import Link, content_id
from a4dvar_cli.io.observations.options import ReadOptions
from a4dvar_cli.observe.drop_counts import DropCounts
from a4dvar_cli.observe.error_model import with_errors
from a4dvar_cli.observe.gauges import FILTER_REACH
from a4dvar_cli.observe.kinds import KINDS, kind_named
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.observe.withholding import withheld_rows
from a4dvar_cli.stages.obs_sources import (
    against_daily_means,
    read_sources,
    with_gauges_corrected,
    with_mean_surface,
)

if TYPE_CHECKING:
    from a4dvar_cli.io.formats.bec import Background

log = logging.getLogger(__name__)

WITHHELD = "withheld for validation"
_LISTED_SOURCES = 12  # more than these are listed only with -v
_TEXT_SOURCES = (
    "*.ruv",
    "*.tuv",
    "*.cnv",
    "*_ct1.csv",
    "*_hy1.csv",
)  # what a folder with no NetCDF stands for


@dataclass(frozen=True)
class Preparation:
    """The options of prep-obs, which its manual page explains."""

    sources: tuple[Path, ...]
    output: Path
    bec: Path | None
    trajectory: tuple[Path, ...]
    start: float | None
    end: float | None
    errors: tuple[tuple[str, float], ...]
    error_profile: bool
    ranges: tuple[tuple[str, tuple[float, float]], ...]
    sst_quality: int
    mean_surface: str | None
    tide: str
    restore: tuple[tuple[str, ...], ...]
    detide_gauges: bool
    air_pressure: str | None
    columns: tuple[tuple[str, str], ...]
    fixed: tuple[tuple[str, str], ...]
    flag_scale: str | None
    gross_limit: float
    superobs: bool
    level_gauges: bool
    withhold: float | None
    withheld: Path | None
    seed: int
    date_order: str | None
    time_zone: str | None
    encoding: str | None
    allow_empty: bool


def _source_files(job: Preparation) -> list[Path]:
    files = []
    for argument in job.sources:
        try:
            files += expand(argument)
        except A4dvarError:
            if found := sorted(path for pattern in _TEXT_SOURCES for path in argument.glob(pattern)):
                files += found
            elif job.allow_empty and is_set(argument):
                log.warning(f"{argument}: no file matches.")
            else:
                raise
    return list(dict.fromkeys(files))


def _read_options(job: Preparation, background: "Background | None", source_count: int) -> ReadOptions:
    restore = ["tide"] * (job.tide == "add") + [name for names in job.restore for name in names]
    roles = {role.lower(): role for role in background.grid.fields} if background else {}
    return ReadOptions(
        start=-np.inf if job.start is None else job.start,
        end=np.inf if job.end is None else job.end,
        ranges={kind_named(kind): ends for kind, ends in job.ranges},
        sst_quality=job.sst_quality,
        source_mean=job.mean_surface in (None, "source"),
        restore=tuple(dict.fromkeys(restore)),
        gauge_margin=FILTER_REACH * job.detide_gauges,
        barometric=job.air_pressure == "source",
        flag_scale=job.flag_scale,
        columns={name.lower(): roles.get(word.lower()) or kind_named(word) for name, word in job.columns},
        fixed=dict(job.fixed),
        listing=logging.INFO if source_count <= _LISTED_SOURCES else logging.DEBUG,
        encoding=job.encoding,
        date_order=job.date_order,
        time_zone=job.time_zone,
        grid=background.grid if background else None,
    )


def _refuse_unknown_kinds(job: Preparation, table: Observations, options: ReadOptions) -> None:
    """A misspelt kind would leave the default in force unnoticed."""
    seen = [kind for row in options.dropped.counts.values() for kind in row]
    known = [
        kind.lower() for kind in (*KINDS, *table.kinds, *seen, *(options.grid.fields if options.grid else ()))
    ]
    for option, settings in (("--error", job.errors), ("--range", job.ranges)):
        for kind, _ in settings:
            if kind_named(kind) not in known and len(table):
                close = difflib.get_close_matches(kind.lower(), known, n=1)
                advice = (
                    f"Did you mean '{close[0]}'?"
                    if close
                    else f"Use one of: {', '.join(dict.fromkeys(known))}."
                )
                raise A4dvarError(f"{option} {kind}: there is no such kind.\n{advice}")


def _refuse_unknown_columns(job: Preparation, options: ReadOptions) -> None:
    """In unattended use, the source that has the column may be absent for a day."""
    for name in sorted(set(options.columns) - options.columns_met):
        if not job.allow_empty:
            raise A4dvarError(f"--column {name}: no source has that name.\nGive it as the file spells it.")
        log.warning(f"--column {name}: no source has that name.")


def _split(
    job: Preparation, table: Observations, options: ReadOptions
) -> list[tuple[Observations, DropCounts]]:
    """The observations to assimilate and, if asked for, those withheld."""
    if job.withhold is None:
        return [(table, options.dropped)]
    eligible = np.ones(len(table), bool)
    if options.grid and len(table):
        from a4dvar_cli.observe.locate import locate

        eligible = np.isfinite(locate(options.grid, table.x, table.y)[0])
    aside = withheld_rows(table, eligible, job.withhold, job.seed)
    if len(table) and not aside.any():
        log.warning(
            f"there are too few platforms to withhold {job.withhold:g} of them, so {job.withheld} is empty."
        )
    return [
        (options.dropped.drop(table, aside, WITHHELD), options.dropped),
        (table.select(aside), DropCounts()),
    ]


def _on_grid(
    job: Preparation,
    parts: list[tuple[Observations, DropCounts]],
    background: "Background",
    runs: list[Path],
) -> list[tuple[Observations, DropCounts]]:
    from a4dvar_cli.io.models.trajectory import open_trajectory
    from a4dvar_cli.observe.screening import screen_on_grid

    settings: Any = {
        "gross_limit": job.gross_limit,
        "superobs": job.superobs,
        "level_gauges": job.level_gauges,
        "unsized": [
            r for r in background.grid.fields if background.stated and not background.stated.fixes_size(r)
        ],
    }
    with open_trajectory(runs, background.model) if runs else nullcontext() as run:
        return [
            (screen_on_grid(table, background, run, dropped, **settings) if len(table) else table, dropped)
            for table, dropped in parts
        ]


def _summarise(job: Preparation, table: Observations, dropped: DropCounts) -> None:
    if len(table):
        log.info(dropped.table(table))
        return
    names = ", ".join(map(str, job.sources[:3])) + (", ..." if len(job.sources) > 3 else "")
    cause = f"{names}: no usable observation" + (
        f".\n{dropped.table(table)}" if dropped.counts else ": there are no values."
    )
    if not job.allow_empty:
        raise A4dvarError(
            f"{cause}\nCheck the sources and the window, or pass --allow-empty to write an empty file."
        )
    log.warning(cause)


def prepare_observations(job: Preparation) -> None:
    background = None
    if job.bec:
        from a4dvar_cli.io.formats.bec import read_bec

        background = read_bec(job.bec)
    inputs = {
        "source": _source_files(job),
        "bec": [job.bec] if job.bec else [],
        "trajectory": expand(job.trajectory),
    }
    if job.mean_surface not in (None, "source", "history"):
        inputs["mean_surface"] = expand(Path(job.mean_surface))
    if job.air_pressure not in (None, "source"):
        inputs["air_pressure"] = expand(Path(job.air_pressure))
    outputs = [job.output, *filter(None, [job.withheld])]
    refuse_overwriting(outputs, (path for paths in inputs.values() for path in paths))

    options = _read_options(job, background, len(inputs["source"]))
    table = read_sources(inputs["source"], options)
    _refuse_unknown_columns(job, options)
    _refuse_unknown_kinds(job, table, options)
    table = with_mean_surface(table, job.mean_surface, background, options.dropped)
    table = with_gauges_corrected(table, inputs.get("air_pressure", []), options)
    table = against_daily_means(table) if job.tide == "average" else table
    errors = {kind_named(kind): number for kind, number in job.errors}
    parts = _split(job, with_errors(table, errors, background if job.error_profile else None), options)
    if background:
        parts = _on_grid(job, parts, background, inputs["trajectory"])
    _summarise(job, *parts[0])

    links: dict[str, list[Link]] = {}
    with atomic_outputs(outputs) as temporaries:
        # The withheld file comes first, so that obs.nc can name it for those who score an analysis.
        for temporary, output, (table, dropped) in list(zip(temporaries, outputs, parts, strict=True))[::-1]:
            with own.create_at(temporary, output, "obs", inputs | links) as dataset:
                put_observations(dataset, table, dropped)
            if output == job.withheld:
                links["withheld"] = [Link(output, content_id(temporary))]
    for output, (table, _) in zip(outputs, parts, strict=True):
        log.info(f"{output}: {_contents(table)}")


def _contents(table: Observations) -> str:
    if len(table) < 2:
        return f"1 observation at {format_time(table.time[0])}" if len(table) else "no observations"
    return (
        f"{len(table):,} observations from {format_time(table.time.min())} to {format_time(table.time.max())}"
    )
