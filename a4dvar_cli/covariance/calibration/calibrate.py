"""Fit the sizes and lengths that the user left open, and keep them unless withheld observations object."""

from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from a4dvar_cli.arrays import Array, Mask, State
from a4dvar_cli.covariance.calibration.changes import changed_settings, changed_std, scale_variances
from a4dvar_cli.covariance.calibration.error_model import ErrorModel
from a4dvar_cli.covariance.calibration.fit import improbability, most_probable
from a4dvar_cli.covariance.calibration.heave_trial import HeaveTrial
from a4dvar_cli.covariance.calibration.likelihood import Tile, Values
from a4dvar_cli.covariance.calibration.priors import covariance_priors, nuisance_priors, open_groups
from a4dvar_cli.covariance.calibration.sample import Innovations, draw_tiles, draw_withheld, without_outliers
from a4dvar_cli.covariance.scales import longest_length
from a4dvar_cli.covariance.settings import VELOCITY, CovarianceSettings, Scale, Stated, further_scales
from a4dvar_cli.covariance.square_root import Covariance

FEWEST = 30  # innovations; these give one variance to a quarter, at best
_TRIAL_STRETCH = 3.0  # where a second scale's length starts, against the first's
_WORTH_A_SCALE = 0.15  # of the variance, as a second scale doubles the work of B
_WORTH_HEAVE = 10.0  # of -log p; the noise in a short history's pattern can give it a few
_ABSENT = -20.0  # the logarithm of a factor that leaves nothing


@dataclass(frozen=True, eq=False)
class Calibration:
    settings: CovarianceSettings
    std: State  # of each controlled role
    count: int  # of the innovations that it rests on
    adopted: bool = False  # if not, B is as it was
    noise: dict[str, float] = field(default_factory=dict)  # by kind, over the stated errors
    # By kind, the share of the withheld innovations' size that the others leave, before and after.
    withheld: dict[str, tuple[float, float]] = field(default_factory=dict)
    heave: State = field(default_factory=dict)  # as in `Factors`
    heave_share: float = 0.0  # of the variance of balanced sea level


def _trial_scales(covariance: Covariance, stated: Stated, sees_currents: bool) -> dict[str, Scale]:
    """A second scale for each group that has none and may have one, if the grid has room for it."""
    settings, trials = covariance.settings, {}
    firsts = {"extra": settings.length}
    if sees_currents and covariance.couplings.currents:
        firsts["inertial"] = max(settings.length, settings.unbalanced_length)
    for group, first in firsts.items():
        length = min(_TRIAL_STRETCH * first, longest_length(covariance.grid))
        if group in open_groups(stated) and not further_scales(settings, group) and length >= 2 * first:
            trials[group] = Scale(length, settings.vertical_length, _WORTH_A_SCALE)
    return trials


def _scores(tiles: list[Tile], withheld: list[Mask], values: Values) -> tuple[Array, dict[str, float]]:
    """-log p of each withheld site given the rest, and by kind the share of their size that is left."""
    costs: list[Array] = [np.zeros(0)]
    squares = defaultdict[str, Array](lambda: np.zeros(2))
    for tile, rows in zip(tiles, withheld, strict=True):
        if rows.any():
            (left, variance), own = tile.predict(values, rows), tile.innovations.select(rows)
            costs.append(np.bincount(own.sites, (left**2 / variance + np.log(variance)) / 2))
            squares[own.kind] += np.sum((left / own.error) ** 2), np.sum((own.value / own.error) ** 2)
    shares = {kind: (left / (whole or 1)) ** 0.5 for kind, (left, whole) in squares.items()}
    return np.concatenate(costs), shares


def _cross_validate(
    model: ErrorModel, tiles: list[Tile], random: np.random.Generator
) -> tuple[Values | None, dict[str, tuple[float, float]]]:
    """A fit to part of the sites, or None if the rest find it worse by a standard error; and its scores."""
    withheld = [draw_withheld(tile.innovations, random) for tile in tiles]
    training = [
        model.tile(tile.innovations.select(~rows)) for tile, rows in zip(tiles, withheld, strict=True)
    ]
    nuisances = nuisance_priors(tiles)
    before = most_probable(
        training, nuisances, {f"{group} size": _ABSENT for group in (*model.trials, "heave")}
    )
    after = most_probable(training, nuisances | covariance_priors(model), {})
    (old, old_left), (new, new_left) = (_scores(tiles, withheld, values) for values in (before, after))
    is_worse = len(new) > 1 and np.mean(new - old) > np.std(new - old, ddof=1) / len(new) ** 0.5
    return None if is_worse else after, {kind: (old_left[kind], new_left[kind]) for kind in old_left}


def _final_fit(model: ErrorModel, tiles: list[Tile], start: Values) -> Values:
    priors = nuisance_priors(tiles) | covariance_priors(model)
    values = most_probable(tiles, priors, start)
    variances = {group: scale_variances(model, values, group) for group in model.trials}
    slight = {f"{group} size": _ABSENT for group, v in variances.items() if v[-1] < _WORTH_A_SCALE * v.sum()}
    priors = {name: prior for name, prior in priors.items() if name not in slight}
    values = most_probable(tiles, priors, values | slight) if slight else values
    if not model.heave:
        return values
    others = {name: prior for name, prior in priors.items() if name != "heave size"}
    without = most_probable(tiles, others, values | {"heave size": _ABSENT})
    gain = improbability(tiles, others, without) - improbability(tiles, priors, values)
    return values if gain > _WORTH_HEAVE else without


def calibrate(
    covariance: Covariance, stated: Stated, kinds: list[Innovations], window: float, mean: State | None = None
) -> Calibration:
    """`kinds` are of controlled roles, in a run that lasts `window` seconds. Heave needs the `mean` state."""
    settings, random = covariance.settings, np.random.default_rng(0)
    sees_currents = sum(len(kind) for kind in kinds if kind.role in VELOCITY) >= FEWEST
    model = ErrorModel(covariance, stated, _trial_scales(covariance, stated, sees_currents), window)
    kinds = [without_outliers(kind, model.std_at(kind)) for kind in kinds]
    model.heave = HeaveTrial.offered(covariance, mean, stated, kinds) if mean else None
    samples = [tile for kind in kinds for tile in draw_tiles(kind, settings.length, random)]
    unchanged = Calibration(settings, covariance.factors.std, sum(map(len, samples)))
    if unchanged.count < FEWEST:
        return unchanged
    tiles = [model.tile(sample) for sample in samples]
    start, scores = _cross_validate(model, tiles, random)
    if start is None:
        return replace(unchanged, withheld=scores)
    values = _final_fit(model, tiles, start)
    std = {role: changed_std(model, values, role, sees_currents) for role in settings.control}
    noise = {kind.kind: float(np.exp(values[f"noise {kind.kind}"])) for kind in kinds}
    heave = model.heave.tracers(values) if model.heave and values["heave size"] > _ABSENT else {}
    settings = changed_settings(model, values, bool(heave))
    return Calibration(settings, std, unchanged.count, True, noise, scores, heave, model.heave_share(values))
