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
    position_names=lambda sources: {
        "t": (("geolon", "geolat"),),
        "u": (("geolon_u", "geolat_u"),),
        "v": (("geolon_v", "geolat_v"),),
    },
    nominal_axes=True,
    masks={"t": ("wet",), "u": ("wet_u",), "v": ("wet_v",)},
    cell_sizes=lambda read: (read("dxt", "dxT"), read("dyt", "dyT")),
    coriolis=("Coriolis", "f"),
    grid_file="the static file",
    time_levels=(("u", "u2"), ("v", "v2"), ("sfc", "ave_ssh")),
    depth_means={"u": ("ubtav", "ubt_IC"), "v": ("vbtav", "vbt_IC")},
    fluxes={"u": ("uh",), "v": ("vh",)},
    stretched=("h", "h2", "thkcello"),
    tile_joiner="mppnccombine",
)
