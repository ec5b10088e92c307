"""Warning of a variable that looks like a role which nothing was found for."""

import logging
import re

from a4dvar_cli.io.models.hints import ModelHints, setting
from a4dvar_cli.io.models.variables import Sources, Variable

log = logging.getLogger(__name__)

_CURRENT = r"(?=.*(velocit|current|momentum|\bvel\b))"
# Looser than the patterns that assign a role. They are searched for in the name and the labels, as words.
_LOOKS = {
    "temp": r"temperature|\b(pot|p|water)?temp\b|\btheta\b",
    "salt": r"salinity|\b(p?sal|saln|salin|salt)\b",
    "u": _CURRENT + r".*\b(zonal|east(ward)?|[xui])\b|\b(u ?vel|vel ?[ux]|u ?cur|uu)",
    "v": _CURRENT + r".*\b(meridional|north(ward)?|[yvj])\b|\b(v ?vel|vel ?[vy]|v ?cur|vv)",
    "ssh": r"surface (height|elevation)|(sea|water) level|free surface|\b(ssh|elev|elevation|zeta|etan?)\b",
}
_OTHER_THINGS = (
    r"\b(air|wind|ice|snow|flux|tendency|trend|bottom|bed|floor|error|variance|deviation|square|stress|stokes|"
    r"boundary|advection|diffusion|diffusivity|restoring|nudging|mask|integrated|barotropic|river|coordinate|"
    r"vorticity|increment|transport|friction|shear|points?)\b"
)


def _looks_like(role: str, variable: Variable) -> bool:
    labels = [variable.name, variable.text("long_name"), variable.text("standard_name")]
    labels = [re.sub("[^a-z]+", " ", label.lower()) for label in labels]
    return any(re.search(_LOOKS[role], label) for label in labels) and not re.search(
        _OTHER_THINGS, " ".join(labels)
    )


def warn_of_missed_roles(sources: Sources, roles: dict[str, Variable], hints: ModelHints) -> None:
    """A role is missed if nothing plays it, or if a surface field does while a deep one could."""
    taken = {variable.name for variable in roles.values()}.union(*hints.variables.values())
    for role in (role for role in _LOOKS if role not in hints.variables):
        if role == "ssh" and role in roles:
            continue
        least = len(roles[role].dims) + 1 if role in roles else 2
        spare = (v for v in sources if v.name not in taken and len(v.dims) >= least and _looks_like(role, v))
        partner = roles.get({"u": "v", "v": "u"}.get(role, ""))
        if likely := max(spare, key=lambda variable: len(variable.dims), default=None):
            state = (
                f"only '{roles[role].name}' plays that role" if role in roles else "nothing plays that role"
            )
            log.warning(
                f"{likely} looks like {role}, but {state}. "
                f"Give {setting('var', f'{role}={likely.name}')}, or --var {role}=none to leave it out."
            )
        elif partner and role not in roles:
            log.warning(
                f"{partner} is a velocity, but nothing was found for {role}. "
                f"Add its file, or give {setting('var', f'{role}=NAME')} or --var {role}=none."
            )
