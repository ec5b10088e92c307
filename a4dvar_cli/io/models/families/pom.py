"""POM and sbPOM."""

import numpy as np

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.columns import Columns, terrain_following
from a4dvar_cli.io.models.families.family import Family, StaticReader
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.variables import Sources

_RHOREF = 1025.0  # kg/m3; rho holds (density - 1000) / rhoref


def _water_levels(sources: Sources, stored: int) -> int:
    """Arrays have a level for each interface, of which the last is padding. Some output drops it."""
    edges = sources.numbers("z")
    return stored if stored == 1 or (edges is not None and stored < len(edges)) else stored - 1


def _columns(sources: Sources, read: StaticReader, count: int, hints: ModelHints) -> Columns:
    floor, centres, edges = read("h"), sources.numbers("zz"), sources.numbers("z")
    if floor is None or centres is None or len(centres) < count:
        raise A4dvarError(
            f"{sources.files[0].path}: the depths of the sigma levels need h and zz, which no file holds.\n"
            "Add the grid file with --grid FILE."
        )
    known = edges is not None and len(edges) > count and edges[0] == 0
    edge_depths = np.abs(edges[: count + 1, None, None]) * floor if known and edges is not None else None
    return terrain_following(np.abs(centres[:count, None, None]) * floor, edge_depths, floor, "sigma levels")


FAMILY = Family(
    "POM",
    recognises=lambda sources: sources.has("fsm", "east_e", "elb"),
    names={
        "temp": ("t", "tb"),
        "salt": ("s", "sb"),
        "u": ("u", "ub"),
        "v": ("v", "vb"),
        "ssh": ("el", "elb"),
    },
    position_names=lambda sources: {
        "t": (("east_e", "north_e"),),
        "u": (("east_u", "north_u"),),
        "v": (("east_v", "north_v"),),
    },
    masks={"t": ("fsm",), "u": ("dum",), "v": ("dvm",)},
    cell_sizes=lambda read: (read("dx"), read("dy")),
    coriolis=("cor",),
    side=-1,
    always_staggered=True,
    water_levels=_water_levels,
    columns=_columns,
    grid_file="the grid file",
    time_levels=(("t", "tb"), ("s", "sb"), ("u", "ub"), ("v", "vb"), ("el", "elb", "et", "etb", "egb")),
    followers={
        "depth mean": {"u": ("ua", "uab"), "v": ("va", "vab")},
        "transport": {"u": ("utb",), "v": ("vtb",)},
        "density": {"temp": ("rho",)},  # the first step's pressure gradient is taken from it (advance.f)
    },
    follower_weight=lambda variable: 1 / _RHOREF if variable.name == "rho" else 1.0,
)
