"""Refusing a file that holds one processor's part of the domain."""

import numpy as np

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.families import Family
from a4dvar_cli.io.models.variables import ModelFile, Sources


def _is_tile(file: ModelFile) -> bool:
    """Joined files often keep their tiles' attributes, so sizes decide where they can."""
    own = Sources([file])
    whole = own.numbers("DOMAIN_size_global")
    if whole is not None and (own.number("DOMAIN_number_total") or 1) > 1:
        return not set(whole.astype(int).tolist()) <= set(file.sizes.values())
    if own.has("sNx", "sNy"):
        sizes = (
            (file.sizes.get(axis), own.number(f"sN{axis.lower()}"), own.number(f"N{axis.lower()}"))
            for axis in "XY"
        )
        return any(size == tile and total and size and size < total for size, tile, total in sizes)
    for dim, size in file.sizes.items():
        if (coordinate := file.coordinate(dim)) and "domain_decomposition" in coordinate.attributes:
            first, last = np.ravel(coordinate.attributes["domain_decomposition"])[:2]
            if size < last - first + 1:
                return True
    return "partition" in file.attributes and file.sizes.keys() >= {"xi_rho"}


def refuse_tile(file: ModelFile, family: Family) -> None:
    if _is_tile(file):
        raise A4dvarError(
            f"{file.path}: this is one processor's tile of the domain.\n"
            f"Join the tiles with {family.tile_joiner}, and pass the joined file."
        )
