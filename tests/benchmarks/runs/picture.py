"""The picture of cost against model runs."""

import io

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from tests.benchmarks.runs.beds import BEDS
from tests.benchmarks.runs.measure import cap_for

PANELS = {"dye-scattered": "Dye", "qg-scattered": "Linearised QG", "veros": "Veros, five variables"}
LINES = {
    "learned": ("a4dvar, learned", "#D55E00"),
    "3dvar": ("3D-Var, iterated", "#999999"),
    "hybrid": ("a4dvar, hybrid (2017)", "#E69F00"),
    "adjoint": ("exact adjoint, 5 runs an iteration", "#222222"),
    "letks": ("local ensemble smoother, tuned", "#0072B2"),
    "iterated": ("local smoother, iterated", "#56B4E9"),
    "es-mda": ("localised ES-MDA, tuned", "#009E73"),
}
FIRST_RUN, LEAST_GAP = 1, 0.05  # the axes' limits; the gap is in per cent


def _panel(axes, scores, bed):
    for method in scores.methods(bed):
        label, colour = LINES[method]
        runs = np.arange(1, cap_for(bed, method) + 1)
        gaps = np.maximum(100 * np.array([scores.gaps(bed, method, spent) for spent in runs]), LEAST_GAP / 2)
        axes.fill_between(runs, gaps.min(1), gaps.max(1), step="post", color=colour, alpha=0.15, linewidth=0)
        width = 2.6 if method == "learned" else 1.3
        axes.step(runs, np.median(gaps, 1), where="post", color=colour, label=label, linewidth=width)
    axes.axhline(1, color="grey", linestyle=":", linewidth=1)
    axes.set(xscale="log", yscale="log", xlabel="model runs", title=PANELS[bed.name], ylim=(LEAST_GAP, 130))
    axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100, 200], map(str, ticks))
    axes.set_yticks(ticks := [0.1, 1, 10, 100], [f"{tick:g} %" for tick in ticks])
    axes.set_xlim(FIRST_RUN, max(cap_for(bed, method) for method in scores.methods(bed)))
    axes.minorticks_off()
    axes.spines[["top", "right"]].set_visible(False)


def draw(scores, path):
    """Lines are medians over seeds, and bands run from the best seed to the worst."""
    figure = Figure(figsize=(10, 3.7), layout="constrained")
    panels = figure.subplots(1, len(PANELS), sharey=True)
    for axes, name in zip(panels, PANELS, strict=True):
        _panel(axes, scores, BEDS[name])
    panels[0].set_ylabel("cost left above the minimum")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(image := io.BytesIO(), dpi=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.open(image).convert("RGB").quantize(128).save(path, optimize=True)
