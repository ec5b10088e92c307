"""Fit the sizes and lengths that the user left open, and keep them unless withheld observations object."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.covariance import scales
from a4dvar_cli.covariance.calibration.error_model import DEPTHS, ErrorModel, family
from a4dvar_cli.covariance.calibration.fit import Prior, most_probable
from a4dvar_cli.covariance.calibration.likelihood import Tile, Values
from a4dvar_cli.covariance.calibration.sample import Innovations, draw_tiles, draw_withheld, without_outliers
from a4dvar_cli.covariance.settings import VELOCITY, CovarianceSettings, Scale, Stated
from a4dvar_cli.covariance.square_root import Covariance

FEWEST = 30  # innovations; these give one variance to a quarter, at best
_TRIAL_STRETCH, _TRIAL_SHARE = 3.0, 0.15  # where a second scale starts, against the first
_WORTH_A_SCALE = 0.15  # of the variance, as a second scale more than doubles the work of B
_MOST_STRETCH = 4.0  # of a length, either way
_ABSENT = -20.0  # the logarithm of a factor that leaves nothing

# How far the history is trusted: each is the standard deviation of the logarithm of a factor.
_COMMON_SIZE = Prior(1.0, -4, 4)  # a cycled forecast errs by a sixth of the climate's spread
_ROLE_SIZE = Prior(0.5)
_SIZE_AT_DEPTH = Prior(0.3)
_FLATNESS = Prior(0.6, 0, 1)
_LENGTH, _EXTRA_LENGTH = 0.4, 0.7
_EXTRA_SIZE = Prior(0.7, -3, 2)
_BALANCE = Prior(0.2)  # lets profiles outweigh altimetry on the size of temperature and salinity
_NUISANCES = {
    "noise": Prior(0.5, -2, 4),
    "duration": Prior(1.5, -4, 4),
    "forced": Prior(1.5, -4, 5),
}


@dataclass(frozen=True, eq=False)
class Calibration:
    settings: CovarianceSettings
    std: State  # of each controlled role
    count: int  # of the innovations that it rests on
    adopted: bool = False  # if not, B is as it was
    noise: dict[str, float] = field(default_factory=dict)  # by kind, over the stated errors
    # By kind, the share of the withheld innovations' size that the others leave, before and after.
    withheld: dict[str, tuple[float, float]] = field(default_factory=dict)


def _length_prior(length: float, shortest: float, longest: float, std: float = _LENGTH) -> Prior:
    lowest, highest = max(shortest / length, 1 / _MOST_STRETCH), min(longest / length, _MOST_STRETCH)
    return Prior(std, min(np.log(lowest), -1e-9), max(np.log(highest), 0))


def _priors(model: ErrorModel, stated: Stated) -> dict[str, Prior]:
    """Of the parameters of B that are open."""
    grid, settings = model.grid, model.settings
    priors = {"size": _COMMON_SIZE}
    for role in sorted(model.sized):
        priors |= {f"size {family(role)}": _ROLE_SIZE, f"flatness {family(role)}": _FLATNESS}
        priors |= {f"size {family(role)} at {n}": _SIZE_AT_DEPTH for n in range(DEPTHS)}
    bounds = scales.SHORTEST * scales.cell_size(grid), scales.longest_length(grid) / 2
    if not stated.length:
        priors["length"] = _length_prior(settings.length, *bounds)
    for scale in [] if stated.length else model.extra_scales:
        priors["extra size"] = _EXTRA_SIZE
        priors["extra length"] = _length_prior(scale.length, bounds[0], 2 * bounds[1], _EXTRA_LENGTH)
        if scale.vertical_length and not stated.vertical_length:
            priors["extra vertical length"] = _length_prior(
                scale.vertical_length, 0, grid.depth.max(), _EXTRA_LENGTH
            )
    if not stated.unbalanced_length:
        priors["unbalanced length"] = _length_prior(settings.unbalanced_length, *bounds)
    if settings.vertical_length and not stated.vertical_length:
        priors["vertical length"] = _length_prior(settings.vertical_length, 1e-9, float(grid.depth.max()))
    return priors


def _nuisance_priors(tiles: list[Tile]) -> dict[str, Prior]:
    terms = [term for tile in tiles for term in tile.terms]
    quantities = [
        *(tile.noise for tile in tiles),
        *(each for term in terms for each in (term.duration, *term.stds)),
    ]
    names = sorted({name for quantity in quantities for name in quantity.slopes})
    return {name: _NUISANCES[name.split()[0]] for name in names if name.split()[0] in _NUISANCES}


def _withheld_scores(
    tiles: list[Tile], withheld: list[Mask], values: Values
) -> tuple[Array, dict[str, float]]:
    """-log p of each withheld site given the rest, and by kind the share of their size that is left."""
    costs: list[Array] = [np.zeros(0)]
    squares = defaultdict[str, Array](lambda: np.zeros(2))
    for tile, rows in zip(tiles, withheld, strict=True):
        if rows.any():
            (left, variance), own = tile.predict(values, rows), tile.innovations.select(rows)
            costs.append(np.bincount(own.sites, (left**2 / variance + np.log(variance)) / 2))
            squares[own.kind] += np.sum((left / own.error) ** 2), np.sum((own.value / own.error) ** 2)
    return np.concatenate(costs), {
        kind: (left / (whole or 1)) ** 0.5 for kind, (left, whole) in squares.items()
    }


def _changed_settings(model: ErrorModel, stated: Stated, values: Values) -> tuple[CovarianceSettings, float]:
    """With the factor by which the scales' new shares raise the leaders' standard deviation."""
    settings, grid = model.settings, model.grid

    def stretched(length: float, *names: str) -> float:
        factor = np.exp(sum(values.get(name, 0.0) for name in names))
        return length if factor == 1 else scales.rounded(length * factor)

    extra = model.extra_scales
    variances = [scale.share * np.exp(2 * values.get("extra size", 0.0)) for scale in extra]
    total = 1 - sum(scale.share for scale in settings.extra_scales) + sum(variances)
    if not stated.length:
        moved = (
            Scale(
                stretched(s.length, "extra length"),
                stretched(s.vertical_length, "extra vertical length"),
                round(v / total, 2),
            )
            for s, v in zip(extra, variances, strict=True)
        )
        settings = replace(settings, extra_scales=tuple(scale for scale in moved if scale.share))
    if not stated.unbalanced_length:
        shortest = min(scales.rounded(scales.SHORTEST * scales.cell_size(grid)), settings.unbalanced_length)
        chosen = stretched(settings.unbalanced_length, "length", "unbalanced length")
        settings = replace(
            settings,
            unbalanced_length=min(
                max(chosen, shortest), max(scales.rounded(scales.longest_length(grid)), shortest)
            ),
        )
    vertical = stretched(settings.vertical_length, "vertical length")
    return replace(
        settings, length=stretched(settings.length, "length"), vertical_length=vertical
    ), total**0.5


def _changed_std(
    model: ErrorModel, values: Values, role: str, by_scales: float, sees_currents: bool
) -> Array:
    std = model.covariance.factors.std[role]
    if role not in model.sized:
        return std
    slopes = model.size_slopes(role, model.grid.depth[: len(std)], model.contrasts[role])
    factor = np.exp(sum(slope * values.get(name, 0.0) for name, slope in slopes.items()))
    if role not in model.couplings.followers:
        return std * factor * by_scales
    # A short history misses the slow errors of density, but shows the full range of fast, unbalanced motion.
    # So that grows only on its own evidence, which innovations of sea level never are.
    return std * (factor if role in VELOCITY and sees_currents else np.minimum(factor, 1))


def _trial_scale(covariance: Covariance, stated: Stated) -> Scale | None:
    settings = covariance.settings
    length = min(_TRIAL_STRETCH * settings.length, scales.longest_length(covariance.grid))
    # Where a size is stated, a second scale would stand in for a larger one.
    sizes_stated = any(map(stated.fixes_size, set(settings.control) - set(covariance.couplings.followers)))
    if stated.length or sizes_stated or settings.extra_scales or length < 2 * settings.length:
        return None
    deeper = 1.0 if stated.vertical_length else _TRIAL_STRETCH**0.5
    return Scale(length, deeper * settings.vertical_length, _TRIAL_SHARE)


def calibrate(covariance: Covariance, stated: Stated, kinds: list[Innovations], window: float) -> Calibration:
    """`kinds` are of controlled roles, in a run that lasts `window` seconds."""
    settings, random = covariance.settings, np.random.default_rng(0)
    model = ErrorModel(covariance, stated, _trial_scale(covariance, stated), window)
    kinds = [without_outliers(kind, model.std_at(kind)) for kind in kinds]
    samples = [tile for kind in kinds for tile in draw_tiles(kind, settings.length, random)]
    result = Calibration(settings, covariance.factors.std, sum(map(len, samples)))
    if result.count < FEWEST:
        return result

    tiles, withheld = (
        [model.tile(tile) for tile in samples],
        [draw_withheld(tile, random) for tile in samples],
    )
    training = [model.tile(tile.select(~rows)) for tile, rows in zip(samples, withheld, strict=True)]
    nuisances = _nuisance_priors(tiles)
    priors = nuisances | _priors(model, stated) | {"balance": _BALANCE}
    before = most_probable(training, nuisances, {"extra size": _ABSENT if model.trial else 0.0})
    values = most_probable(training, priors, {})
    (old, old_left), (new, new_left) = (_withheld_scores(tiles, withheld, each) for each in (before, values))
    result = replace(result, withheld={kind: (old_left[kind], new_left[kind]) for kind in old_left})
    if len(new) > 1 and np.mean(new - old) > np.std(new - old, ddof=1) / len(new) ** 0.5:
        return result  # worse by over a standard error

    values = most_probable(tiles, priors, values)
    if model.trial and _TRIAL_SHARE * np.exp(2 * values["extra size"]) < _WORTH_A_SCALE / (
        1 - _WORTH_A_SCALE
    ):
        del priors["extra size"]
        values = most_probable(tiles, priors, values | {"extra size": _ABSENT})
    settings, by_scales = _changed_settings(model, stated, values)
    sees_currents = sum(len(kind) for kind in kinds if kind.role in VELOCITY) >= FEWEST
    std = {role: _changed_std(model, values, role, by_scales, sees_currents) for role in settings.control}
    noise = {kind.kind: float(np.exp(values[f"noise {kind.kind}"])) for kind in kinds}

    return replace(result, settings=settings, std=std, adopted=True, noise=noise)
