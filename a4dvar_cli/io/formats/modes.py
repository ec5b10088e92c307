"""modes.nc: the factors of the covariance's leading modes."""

from pathlib import Path

import numpy as np

from a4dvar_cli.covariance.modes import Modes
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.formats.bec import Background
from a4dvar_cli.io.formats.own import create, inputs_of, open_own, put
from a4dvar_cli.io.netcdf.provenance import content_id

# For each field of `Modes`: its variable, dimensions, type and long name.
_VARIABLES = {
    "patterns": (
        "horizontal_pattern",
        ("pattern", "y", "x"),
        "f4",
        "eigenvector of the horizontal Laplacian",
    ),
    "profiles": ("vertical_profile", ("profile", "level"), "f8", "eigenvector of the vertical correlation"),
    "role": ("mode_role", ("mode",), "i4", "role that the mode belongs to"),
    "pattern": ("mode_pattern", ("mode",), "i4", "index from 0 of the mode's horizontal pattern"),
    "profile": ("mode_profile", ("mode",), "i4", "index from 0 of the mode's vertical profile"),
    "mixing": ("mixing", ("mode", "product"), "f4", "weights of masked products that make modes orthonormal"),
    "variance": ("variance", ("mode",), "f8", "approximate eigenvalue, relative to the first"),
}


def write_modes(path: Path, modes: Modes, background: Background) -> None:
    with create(path, "modes", {"bec": [background.path]}) as dataset:
        for field, (name, dims, dtype, long_name) in _VARIABLES.items():
            put(dataset, name, dims, np.asarray(getattr(modes, field), dtype), long_name=long_name, units="1")
        roles = list(modes.packing.masks)
        dataset["mode_role"].setncatts(
            {"flag_values": np.arange(len(roles), dtype="i4"), "flag_meanings": " ".join(roles)}
        )


def read_modes(path: Path, background: Background) -> Modes:
    with open_own(path, "modes") as dataset:
        if inputs_of(dataset, path)["bec"][0].id not in (content_id(background.path), background.origin):
            raise A4dvarError(
                f"{path}: these modes were made from another covariance than {background.path}.\n"
                f"Make them again with a4dvar eigen-bec {background.path}."
            )
        return Modes(
            background.grid,
            background.settings,
            **{field: dataset[entry[0]][...] for field, entry in _VARIABLES.items()},
        )
