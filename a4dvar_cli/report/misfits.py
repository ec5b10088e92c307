"""Misfits before and after: their spread, and their size in time and in depth."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.observe.timing import DAY
from a4dvar_cli.report.figures import (
    AFTER,
    BEFORE,
    FAINT,
    depth_axis,
    panels,
    picture,
    share_legend,
    unit_sign,
    with_units,
)
from a4dvar_cli.report.fit import Fit, rms
from a4dvar_cli.report.page import Picture, Section
from a4dvar_cli.report.tables import Row

_BINS = 12


def _misfits(fit: Fit) -> list[tuple[Array, str, str]]:
    return [(fit.before, "first guess", BEFORE), (fit.after, "analysis", AFTER)]


def _draw_histogram(axes: Axes, fit: Fit) -> None:
    error = fit.observations.error
    reach = max(4.0, np.quantile(np.abs(fit.before / error), 0.98))
    edges = np.linspace(-reach, reach, 2 * int(np.clip(np.sqrt(len(error)), 6, 25)))
    for misfit, label, colour in _misfits(fit):
        counts = np.histogram(misfit / error, edges)[0]
        axes.stairs(
            counts, edges, fill=True, facecolor=(colour, 0.3), edgecolor=colour, linewidth=1.2, label=label
        )
    at = np.linspace(-4, 4, 101)
    ideal = len(error) * (edges[1] - edges[0]) * np.exp(-(at**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(at, ideal, "--", color=FAINT, label="observation error", scaley=False)
    axes.set(title=fit.kind, xlabel="(observation − model) / error")


def _binned(fit: Fit, coordinate: Array) -> Iterator[tuple[Array, Array, dict[str, str]]]:
    """RMS curves over bins of about equal count, or over the coordinate's own values if they are few."""
    values, group = np.unique(coordinate, return_inverse=True)
    if len(values) > 2 * _BINS:
        count = np.clip(len(coordinate) // 15, 2, _BINS)
        edges = np.quantile(coordinate, np.arange(1, count) / count)
        group = np.unique(np.searchsorted(edges, coordinate), return_inverse=True)[1]
    counts = np.bincount(group)
    for misfit, label, colour in [*_misfits(fit), (fit.observations.error, "observation error", FAINT)]:
        line = {"linestyle": "--"} if colour == FAINT else {"marker": "o"}
        size = np.sqrt(np.bincount(group, misfit**2) / counts)
        yield np.bincount(group, coordinate) / counts, size, {"label": label, "color": colour, **line}


def _in_time(fits: list[Fit]) -> Picture:
    start = np.floor(min(fit.observations.time.min() for fit in fits) / DAY) * DAY
    figure, all_axes = panels(len(fits), 2.4)
    for axes, fit in zip(all_axes, fits, strict=True):
        for days, size, style in _binned(fit, (fit.observations.time - start) / DAY):
            axes.plot(days, size, **style)  # type: ignore[arg-type]
        axes.set(title=with_units(fit.kind, fit.units), xlabel="days", ylim=(0, 1.08 * axes.get_ylim()[1]))
    share_legend(figure)
    return picture(
        figure, "misfit-time", f"RMS misfit through the window, in days from {format_time(start)}."
    )


def _in_depth(fits: list[Fit]) -> Picture:
    figure, all_axes = panels(len(fits), 3.4, min(len(fits), 5), widest=3.6)
    for axes, fit in zip(all_axes, fits, strict=True):
        for depths, size, style in _binned(fit, fit.observations.depth.clip(0)):
            axes.plot(size, depths, **style)  # type: ignore[arg-type]
        axes.set(title=with_units(fit.kind, fit.units), xlim=(0, 1.05 * axes.get_xlim()[1]))
        depth_axis(axes, 1.1 * depths.max())
    share_legend(figure)
    return picture(figure, "misfit-depth", "RMS misfit by depth.")


def _rows(fits: list[Fit]) -> list[Row]:
    return [
        {
            "kind": fit.kind,
            "units": unit_sign(fit.units),
            "count": len(fit.before),
            "error": rms(fit.observations.error),
            "RMSD before": rms(fit.before),
            "RMSD after": rms(fit.after),
            "bias before": -fit.before.mean(),
            "bias after": -fit.after.mean(),
        }
        for fit in fits
    ]


def misfits(fits: list[Fit], withheld: list[Fit]) -> Section:
    section = Section("Misfits")
    section.table(_rows(fits), "The first guess and the analysis. Bias is model minus observation.")
    if withheld:
        section.table(_rows(withheld), "The same for the withheld observations, which the analysis never saw")
    figure, all_axes = panels(len(fits), 2.4)
    for axes, fit in zip(all_axes, fits, strict=True):
        _draw_histogram(axes, fit)
    share_legend(figure)
    section.show(
        picture(figure, "misfits", "Counts of misfits. The analysis should come near the dashed curve.")
    )
    if lasting := [fit for fit in fits if np.ptp(fit.observations.time) > 0]:
        section.show(_in_time(lasting))
    if deep := [fit for fit in fits if np.ptp(fit.observations.depth.clip(0)) > 10]:
        section.show(_in_depth(deep))
    return section
