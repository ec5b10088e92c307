"""MOM6."""

from a4dvar_cli.io.models.families.family import Family

FAMILY = Family(
    "MOM6",
    recognises=lambda sources: sources.has("xh", "yh", "xq", "yq", "lonh", "lath", "lonq", "ave_ssh"),
    names={
        "temp": ("Temp", "temp", "thetao"),
        "salt": ("Salt", "salt", "so"),
        "u": ("u", "uo"),
        "v": ("v", "vo"),
        "ssh": ("sfc", "SSH", "ssh", "zos", "ave_ssh"),
    },
    layer_thickness=("h", "thkcello"),
    sea_ice=("p_surf", "pso", "simass", "MI"),
    free_of_load=("zos",),
    position_names=lambda sources: {
        "t": (("geolon", "geolat"),),
        "u": (("geolon_u", "geolat_u"),),
        "v": (("geolon_v", "geolat_v"),),
    },
    nominal_axes=True,
    masks={"t": ("wet",), "u": ("wet_u",), "v": ("wet_v",)},
    cell_sizes=lambda read: (read("dxt", "dxT"), read("dyt", "dyT")),
    coriolis=("Coriolis", "f"),
    bathymetry=("D",),
    grid_file="the static file",
    time_levels=(("u", "u2"), ("v", "v2"), ("sfc", "ave_ssh")),
    # From MOM_dynamics_split_RK2.F90, whose first step takes CAu and CAv as stored.
    followers={
        "depth mean": {"u": ("ubtav", "ubt_IC"), "v": ("vbtav", "vbt_IC")},
        "layer flux": {"u": ("uh",), "v": ("vh",)},
        "coriolis": {"u": ("CAu",), "v": ("CAv",)},
        "thickness": {"ssh": ("h", "h2", "thkcello")},
        "column mass": {"ssh": ("p_bot",)},  # a non-Boussinesq run's, in place of sfc
    },
)
