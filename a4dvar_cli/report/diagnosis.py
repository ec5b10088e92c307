"""Whether the error settings fit the data: 2J over the count, and the ratios of Desroziers et al. (2005)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.observe.on_background import operator_on
from a4dvar_cli.observe.table import Observations
from a4dvar_cli.report.fit import Fit, rms
from a4dvar_cli.report.page import Section

if TYPE_CHECKING:
    from a4dvar_cli.io.formats.bec import Background

_DRAWS = 16  # of B; only their mean over a whole kind is used, so few will do
_FEWEST = 30  # observations of a kind from which advice is given
# Factors that pass as agreement. One window is a single draw of the background error, so that is wide.
_COST_FACTOR, _OBSERVATION_FACTOR, _BACKGROUND_FACTOR = 1.4, 1.3, 1.8
_BIAS = 0.7  # in observation errors; it then adds half as much to the cost as the noise does


@dataclass(frozen=True)
class ErrorRatios:
    """A ratio is the size of an error as the data show it, over its size as it was set."""

    kind: str
    count: int
    error: float
    observation_ratio: float | None
    background_ratio: float | None
    remaining_bias: float  # in errors


def background_variances(background: "Background", observations: Observations) -> Array:
    """The diagonal of H B H^T at the window's start, from random draws."""
    obs_operator, covariance = operator_on(background, observations), background.covariance
    random, variances = np.random.default_rng(0), np.zeros(len(observations))
    for _ in range(_DRAWS):
        states = [background.packing.unpack(covariance.sqrt(random.standard_normal(covariance.size)))]
        variances[obs_operator.rows] += obs_operator.tangent(states.__getitem__) ** 2 / _DRAWS
    return variances


def diagnose(fit: Fit, background_variance: Array) -> ErrorRatios:
    """With b the innovations and a the analysis's residuals, E[ab] = R and E[(b − a)b] = HBHᵀ.

    Desroziers et al. (2005). `background_variance` is the diagonal of HBHᵀ, in the kind's units squared.
    """
    error = fit.observations.error
    before, after = fit.before / error, fit.after / error

    def ratio(products: Array, assumed: float) -> float | None:
        found = products.mean()
        return math.sqrt(found / assumed) if found > 0 and assumed > 0 else None

    observation = ratio(after * before, 1.0)
    background = ratio((before - after) * before, float(np.mean(background_variance / error**2)))
    return ErrorRatios(fit.kind, len(error), rms(error), observation, background, float(-after.mean()))


def _differs(ratio: float, factor: float, noise: float = 0.0) -> bool:
    return not 1 / factor <= ratio <= factor and abs(ratio - 1) > 3 * noise


def _kind_advice(found: ErrorRatios) -> Iterator[str]:
    kind, noise = found.kind, (2 * found.count) ** -0.5
    if (ratio := found.observation_ratio) and _differs(ratio, _OBSERVATION_FACTOR, noise):
        effect = (
            "small, so these data are trusted too much"
            if ratio > 1
            else "large, so these data are under-used"
        )
        yield (
            f"The errors of {kind} look too {effect}. Multiply them by about {ratio:.2g}, "
            f"as with `prep-obs --error {kind}={ratio * found.error:.2g}`."
        )
    if (ratio := found.background_ratio) and _differs(ratio, _BACKGROUND_FACTOR):
        yield (
            f"At the {kind} observations the first guess is {'worse' if ratio > 1 else 'better'} than the "
            f"covariance says. If other windows agree, multiply that variable's `make-bec --std` by about "
            f"{ratio:.2g}, or, if all kinds agree, `--weight` by {float(f'{ratio**2:.2g}'):g}."
        )
    if abs(found.remaining_bias) > max(_BIAS, 5 * noise):
        yield (
            f"The analysis is still too {'high' if found.remaining_bias > 0 else 'low'} in {kind}, by "
            f"{abs(found.remaining_bias):.2g} errors on average. Look for a bias in the model, its "
            "forcing or the data."
        )


def advise(cost: float, count: int, diagnoses: list[ErrorRatios]) -> list[str]:
    """Nothing if the settings fit."""
    advice = [line for found in diagnoses if found.count >= _FEWEST for line in _kind_advice(found)]
    if _differs(ratio := 2 * cost / count, _COST_FACTOR, math.sqrt(2 / count)):
        meaning = (
            "above 1: the errors are set too small, or the model cannot follow the data"
            if ratio > 1
            else "below 1: the errors are set larger than the misfits call for"
        )
        advice.insert(0, f"2J over the number of observations is {ratio:.3g}, well {meaning}.")
    return advice


def error_settings(summary: dict[str, Any], diagnoses: list[ErrorRatios], masked: set[str]) -> Section:
    """The misfits of the `masked` kinds come from a fault of the model, so they get no advice."""
    section = Section("Error settings")
    cost, count = summary["cost"], summary["observations"]
    section.say(
        f"Twice the cost over the number of observations is {2 * cost / count:.3g}. If the background and "
        f"observation errors are right, it is 1 ± {math.sqrt(2 / count):.2g} at the minimum. "
        f"With real data, a factor of up to {_COST_FACTOR} either way is no cause for concern."
    )
    if summary["best_iterate"] == 0:
        section.note("Until a run improves on the first guess, the two kinds of error cannot be told apart.")
        return section
    if diagnoses:
        rows = [
            {
                "kind": found.kind,
                "count": found.count,
                "observation error, found / set": found.observation_ratio,
                "background error, found / set": found.background_ratio,
            }
            for found in diagnoses
        ]
        section.table(rows, "Desroziers's ratios of standard deviations. Each should be near 1.")
    if faulty := [found.kind for found in diagnoses if found.kind in masked]:
        section.note(
            f"The misfits of {', '.join(faulty)} point to the model's forcing, as the summary says. Mend "
            "that first: larger errors would only hide it, and it inflates the other kinds' figures too."
        )
        return section
    advice = advise(cost, count, diagnoses)
    if advice and not summary["converged"] and summary["strategy"] != "3dvar":
        section.say(
            "Iterate further before acting on this: short of the minimum, observation errors look too small."
        )
    for line in advice:
        section.note(line)
    if not advice and count >= _FEWEST:
        section.note("The error settings fit the data.", warning=False)
    if few := [found.kind for found in diagnoses if found.count < _FEWEST]:
        section.say(f"There are too few observations of {', '.join(few)} to judge their errors.")
    return section
