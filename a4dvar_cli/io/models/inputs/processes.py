"""Recognising what an adjusted variable does to the ocean, from its names and units.

A process is stress_x, stress_y, stress_east, stress_north (N/m²), heat (W/m², downward), drag (a relative
change of the bed's), tide, or edge_ROLE, where ubar and vbar are the currents' depth means.
The strengths are only typical: a model run then sets size and sign.
"""

import re

from a4dvar_cli.core.units import conversion, plain
from a4dvar_cli.covariance.inputs.statistics import Input
from a4dvar_cli.io.models.model import Model
from a4dvar_cli.io.models.variables import Variable

_STRESS_PER_WIND = 0.016  # N/m² for 1 m/s more, at 7 m/s: 1.5 ρ C |U|
_HEAT_PER_DEGREE = 15.0  # W/m² for air that is 1 K warmer
_DRAG_PER_ROUGHNESS = 0.25  # 2 / ln(z / z0)

# Each row: the process, the names or standard names, the units, and the strength.
_NEWTONS = "n/m2|nm-2|newtons?/?meters?-?2|pa|pascals?"
_WATTS = "w/m2|wm-2|watts?/?m(eters?)?-?2"
_SPEED = "m/s|ms-1|met(er|re)s?(/second|second-1|persecond)"
_SURFACE = (
    ("stress_x", "sustr|u?tau_?x|utau|surface_downward_(x|eastward)_stress", _NEWTONS, 1.0),
    ("stress_y", "svstr|v?tau_?y|vtau|surface_downward_(y|northward)_stress", _NEWTONS, 1.0),
    ("stress_x", "u_?wi?nd|u_?10m?|uas|wind_?[ux]|(x|eastward)_wind", _SPEED, _STRESS_PER_WIND),
    ("stress_y", "v_?wi?nd|v_?10m?|vas|wind_?[vy]|(y|northward)_wind", _SPEED, _STRESS_PER_WIND),
    ("heat", ".*", _WATTS, 1.0),
    ("heat", "t_?air|t_?2m?|tas|air_temperature", ".*", _HEAT_PER_DEGREE),
    ("drag", "z0b?|zobot|.*roughness.*", ".*", _DRAG_PER_ROUGHNESS),
    ("drag", "rdrag2?|cd_?b(ot)?|(bottom_?)?drag.*|bfr_coef", ".*", 1.0),
)
_ON_EDGES = {
    "ssh": ("zeta|elev|ssh|sossheig|eta|sea_surface_height.*", "length"),
    "temp": ("temp|votemper|thetao|sea_water_.*temperature", "temperature"),
    "salt": ("salt|vosaline|so|sea_water_.*salinity", "salinity"),
    "u": ("u|vozocrtx|uo", "speed"),
    "v": ("v|vomecrty|vo", "speed"),
    "ubar": ("ubar|vobtcrtx|u2d", "speed"),
    "vbar": ("vbar|vobtcrty|v2d", "speed"),
}


def _on_edge(variable: Variable, names: list[str], model: Model) -> tuple[str, float]:
    stems = [re.sub("_?(west|east|south|north|bdy|bry|obc)_?", "", name) for name in names]
    for role in (*model.grid.fields, "ubar", "vbar"):
        pattern, quantity = _ON_EDGES.get(role, ("", ""))
        if any(
            stem == model.names.get(role, role).lower() or re.fullmatch(pattern, stem)
            for stem in stems
            if stem
        ):
            change = conversion(variable.text("units"), quantity) if quantity else None
            return f"edge_{role}", change[0] if change else 1.0
    return "", 1.0


def _names(variable: Variable) -> list[str]:
    return [variable.name.lower(), variable.text("standard_name")]


def _on_surface(variable: Variable) -> tuple[str, float]:
    for process, pattern, units, strength in _SURFACE:
        named = any(re.fullmatch(pattern, name) for name in _names(variable))
        if named and re.fullmatch(units, plain(variable.text("units"))):
            return process, strength
    return "", 1.0


def is_tidal(variable: Variable) -> bool:
    """Whether this looks like a constituent's amplitude or phase, by its own names or its file's."""
    words = " ".join([*_names(variable), variable.text("long_name"), variable.file.path.name]).lower()
    return bool(re.search(r"tid(e|al)|(\b|_)(amp(litude)?|pha(se)?)(\b|_)", words))


def is_wind(adjusted: Input) -> bool:
    return adjusted.process.startswith("stress") and adjusted.strength == _STRESS_PER_WIND


def wind_component(variable: Variable) -> str:
    """x, y, or "" for anything but a wind."""
    process, strength = _on_surface(variable)
    return process[-1] if strength == _STRESS_PER_WIND else ""


def recognise(variable: Variable, model: Model, along_edge: bool, on_model_grid: bool) -> tuple[str, float]:
    """The process, or "", and one unit of the variable in those of the process."""
    if along_edge:
        return _on_edge(variable, _names(variable), model)
    process, strength = _on_surface(variable)
    if not on_model_grid or re.search("eastward|northward", variable.text("standard_name")):
        process = process.replace("_x", "_east").replace("_y", "_north")
    return process, strength
