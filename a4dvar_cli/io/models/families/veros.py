"""Veros's snapshots, and files laid out like them."""

import numpy as np

from a4dvar_cli.io.models.families.family import Family

FAMILY = Family(
    "Veros",
    recognises=lambda sources: all(sources.has(name) for name in ("xt", "yt", "zt")),
    masks={"t": ("maskT",), "u": ("maskU",), "v": ("maskV",)},
    coriolis=("coriolis_t",),
    open_boundary=lambda sources, read, shape: np.zeros(shape, bool),  # Veros has only walls
    bottom_first=True,
)
