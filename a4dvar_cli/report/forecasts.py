"""Skill by lead time."""

from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.scores import Skill
from a4dvar_cli.report.figures import (
    AFTER,
    BEFORE,
    FAINT,
    PALETTE,
    panels,
    picture,
    share_legend,
    unit_sign,
    with_units,
)
from a4dvar_cli.report.page import Section
from a4dvar_cli.report.tables import cell_text, kind_rows, station_rows

_MOST_APART = 4  # forecasts that get a line each


@dataclass(frozen=True)
class _Curve:
    label: str
    skills: list[Skill]
    statistic: str
    style: dict[str, str]


def pooled_by_day(skills: list[Skill], kind: str, statistic: str) -> tuple[Array, Array]:
    """Days, and an RMS statistic over all the forecasts' observations of each."""
    days, counts, squares = [np.zeros(0, int)], [np.zeros(0)], [np.zeros(0)]
    for skill in skills:
        if kind in skill.kinds and statistic in skill.by_day:
            row = skill.kinds.index(kind)
            seen = skill.by_day["count"][row] > 0
            days.append(skill.days[seen])
            counts.append(skill.by_day["count"][row, seen])
            squares.append(counts[-1] * skill.by_day[statistic][row, seen] ** 2)
    distinct, day = np.unique(np.concatenate(days), return_inverse=True)
    return distinct, np.sqrt(
        np.bincount(day, np.concatenate(squares)) / np.bincount(day, np.concatenate(counts))
    )


def _curves(skills: dict[str, Skill], pooled: bool) -> list[_Curve]:
    if pooled or len(skills) == 1:
        everyone, name = list(skills.values()), f"{len(skills)} forecasts" if pooled else "forecast"
        return [
            _Curve("reference", everyone, "reference_rmsd", {"color": BEFORE}),
            _Curve(name, everyone, "rmsd", {"color": AFTER}),
        ]
    # The leading blank keeps a name that starts with an underscore in the legend.
    curves, shared = [], _share_reference(list(skills.values()))
    for (name, skill), colour in zip(skills.items(), PALETTE, strict=False):
        curves.append(_Curve(f" {name}", [skill], "rmsd", {"color": colour}))
        if not shared:
            style = {"color": colour, "linestyle": ":"}
            curves.append(_Curve(f" {name}, reference", [skill], "reference_rmsd", style))
    if shared:
        curves.append(_Curve("reference", [skill], "reference_rmsd", {"color": FAINT, "linestyle": ":"}))
    return curves


def _share_reference(skills: list[Skill]) -> bool:
    """Whether all were scored on the same observations against the same run, and so can be compared."""
    first = skills[0]
    return all(
        "reference_rmsd" in skill.by_kind
        and skill.kinds == first.kinds
        and all(np.array_equal(skill.by_kind[key], first.by_kind[key]) for key in ("count", "reference_rmsd"))
        for skill in skills
    )


def _compare(section: Section, skills: dict[str, Skill]) -> None:
    first = next(iter(skills.values()))
    rows = []
    for n, row in enumerate(kind_rows(first)):
        rmsd = {"reference": row["reference_rmsd"]} | {
            f" {name}": float(skill.by_kind["rmsd"][n]) for name, skill in skills.items()
        }
        labels = {"kind": row["kind"], "units": unit_sign(row["units"]), "count": row["count"]}
        rows.append(labels | rmsd | {"lowest": min(rmsd, key=rmsd.__getitem__)})
    section.table(rows, "RMSD of the forecasts, side by side")


def _tabulate(section: Section, name: str, skill: Skill) -> None:
    overall = "" if skill.overall is None else f": F over all kinds is {cell_text(skill.overall)}"
    section.table([row | {"units": unit_sign(row["units"])} for row in kind_rows(skill)], name + overall)
    if gauges := [row for row in station_rows(skill) if row["removed_mean"] is not None]:
        section.table(gauges, "Tide gauges, without their time means")


def forecasts(skills: dict[str, Skill], cycled: bool) -> Section:
    """The forecasts of a cycle, or of many files, are pooled."""
    section = Section("Forecast skill")
    pooled = len(skills) > (1 if cycled else _MOST_APART)
    units = {
        kind: unit for skill in skills.values() for kind, unit in zip(skill.kinds, skill.units, strict=True)
    }
    figure, all_axes = panels(len(units), 2.5)
    for axes, kind in zip(all_axes, units, strict=True):
        for curve in _curves(skills, pooled):
            days, rmsd = pooled_by_day(curve.skills, kind, curve.statistic)
            if len(days):
                axes.plot(days, rmsd, marker="o", label=curve.label, **curve.style)  # type: ignore[arg-type]
        axes.set(
            title=with_units(kind, units[kind]),
            xlabel="day of the forecast",
            ylim=(0, 1.1 * axes.get_ylim()[1]),
        )
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    share_legend(figure)
    section.show(picture(figure, "skill", "RMS difference from the observations, by lead time."))
    if not pooled and len(skills) > 1 and _share_reference(list(skills.values())):
        _compare(section, skills)
    if any(skill.overall is not None for skill in skills.values()):
        section.say(
            "F is the forecast's misfit as a share of the reference's, so below 1 is a gain. "
            "Over all kinds, it is ruled by those whose misfits are largest against their stated errors."
        )
    for name, skill in list(skills.items())[-1 if pooled else 0 :]:
        _tabulate(section, name, skill)
    return section
