"""MITgcm: its own NetCDF files (mnc), and its binary ones as xmitgcm converts them."""

import numpy as np

from a4dvar_cli.io.models.columns import Columns, from_thickness
from a4dvar_cli.io.models.families.family import Family, StaticReader
from a4dvar_cli.io.models.hints import ModelHints
from a4dvar_cli.io.models.variables import Sources


def _columns(sources: Sources, read: StaticReader, count: int, hints: ModelHints) -> Columns | None:
    """A partial cell is thinner, but the model still takes its values at the level's own depth."""
    spacing, centres = sources.numbers("drF"), sources.numbers("RC", "Z")
    if spacing is None or len(spacing) != count:
        return None
    levels = from_thickness(spacing[:, None, None], "z levels")
    depth = levels.depth if centres is None or len(centres) != count else np.abs(centres[:, None, None])
    if (fraction := read("hFacC", "HFacC")) is None:
        return Columns(depth, levels.thickness, "z levels")
    return Columns(
        depth, levels.thickness * np.where(fraction > 0, fraction, 1), "z levels with partial cells"
    )


FAMILY = Family(
    "MITgcm",
    recognises=lambda sources: sources.has("MITgcm_version", "Xp1", "XC", "hFacC"),
    names={
        "temp": ("THETA", "Temp", "T"),
        "salt": ("SALT", "S"),
        "u": ("UVEL", "U"),
        "v": ("VVEL", "V"),
        "ssh": ("ETAN", "Eta"),
    },
    ice_load=("sIceLoad",),  # zero unless useRealFreshWaterFlux lets the ice weigh (seaice_growth.F)
    sea_ice=("SIheff", "siHEFF", "HEFF", "SIarea"),
    free_of_load=("SSH", "SSHNOIBC"),
    position_names=lambda sources: {"t": (("XC", "YC"),)},
    masks={
        "t": ("hFacC", "HFacC", "maskC"),
        "u": ("hFacW", "HFacW", "maskW"),
        "v": ("hFacS", "HFacS", "maskS"),
    },
    cell_sizes=lambda read: (read("dxF"), read("dyF")),
    coriolis=("fCori",),
    side=-1,
    columns=_columns,
    bathymetry=("Depth", "R_low"),
    grid_file="grid.nc",
    may_be_means=("THETA", "SALT", "UVEL", "VVEL", "ETAN"),  # the diagnostics package's
    time_levels=(("Eta", "EtaH"),),
)
