"""Observation impact as bars by kind and platform, and as a map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from a4dvar_cli.core.quantities import format_time
from a4dvar_cli.observe.impact import Impact
from a4dvar_cli.report.figures import AFTER, BEFORE, FAINT, panels, picture
from a4dvar_cli.report.page import Picture, Section
from a4dvar_cli.report.tables import Row, cell_text, impact_rows

_MOST_BARS = 12
_MAP_BINS = 50  # along each axis; observations in one bin are summed


def _draw_bars(axes: Axes, rows: list[Row], label: str) -> None:
    shown = sorted(
        sorted(rows, key=lambda row: -abs(row["impact"]))[:_MOST_BARS], key=lambda row: -row["impact"]
    )
    values = [row["impact"] for row in shown]
    axes.barh(range(len(shown)), values, color=[AFTER if value < 0 else BEFORE for value in values])
    axes.set_yticks(range(len(shown)), [cell_text(row[label])[:24] for row in shown])
    cut = f", the largest {len(shown)} of {len(rows):,}" * (len(shown) < len(rows))
    axes.set(title=f"by {label}{cut}", xlabel="change of the score")


def _map(impact: Impact) -> Picture:
    used = impact.observations
    x = (used.x - used.x[0] + 180) % 360 - 180 + used.x[0] if used.spherical else used.x / 1000
    y = used.y if used.spherical else used.y / 1000
    counts, sums, at_x, at_y = (
        np.histogram2d(x, y, _MAP_BINS, weights=w)[0] for w in (None, impact.values, x, y)
    )
    held = np.flatnonzero(counts)
    held = held[np.argsort(np.abs(sums.flat[held]))]  # the largest on top
    figure, (axes,) = panels(1, 4.6, widest=6.5)
    norm = CenteredNorm(0, float(np.quantile(np.abs(sums.flat[held]), 0.98)) or 1.0)
    east, north = (total.flat[held] / counts.flat[held] for total in (at_x, at_y))
    dots = axes.scatter(
        east, north, c=sums.flat[held], s=26, cmap="RdBu_r", norm=norm, edgecolors=FAINT, linewidths=0.3
    )
    figure.colorbar(dots, label="change of the score", extend="both")
    names = ("longitude", "latitude") if used.spherical else ("x (km)", "y (km)")
    axes.set(xlabel=names[0], ylabel=names[1])
    return picture(
        figure, "impact-map", "Impact by place, summed over depth, time and close neighbours. Blue is a gain."
    )


def observation_impact(impact: Impact) -> Section:
    section, summary = Section("Observation impact"), impact.summary()
    score = (
        "the observations' own cost"
        if impact.score == "cost"
        else "the misfit to observations that were not used"
    )
    times = impact.observations.time
    section.say(
        f"These are the observations from {format_time(times.min())} to {format_time(times.max())}. "
        f"The score is {score}. The real runs took it from {cell_text(impact.first_score)} to "
        f"{cell_text(impact.analysis_score)}, and the impacts sum to {cell_text(summary['impact'])}. "
        "`denial` is how much higher it would be without a kind; it is small where other kinds tell the same."
    )
    groups = {label: impact_rows(summary, label) for label in ("kind", "platform")}
    section.table(groups["kind"])
    groups = {label: rows for label, rows in groups.items() if label == "kind" or len(rows) > 1}
    figure, all_axes = panels(len(groups), 1.2 + 0.2 * min(max(map(len, groups.values())), _MOST_BARS))
    for axes, (label, rows) in zip(all_axes, groups.items(), strict=True):
        _draw_bars(axes, rows, label)
    section.show(picture(figure, "impact-bars", "Summed impact. A bar to the left lowered the score."))
    section.show(_map(impact))
    return section
