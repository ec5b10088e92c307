"""The error against time."""

import numpy as np
from matplotlib.figure import Figure

from a4dvar_cli.report.figures import AFTER, BEFORE, FAINT, PALETTE, drawing

_COLOURS = {"a4dvar": AFTER, "LETKF": BEFORE, "daily LETKF": PALETTE[2], "3D-Var": FAINT}
_TICKS = (0.05, 0.1, 0.2, 0.5, 1)
_LINES = {"8": "--", "48": ":"}


def draw(bed, results, path):
    """`results` holds each contender's scores by seed."""
    group, days = next(iter(bed.groups)), bed.days * np.arange(1, bed.windows + 1)
    with drawing():
        figure = Figure((7.5, 3.4), layout="constrained")
        axes = figure.add_subplot()
        for name, by_seed in results.items():
            method, runs = name.split(",")[0], name.split()[-2]
            errors = np.mean([[row["error"][group] for row in rows] for rows in by_seed], axis=0)
            axes.plot(days, errors, _LINES.get(runs, "-"), color=_COLOURS[method], label=name)
        axes.set(xlabel="day", ylabel=f"error of the {group}, over its spread", xlim=(0, None), yscale="log")
        axes.set_yticks(_TICKS, map(str, _TICKS))
        axes.set_title(f"Error at the end of each {bed.days}-day window, mean of {len(by_seed)} seeds")
        figure.legend(loc="outside right center")
        figure.savefig(path, dpi=130)
