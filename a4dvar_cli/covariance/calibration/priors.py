"""Which parameters a calibration may move, and how far the history is trusted for each."""

import numpy as np

from a4dvar_cli.covariance import scales
from a4dvar_cli.covariance.calibration.error_model import ErrorModel
from a4dvar_cli.covariance.calibration.fit import Prior
from a4dvar_cli.covariance.calibration.likelihood import Tile
from a4dvar_cli.covariance.calibration.sizes import DEPTHS, family
from a4dvar_cli.covariance.settings import Stated

_COMMON_SIZE = Prior(1.0, -4, 4)  # a cycled forecast errs by a sixth of the climate's spread
_ROLE_SIZE = Prior(0.5)
_SIZE_AT_DEPTH = Prior(0.3)
_FLATNESS = Prior(0.6, 0, 1)
# Heat and wind act everywhere, so temperature errs more evenly than a few weeks happen to have varied.
# Salt and other tracers have rivers and sources, which make their patterns real.
_FLATNESS_OF_TEMP = Prior(0.6, 0, 1, mean=0.5)
_EXTRA_SIZE = Prior(0.7, -3, 2)
_BALANCE = Prior(0.2)  # lets profiles outweigh altimetry on the size of temperature and salinity
_LENGTH, _EXTRA_LENGTH = 0.4, 0.7  # the history tells nothing of a second scale
_MOST_STRETCH = 4.0  # of a length, either way

# By the first word of their names.
_NUISANCES = {
    "noise": Prior(0.5, -2, 4),
    "duration": Prior(1.5, -4, 4),
    "forced": Prior(1.5, -4, 5),
    "stated": _COMMON_SIZE,
}


def open_groups(stated: Stated) -> list[str]:
    """Those whose further scales may change. A stated length means that there is no other."""
    return ["extra"] * (not stated.length) + ["inertial"] * (not stated.unbalanced_length)


def _length_prior(length: float, shortest: float, longest: float, std: float = _LENGTH) -> Prior:
    """A length that is already out of bounds may stay where it is."""
    lowest, highest = max(shortest / length, 1 / _MOST_STRETCH), min(longest / length, _MOST_STRETCH)
    return Prior(std, min(np.log(lowest), -1e-9), max(np.log(highest), 0))


def _length_priors(model: ErrorModel) -> dict[str, Prior]:
    settings, stated, priors = model.settings, model.stated, {}
    shortest, longest = scales.shortest_length(model.grid), scales.longest_length(model.grid)
    deepest = float(model.grid.depth.max())
    if settings.vertical_length and not stated.vertical_length:
        priors["vertical length"] = _length_prior(settings.vertical_length, 0, deepest)
    if not stated.unbalanced_length:
        priors["unbalanced length"] = _length_prior(settings.unbalanced_length, shortest, longest)
    if not stated.length:
        priors["length"] = _length_prior(settings.length, shortest, longest / 2)
    if model.heave:
        priors["heave length"] = _length_prior(settings.length, shortest, longest / 2, _LENGTH / 2)
    for group in open_groups(stated):
        for scale in model.further_scales(group):  # calibration adds one at most
            priors[f"{group} size"] = _EXTRA_SIZE
            priors[f"{group} length"] = _length_prior(scale.length, shortest, longest, _EXTRA_LENGTH)
    return priors


def covariance_priors(model: ErrorModel) -> dict[str, Prior]:
    """Of the parameters of B that the user left open."""
    priors = {"size": _COMMON_SIZE, "balance": _BALANCE}
    for role in model.settings.control:
        if not model.stated.fixes_size(role):
            flatness = _FLATNESS_OF_TEMP if role == "temp" else _FLATNESS
            priors |= {f"size {family(role)}": _ROLE_SIZE, f"flatness {family(role)}": flatness}
            priors |= {f"size {family(role)} at {n}": _SIZE_AT_DEPTH for n in range(DEPTHS)}
    if model.heave:
        priors["heave size"] = model.heave.prior
    return priors | _length_priors(model)


def nuisance_priors(tiles: list[Tile]) -> dict[str, Prior]:
    """Of the parameters of these tiles that are fitted but never applied."""
    quantities = [tile.noise for tile in tiles]
    quantities += [each for tile in tiles for term in tile.terms for each in (term.duration, *term.stds)]
    names = sorted({name for quantity in quantities for name in quantity.slopes})
    return {name: _NUISANCES[word] for name in names if (word := name.split()[0]) in _NUISANCES}
