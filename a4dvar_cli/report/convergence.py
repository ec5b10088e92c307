"""What the minimisation achieved, and what it cost in model runs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from a4dvar_cli.report import wording
from a4dvar_cli.report.figures import AFTER, BEFORE, FAINT, INK, panels, picture, share_legend
from a4dvar_cli.report.page import Section
from a4dvar_cli.report.wording import Summary


def _percent(ratio: float) -> str:
    return f"{100 * ratio:.3g} %"


def _remarks(section: Section, summary: Summary) -> None:
    if summary["best_iterate"] == 0 and len(summary["history"]) > 1:
        section.note("No iterate has beaten the first guess, so the analysis is the first guess.")
    if not summary["verified"]:
        section.note(
            f"The latest iterate should cost {summary['predicted_cost']:.6g}, but no run has confirmed that. "
            "This page shows the best confirmed one. `update --verify --record` adds the last run."
        )
    if summary.get("stalled"):
        section.note(wording.STALLED)
    elif summary["converged"]:
        section.note("The search has converged: more model runs would gain little.", warning=False)
    elif summary["strategy"] == "3dvar":
        section.say("This is 3D-Var. `gen-subspace --previous` carries it on with the model's dynamics.")
    else:
        section.note("The search has not converged: more iterations may lower the cost further.")
    if sentences := wording.linear_model(summary):
        section.note(" ".join(sentences), warning=not wording.beats_persistence(summary))


def overview(summary: Summary) -> Section:
    section = Section("Summary")
    section.tiles(
        {
            "share of the cost left": _percent(summary["cost_ratio"]),
            "model runs": f"{summary['runs']:,}",
            "iterations": f"{summary['iteration']:,}",
            "observations": f"{summary['observations']:,}",
            "strategy": summary["strategy"],
        }
    )
    _remarks(section, summary)
    return section


def _dress(axes: Axes, title: str, last_run: int) -> None:
    axes.set(title=title, xlabel="model runs", xlim=(0, 1.04 * last_run + 0.5), yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    low, high = axes.get_ylim()
    if high / low < 5:
        axes.set(yscale="linear", ylim=(0, high * 1.05))
        return
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.7g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _draw_total(axes: Axes, summary: Summary, accepted: list[Summary]) -> None:
    axes.plot(
        [row["runs"] for row in accepted], [row["cost"] for row in accepted], "o-", color=INK, label="cost"
    )
    axes.axhline(summary["observations"] / 2, color=FAINT, linestyle="--", label="expected at the minimum")
    # A step that went badly wrong is drawn at the top, so that it does not flatten the curve.
    ceiling = 1.5 * summary["first_cost"]
    rejected = [
        (r["runs"], min(r["cost"] or ceiling, ceiling)) for r in summary["history"] if not r["accepted"]
    ]
    if rejected:
        axes.plot(*np.transpose(rejected), "x", color=BEFORE, markersize=7, label="rejected")
    if not summary["verified"] and summary["predicted_cost"] > 0:
        ahead = summary["runs"] + 1, summary["predicted_cost"]
        axes.plot(*ahead, "o", color=INK, markerfacecolor="white", label="predicted")


def convergence(summary: Summary) -> Section:
    section = Section("Cost")
    accepted = [row for row in summary["history"] if row["accepted"]]
    figure, (total, by_kind) = panels(2, 3.4)
    _draw_total(total, summary, accepted)
    for kind, totals in summary["kinds"].items():
        shares = [
            row["kinds"][kind] / totals["first_cost"] if totals["first_cost"] else 1 for row in accepted
        ]
        by_kind.plot([row["runs"] for row in accepted], shares, "o-", label=f" {kind}")
    for axes, title in ((total, "Cost J"), (by_kind, "Each kind's part, over its first value")):
        _dress(axes, title, summary["runs"] + (not summary["verified"]))
        axes.legend(ncols=1 + (len(axes.lines) > 4))
    caption = (
        "Each point is the cost of a real run. With the right errors, the minimum is half the number of "
        "observations."
    )
    section.show(picture(figure, "cost", caption))
    rows = [
        {
            "kind": kind,
            "count": row["count"],
            "first guess": row["first_cost"],
            "analysis": row["cost"],
            "ratio": row["ratio"],
        }
        for kind, row in summary["kinds"].items()
    ]
    section.table(rows, "The observations' part of the cost")
    return section


def windows(summaries: dict[str, Summary]) -> Section:
    """Several windows, in order, by name."""
    section = Section("Windows")
    names = list(summaries)
    kinds = list(dict.fromkeys(kind for summary in summaries.values() for kind in summary["kinds"]))
    figure, all_axes = panels(len(kinds), 2.7)
    for axes, kind in zip(all_axes, kinds, strict=True):
        rows = [summary["kinds"].get(kind) for summary in summaries.values()]
        for key, label, colour in (("first_cost", "first guess", BEFORE), ("cost", "analysis", AFTER)):
            misfits = [np.sqrt(2 * row[key] / row["count"]) if row else np.nan for row in rows]
            axes.plot(np.arange(len(rows)) + 1, misfits, "o-", color=colour, label=label)
        axes.set(title=kind, xlabel="window", ylabel="RMS misfit / error", ylim=(0, 1.1 * axes.get_ylim()[1]))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    share_legend(figure)
    caption = (
        "In a cycle the first guess is the last window's forecast, so its misfit is an independent test."
    )
    section.show(picture(figure, "windows", caption))
    section.table(
        [
            {
                "window": number,
                "solution": name,
                **{key: summary[key] for key in ("observations", "runs")},
                "first cost": summary["first_cost"],
                "cost": summary["cost"],
                "2J / count": 2 * summary["cost"] / summary["observations"],
                "search": wording.search_state(summary),
            }
            for number, (name, summary) in enumerate(summaries.items(), 1)
        ]
    )
    section.say(f"The sections on the cost, misfits and increment show the last window, {names[-1]}.")
    return section
