"""One module a model family. The first that recognises the files reads them."""

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.families import cf, getm, hycom, mitgcm, mom6, nemo, pom, roms, veros
from a4dvar_cli.io.models.families.family import Family
from a4dvar_cli.io.models.variables import Sources

FAMILIES = {
    "roms": roms.FAMILY,
    "croco": roms.FAMILY,
    "getm": getm.FAMILY,
    "nemo": nemo.FAMILY,
    "mitgcm": mitgcm.FAMILY,
    "mom6": mom6.FAMILY,
    "pom": pom.FAMILY,
    "hycom": hycom.FAMILY,
    "veros": veros.FAMILY,
    "cf": cf.FAMILY,
}


def choose_family(sources: Sources, wanted: str | None) -> str:
    """Its key in `FAMILIES`."""
    if wanted is None:
        return next(key for key, family in FAMILIES.items() if family.recognises(sources))
    if wanted.lower() not in FAMILIES:
        raise A4dvarError(f"--family: '{wanted}' is not a model family.\nUse one of: {', '.join(FAMILIES)}.")
    return wanted.lower()


__all__ = ["FAMILIES", "Family", "choose_family"]
