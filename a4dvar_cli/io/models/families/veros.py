"""Veros's snapshots, and files laid out like them."""

from a4dvar_cli.io.models.families.family import Family

FAMILY = Family(
    "Veros",
    recognises=lambda sources: all(sources.has(name) for name in ("xt", "yt", "zt")),
    masks={"t": ("maskT",), "u": ("maskU",), "v": ("maskV",)},
    coriolis=("coriolis_t",),
    bottom_first=True,
)
