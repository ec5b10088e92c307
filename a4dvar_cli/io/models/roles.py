"""Which variable plays which role."""

import logging
import re
from collections.abc import Iterable

from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.axes import refuse_unstructured
from a4dvar_cli.io.models.families import Family
from a4dvar_cli.io.models.hints import ModelHints, setting
from a4dvar_cli.io.models.variables import Sources, Variable

log = logging.getLogger(__name__)

# Patterns of CF standard names, best first, and the names in common use, in any letter case.
_STANDARD = {
    "temp": ("sea_water_(potential|conservative)_temperature", "sea_water_temperature"),
    "salt": ("sea_water_(practical_|absolute_|reference_)?salinity",),
    "u": ("sea_water_x_velocity", "eastward_sea_water_velocity"),
    "v": ("sea_water_y_velocity", "northward_sea_water_velocity"),
    "ssh": (
        "sea_surface_(height|elevation)"
        "(_above_(geoid|mean_sea_level|sea_level|reference_ellipsoid|geopotential_datum))?",
    ),
}
_COMMON = {
    "temp": "temp thetao theta temperature pot_temp ptemp votemper water_temp",
    "salt": "salt so salinity sal vosaline",
    "u": "u uo uvel water_u u_eastward",
    "v": "v vo vvel water_v v_northward",
    "ssh": "ssh zos zeta eta eta_t sea_level surf_el elevation",
}
_SURFACE_STANDARD = {
    "temp": ("sea_surface_temperature",),
    "salt": ("sea_surface_salinity",),
    "u": ("surface_(eastward_sea_water|sea_water_x)_velocity",),
    "v": ("surface_(northward_sea_water|sea_water_y)_velocity",),
}
_SURFACE_COMMON = {"temp": "sst tos", "salt": "sss sos", "u": "ssu uos", "v": "ssv vos"}
_QUANTITIES = {
    "temp": ("potential", "conservative", "insitu"),
    "salt": ("practical", "absolute"),
    "u": ("grid", "earth"),
    "v": ("grid", "earth"),
}


def _candidates(role: str, sources: Sources, family: Family, surface: bool) -> Iterable[list[Variable]]:
    fields = [variable for variable in sources if len(variable.dims) >= 2]
    habits, standard, common = (
        (family.surface_names, _SURFACE_STANDARD, _SURFACE_COMMON)
        if surface
        else (family.names, _STANDARD, _COMMON)
    )
    names = common.get(role, "").split()
    for name in habits.get(role, ()):
        yield [variable for variable in fields if variable.name == name]
    for pattern in standard.get(role, ()):
        found = [variable for variable in fields if re.fullmatch(pattern, variable.text("standard_name"))]
        deepest = [v for v in found if len(v.dims) == max(len(other.dims) for other in found)]
        yield [variable for variable in deepest if variable.name.lower() in names] or deepest
    for name in names:
        yield [v for v in fields if v.name.lower() == name and not _is_something_else(v)]


def _is_something_else(variable: Variable) -> bool:
    return bool(re.search("air_|wind|_ice|vorticity|sea_floor|altitude", variable.text("standard_name")))


def find_role(role: str, sources: Sources, family: Family, names: Iterable[str]) -> Variable | None:
    """By `names` first, then by the family's conventions, CF and common use. Surface fields come last."""
    fields = (variable for name in names for variable in sources if variable.name == name)
    if named := next((variable for variable in fields if len(variable.dims) >= 2), None):
        return named
    for surface in (False, True):
        for found in _candidates(role, sources, family, surface):
            if len(rivals := sorted({variable.name for variable in found})) > 1:
                raise A4dvarError(
                    f"{found[0].file.path}: {' and '.join(rivals)} could each be {role}.\n"
                    f"Choose with {setting('var', f'{role}=NAME')}."
                )
            if found:
                return found[0]
    return None


def assign_roles(sources: Sources, family: Family, hints: ModelHints) -> dict[str, Variable]:
    roles = {}
    claimed = {name for names in hints.variables.values() for name in names}
    gridded = ", ".join(dict.fromkeys(v.name for v in sources if len(v.dims) >= 2)) or "none"
    for role in dict.fromkeys([*_STANDARD, *hints.variables]):
        names = hints.variables.get(role, ())
        if names == ("none",):
            continue
        if not re.fullmatch(r"[A-Za-z]\w*", role, re.ASCII):
            raise A4dvarError(f"--var: '{role}' cannot name a role.\nUse letters, digits and underscores.")
        if names and not any(v.name in names and len(v.dims) >= 2 for v in sources):
            for flat in filter(None, map(sources.find, names)):
                refuse_unstructured(flat)
            raise A4dvarError(
                f"{sources.files[0].path}: there is no gridded variable '{names[0]}' for {role}.\n"
                f"The gridded variables are: {gridded}."
            )
        if (variable := find_role(role, sources, family, names)) and (names or variable.name not in claimed):
            roles[role] = variable
            if "baroclinic" in f"{variable.text('standard_name')} {variable.text('long_name')}".lower():
                log.warning(f"{variable} is labelled baroclinic, and is taken as the whole velocity.")
    if not roles:
        raise A4dvarError(
            f"{sources.files[0].path}: no temperature, salinity, velocity or sea level was recognised.\n"
            f"If this is a model's state, name its fields with {setting('var', 'ROLE=NAME')}. "
            f"The gridded variables are: {gridded}."
        )
    return roles


def _bounded_quantity(variable: Variable) -> str:
    """What a standard name says of the sign and range of a user's own role, or else nothing."""
    standard = variable.text("standard_name")
    if re.search("anomaly|tendency|change|difference|flux|integral|increment", standard):
        return ""
    if re.search("area_fraction|volume_fraction|albedo", standard):
        return "percentage" if variable.text("units").strip().lower() in ("%", "percent") else "fraction"
    if re.search("concentration|mass_fraction|mole_fraction|^moles_of_|salinity", standard):
        return "concentration"
    return "thickness" if re.search("_thickness$", standard) else ""


def quantity_of(role: str, variable: Variable, hints: ModelHints, on_faces: bool = False) -> str:
    """See `grid.Field.quantity`. A velocity on a face crosses it, whatever its label says."""
    if role not in _QUANTITIES:
        return _bounded_quantity(variable)
    stated = hints.quantities.get(role) or (
        role in "uv" and hints.quantities.get("u" if role == "v" else "v")
    )
    if stated and stated not in _QUANTITIES[role]:
        raise A4dvarError(f"--quantity: {role} cannot be '{stated}'.\nUse {' or '.join(_QUANTITIES[role])}.")
    standard = variable.text("standard_name")
    words = f"{standard} {variable.text('long_name')} {variable.name}".lower()
    if stated:
        return stated
    if role == "temp":
        if re.search(r"conservative|_con$|bigthetao", words):
            return "conservative"
        in_situ = standard == "sea_water_temperature" or re.search("in.?situ", words)
        return "insitu" if in_situ and "potential" not in words else "potential"
    if role == "salt":
        return "absolute" if re.search(r"absolute|_abs$", words) else "practical"
    return (
        "earth" if not on_faces and re.search("eastward|northward", f"{standard} {variable.name}") else "grid"
    )
