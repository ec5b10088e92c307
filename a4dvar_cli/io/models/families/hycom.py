"""HYCOM, once its binary files are converted to NetCDF."""

from a4dvar_cli.io.models.families.family import Family
from a4dvar_cli.io.models.variables import Sources

_THICKNESS = ("thknss", "layer_thickness", "dp", "h")


def _recognises(sources: Sources) -> bool:
    named = any("hycom" in file.text("source").lower() for file in sources.files)
    return named or sources.has("nhybrd", "thbase", "thknss", "saln", "MT")


FAMILY = Family(
    "HYCOM",
    recognises=_recognises,
    names={
        "temp": ("temp", "layer_temperature"),
        "salt": ("saln", "salin", "layer_salinity"),
        "u": ("u", "u_velocity"),
        "v": ("v", "v_velocity"),
    },
    layer_thickness=_THICKNESS,
    position_names=lambda sources: {
        "t": (("plon", "plat"),),
        "u": (("ulon", "ulat"),),
        "v": (("vlon", "vlat"),),
    },
    cell_sizes=lambda read: (read("pscx"), read("pscy")),
    side=-1,
    followers={"thickness": {"ssh": _THICKNESS}},
)
