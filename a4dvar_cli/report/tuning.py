"""How a cycle has tuned its B, window by window."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from a4dvar_cli.covariance.ensemble.memory import Memory
from a4dvar_cli.report.figures import FAINT, panels, picture, share_legend
from a4dvar_cli.report.page import Section

# For each field of the tuning that is drawn: its title, and the factor to the title's units.
_PANELS = {
    "static_share": ("static share", 1.0),
    "localisation": ("localisation (km)", 1e-3),
    "inflation": ("inflation", 1.0),
    "spread_ratio": ("spread over forecast error", 1.0),
}


def self_tuning(memory: Memory) -> Section:
    section, history = Section("Self-tuning"), memory.history
    windows = np.arange(1, len(history) + 1)
    figure, all_axes = panels(len(_PANELS) + 1, 2.3)
    for axes, (name, (title, factor)) in zip(all_axes, _PANELS.items(), strict=False):
        axes.plot(windows, [factor * getattr(tuning, name) for tuning in history], marker="o")
        if name in ("inflation", "spread_ratio"):
            axes.axhline(1, color=FAINT, linestyle=":")
        axes.set(title=title, ylim=(None if name == "inflation" else 0, None))
    for role in history[-1].sizes:
        sizes = np.array([tuning.sizes[role] for tuning in history])
        all_axes[-1].plot(windows, sizes / (sizes[np.isfinite(sizes)][0] or 1), marker="o", label=role)
    all_axes[-1].set(title="size of the static B, over its first", ylim=(0, None))
    share_legend(figure)
    for axes in all_axes:
        axes.set_xlabel("window")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    caption = "What each window's innovations made of the settings. A sound ensemble's spread is near 1."
    section.show(picture(figure, "tuning", caption))
    rows = [
        {"kind": kind, "platform": platform, "offset": offset.value, "error": offset.std}
        for (kind, platform), offset in sorted(memory.offsets.items())
    ]
    if rows:
        section.table(rows, "Offsets between platforms, which are taken out of their observations")
    return section
