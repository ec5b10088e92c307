"""The static share, the localisation and the inflation, from the likelihood of each window's innovations.

Their covariance is the calibration's, with one more term: the members' real responses, localised. The most
probable sizes of the two parts give the share, and together the spread that the ensemble should have had.
One window is thin evidence, so each setting moves only part of the way.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from a4dvar_cli.arrays import Array
from a4dvar_cli.covariance.calibration.calibrate import FEWEST
from a4dvar_cli.covariance.calibration.error_model import ErrorModel
from a4dvar_cli.covariance.calibration.fit import Prior, most_probable
from a4dvar_cli.covariance.calibration.likelihood import LogLinear, Term, Tile, Values
from a4dvar_cli.covariance.calibration.priors import nuisance_priors
from a4dvar_cli.covariance.calibration.sample import Innovations, draw_tiles, without_outliers
from a4dvar_cli.covariance.ensemble.memory import Tuning, within_bounds
from a4dvar_cli.covariance.settings import Stated
from a4dvar_cli.covariance.square_root import Covariance

_PRIORS = {"size": Prior(0.7, -3, 3), "spread": Prior(1.0, -3, 3), "localisation": Prior(0.4, -1, 1)}
_PACE = 0.4  # of the way to a window's own values, so about three windows are remembered
_SHARES = (0.03, 0.9)  # neither part may vanish, or it could not show its worth again
# Powers of the spread's shortfall: one corrects the spread at once, the other the inflation for good.
_AT_ONCE, _FOR_GOOD = 0.5, 0.1
_MOST_SHORTFALL = 4.0  # either way, so that one window of bad data cannot wreck the ensemble
_INFLATIONS = (0.9, 2.0)


@dataclass(frozen=True)
class Evidence:
    """What one window's innovations say."""

    static_share: float
    localisation: float
    spread_ratio: float  # the ensemble's spread over the forecast's error, at the observations
    size_ratio: float  # the same for the static B, taken whole
    noise: dict[str, float]  # by kind, over the stated errors


def _hybrid_tile(model: ErrorModel, sample: Innovations, responses: Array, used: Tuning) -> Tile:
    """The ensemble's term comes last."""
    static, share = model.tile(sample), used.static_share

    def shrunk(std: LogLinear) -> LogLinear:
        return replace(std, base=std.base * share**0.5) if "size" in std.slopes else std

    terms = [replace(term, stds=list(map(shrunk, term.stds))) for term in static.terms]
    stds = responses[:, sample.row] * ((1 - share) / len(responses)) ** 0.5
    members = [LogLinear(std, {"spread": 1}) for std in stds]
    return Tile(
        sample, [*terms, Term(members, LogLinear(used.localisation, {"localisation": 1}))], static.noise
    )


def _variances(tiles: list[Tile], values: Values) -> Array:
    """The static part's and the ensemble's. An observation counts by how much of its innovation is theirs."""
    sums = np.zeros(2)
    for tile in tiles:
        stds = [std for term in tile.terms for std in term.stds]
        parts = np.array(
            [sum(std.at(values) ** 2 for std in stds if name in std.slopes) for name in ("size", "spread")]
        )
        sums += (parts / (parts.sum(0).mean() + tile.noise.at(values) ** 2)).sum(1)
    return sums


def weigh(
    static: Covariance, kinds: Sequence[Innovations], responses: Array, used: Tuning, window: float
) -> Evidence | None:
    """None if there are too few innovations.

    `responses` is (member, observation), in the observations' units, and `window` is in seconds.
    """
    model, random = ErrorModel(static, Stated(), {}, window), np.random.default_rng(0)
    kinds = [without_outliers(kind, model.std_at(kind)) for kind in kinds]
    samples = [sample for kind in kinds for sample in draw_tiles(kind, used.localisation, random)]
    if sum(map(len, samples)) < FEWEST:
        return None
    tiles = [_hybrid_tile(model, sample, responses, used) for sample in samples]
    values = most_probable(tiles, nuisance_priors(tiles) | _PRIORS, {})
    of_static, of_ensemble = _variances(tiles, values)
    if not of_ensemble > 0:
        return None
    share = of_static / (of_static + of_ensemble)
    ratio = ((1 - share) / (1 - used.static_share)) ** 0.5 / np.exp(values["spread"])
    size = (share / used.static_share) ** 0.5 / np.exp(values["size"])
    noise = {kind.kind: float(np.exp(values[f"noise {kind.kind}"])) for kind in kinds}
    return Evidence(
        float(share),
        used.localisation * float(np.exp(values["localisation"])),
        float(ratio),
        float(size),
        noise,
    )


def retuned(used: Tuning, evidence: Evidence, static: Covariance, seasoned: bool) -> tuple[Tuning, float]:
    """The next window's settings, and the factor on this window's analysis perturbations.

    Members that are not `seasoned` were mostly drawn from the static B, and tell only of their own size.
    """
    shortfall = float(np.clip(1 / evidence.spread_ratio, 1 / _MOST_SHORTFALL, _MOST_SHORTFALL))
    tuning = replace(used.resized(evidence.size_ratio**-_PACE), spread_ratio=evidence.spread_ratio)
    if seasoned:
        shares = logit(np.clip([used.static_share, evidence.static_share], _SHARES[0] / 10, 0.99))
        localisation = used.localisation * (evidence.localisation / used.localisation) ** _PACE
        tuning = replace(
            tuning,
            static_share=float(np.clip(expit(shares @ [1 - _PACE, _PACE]), *_SHARES)),
            localisation=within_bounds(static.grid, localisation),
            inflation=float(np.clip(used.inflation * shortfall**_FOR_GOOD, *_INFLATIONS)),
        )
    return tuning, tuning.inflation * shortfall**_AT_ONCE
