"""NEMO."""

import numpy as np

from a4dvar_cli.io.models.columns import Columns, from_thickness
from a4dvar_cli.io.models.families.family import Family, StaticReader
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.variables import Sources, Variable

# Surface fields and thicknesses, whose label tells how a file's records were made. See `xios_time`.
PLAINLY_WRITTEN = (
    *(
        "zos",
        "sossheig",
        "ssh",
        "tos",
        "sosstsst",
        "sst",
        "sos",
        "sosaline",
        "sss",
        "uos",
        "ssu",
        "vos",
        "ssv",
    ),
    *("e3t", "e3u", "e3v", "thkcello"),
)
_SURFACE_SUMS = {"temp": "sst_m", "salt": "sss_m", "u": "ssu_m", "v": "ssv_m", "ssh": "ssh_m"}


def _columns(sources: Sources, read: StaticReader, count: int, hints: ModelHints) -> Columns | None:
    """Partial cells, from the mesh. Up to version 3.4, `_0` marked the 1-D reference levels instead."""
    static = Sources(file for file in sources.files if file.find("tmask", "glamt", "mbathy"))
    found = {v.name for v in static if len(v.dims) >= 3 and v.name in ("e3t_0", "e3t", "gdept_0", "gdept")}
    if (thickness := read(*sorted(found & {"e3t_0", "e3t"}, reverse=True), among=static)) is None:
        return None
    # Where land processors were left out the mesh is empty, which must not look like sloping levels.
    thickness = np.where(thickness > 0, thickness, np.fmax.reduce(thickness, axis=(1, 2), keepdims=True))
    columns = from_thickness(thickness, "z levels with the mesh's cell thicknesses")
    depth = read(*sorted(found & {"gdept_0", "gdept"}, reverse=True), among=static)
    if depth is None and (spacing := read("e3w_0", among=static)) is not None:
        depth = np.cumsum(spacing, axis=0) - spacing[0] / 2
    if depth is None:
        return columns
    return Columns(np.where(depth > 0, depth, columns.depth), columns.thickness, columns.description)


def _periodic(sources: Sources) -> str:
    code = sources.number("jperio")
    east_west = sources.number("Iperio") or code in (1, 4, 6, 7)
    return "x" * bool(east_west) + "y" * bool(sources.number("Jperio") or code in (2, 7))


def _follower_weight(variable: Variable) -> float:
    """A restart holds the surface means unfinished, as sums over nn_fsbc - 1 steps (sbcssm.F90)."""
    if variable.name not in _SURFACE_SUMS.values():
        return 1.0
    return (Sources([variable.file]).number("nn_fsbc") or 2) - 1


FAMILY = Family(
    "NEMO",
    recognises=lambda sources: sources.has("nav_lon", "nav_lon_grid_T", "glamt", "nav_lev", "deptht"),
    names={
        "temp": ("tn", "thetao", "votemper", "toce", "thetao_con", "toce_con", "bigthetao", "tb"),
        "salt": ("sn", "so", "vosaline", "soce", "so_abs", "soce_abs", "sb"),
        "u": ("un", "uo", "vozocrtx", "uoce", "ub"),
        "v": ("vn", "vo", "vomecrty", "voce", "vb"),
        "ssh": ("sshn", "zos", "sossheig", "ssh", "sshb"),
    },
    surface_names={
        "temp": ("sosstsst", "tos_con", "sst_con"),
        "salt": ("sosaline", "sos_abs", "sss_abs"),
        "u": ("sozocrtx",),
        "v": ("somecrty",),
    },
    sea_ice=("snwice_mass", "icemass", "simass", "sivolu", "sithic"),  # weighs only with ln_ice_embd
    position_names=lambda sources: {point: ((f"glam{point}", f"gphi{point}"),) for point in "tuv"},
    masks={"t": ("tmask",), "u": ("umask",), "v": ("vmask",)},
    cell_sizes=lambda read: (read("e1t"), read("e2t")),
    coriolis=("ff_t", "ff"),
    always_staggered=True,
    periodic=_periodic,
    columns=_columns,
    bathymetry=("ht_0",),
    grid_file="mesh_mask.nc",
    # Version 5 extrapolates ssha, and the names in _e are the past steps of the barotropic solver.
    time_levels=(
        ("tn", "tb"),
        ("sn", "sb"),
        ("un", "ub"),
        ("vn", "vb"),
        ("sshn", "sshb", "ssha", "sshb_e", "sshbb_e"),
    ),
    followers={
        "depth mean": {"u": ("uu_n", "uu_b", "ub_e", "ubb_e"), "v": ("vv_n", "vv_b", "vb_e", "vbb_e")},
        "transport": {"u": ("ub2_b",), "v": ("vb2_b",)},  # half of the first step's advection (dynspg_ts.F90)
        "surface": {role: (name,) for role, name in _SURFACE_SUMS.items()},
        "thickness": {"ssh": ("e3t_n", "e3t_b", "fse3t_n", "fse3t_b")},
        "potential density": {"temp": ("rhop",)},
    },
    follower_weight=_follower_weight,
)
