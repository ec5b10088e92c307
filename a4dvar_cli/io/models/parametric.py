"""The parametric vertical coordinates of the CF conventions (appendix D), under a level sea surface."""

import re
from collections.abc import Callable

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.errors import A4dvarError
from a4dvar_cli.io.models.columns import Columns, s_depths, terrain_following
from a4dvar_cli.io.models.families.family import StaticReader
from a4dvar_cli.io.models.hints import setting
from a4dvar_cli.io.models.units import metres_in
from a4dvar_cli.io.models.variables import Sources, Variable

Term = Callable[[str], Array]


def _song_haidvogel(term: Term) -> Array:
    s, a, b = term("s"), term("a"), term("b")
    curve = (1 - b) * np.sinh(a * s) / np.sinh(a) + b * (np.tanh(a * (s + 0.5)) / (2 * np.tanh(a / 2)) - 0.5)
    return s_depths(1, s, curve, term("depth_c").item(), term("depth"))


def _sigma_over_z(term: Term) -> Array:
    sigma, fixed = term("sigma"), np.abs(term("zlev"))
    # Since CF 1.9 missing values mark which levels are which; before, nsigma counted the sigma ones.
    upper = np.isfinite(sigma) if np.isnan(sigma + fixed).any() else _level_numbers(sigma) <= term("nsigma")
    return np.where(upper, -sigma * np.minimum(term("depth_c"), term("depth")), fixed)


def _double_sigma(term: Term) -> Array:
    sigma, z1, z2, floor = term("sigma"), term("z1"), term("z2"), term("depth")
    join = (z1 + z2) / 2 + (z1 - z2) / 2 * np.tanh(2 * term("a") / (z1 - z2) * (floor - term("href")))
    upper = _level_numbers(sigma) <= term("k_c")
    return np.abs(np.where(upper, sigma * join, join + (sigma - 1) * (floor - join)))


def _level_numbers(levels: Array) -> Array:
    return np.arange(1, len(levels) + 1).reshape(-1, 1, 1)


_FORMULAS: dict[str, Callable[[Term], Array]] = {
    "ocean_sigma_coordinate": lambda term: np.abs(term("sigma")) * term("depth"),
    "ocean_s_coordinate": _song_haidvogel,
    "ocean_s_coordinate_g1": lambda t: s_depths(1, t("s"), t("C"), t("depth_c").item(), t("depth")),
    "ocean_s_coordinate_g2": lambda t: s_depths(2, t("s"), t("C"), t("depth_c").item(), t("depth")),
    "ocean_sigma_z_coordinate": _sigma_over_z,
    "ocean_double_sigma_coordinate": _double_sigma,
}


def parametric_columns(coordinate: Variable, order: Array, sources: Sources, read: StaticReader) -> Columns:
    """`order` lists the stored levels from the top."""
    kind = coordinate.text("standard_name")
    names = dict(re.findall(r"(\w+)\s*:\s*(\S+)", coordinate.text("formula_terms")))
    if kind not in _FORMULAS:
        raise A4dvarError(
            f"{coordinate} has formula_terms, but '{kind}' is not one of CF's ocean coordinates.\n"
            f"Name a variable of depths with {setting('coordinate', 'z=NAME')}."
        )

    def term(key: str) -> Array:
        if not (variable := sources.find(names.get(key, ""))):
            raise A4dvarError(
                f"{coordinate} needs the term {key} ('{names.get(key, '')}'), which no file holds.\n"
                "Add a file that does with --grid FILE."
            )
        values = read(variable.name) if len(variable.dims) > 1 else variable.values().reshape(-1, 1, 1)
        assert values is not None
        return values * (metres_in(variable.text("units")) or 1)

    centres = _FORMULAS[kind](term)[order]
    if kind == "ocean_sigma_z_coordinate":
        columns = terrain_following(centres, None, np.full_like(term("depth"), np.inf), kind)
        return Columns(columns.depth, columns.thickness, kind)
    return terrain_following(centres, None, term("depth"), kind)
