"""The Gaussian likelihood of a tile of innovations d, whose covariance K stands for H B H^T + R.

    -log p(d) = (d^T K^-1 d + log det K) / 2,    K = diag(noise^2) + sum over terms of (s s^T) C

C is a product of correlations in distance, depth and time. Every size and scale is log-linear in the
parameters, so the derivatives are exact and cheap (Dee 1995, Monthly Weather Review 123, 1128).
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import scipy.linalg
from scipy.special import k0, k1

from a4dvar_cli.arrays import Array, Mask
from a4dvar_cli.covariance.calibration.sample import Innovations

Values = Mapping[str, float]  # of the parameters; one that is absent is held at zero


@dataclass(frozen=True, eq=False)
class LogLinear:
    """base times exp(sum of slope times parameter)."""

    base: Array | float
    slopes: Mapping[str, Array | float] = field(default_factory=dict)

    def at(self, values: Values) -> Array:
        return self.base * np.exp(sum(slope * values.get(name, 0.0) for name, slope in self.slopes.items()))


ENDLESS = LogLinear(np.inf)


@dataclass(frozen=True, eq=False)
class Term:
    """Independent sources of error that have one correlation."""

    stds: list[LogLinear]  # of each source, at each innovation
    length: LogLinear = ENDLESS  # m
    vertical_length: LogLinear = ENDLESS  # m
    duration: LogLinear = ENDLESS  # s, in which the correlation falls by e
    shape: str = "gaussian"  # or polynomial; or eddies, for the currents around Gaussian hills of sea level
    is_current: bool = False
    coriolis: float = 0.0  # 1/s, at which a current turns clockwise


def _squared_distances(axes: Array) -> Array:
    return np.sum((axes[:, :, None] - axes[:, None]) ** 2, axis=0)


def _directions(innovations: Innovations, coriolis: float) -> tuple[Array, Array]:
    """n_i . n_j and (n_i . r)(n_j . r), for the step r between currents and their normals n at one time."""
    turned = np.degrees(coriolis * (innovations.time - innovations.time[0]))
    normals = replace(innovations, bearing=innovations.bearing - turned).normals
    along = normals.T @ innovations.positions
    across = along - np.diag(along)[:, None]
    return normals.T @ normals, -across * across.T


class Tile:
    def __init__(self, innovations: Innovations, terms: list[Term], noise: LogLinear) -> None:
        self.innovations, self.terms, self.noise = innovations, terms, noise
        self.horizontal = _squared_distances(innovations.positions)
        self.vertical = _squared_distances(innovations.depth[None].astype(float))
        self.lag = np.abs(innovations.time[:, None] - innovations.time)
        self._directions = {t.coriolis: _directions(innovations, t.coriolis) for t in terms if t.is_current}

    def _correlation(self, term: Term, values: Values) -> tuple[Array, list[tuple[LogLinear, Array]]]:
        """C, and its derivative by the logarithm of each of its scales."""
        squared_length = term.length.at(values) ** 2
        far, deep = self.horizontal / squared_length, self.vertical / term.vertical_length.at(values) ** 2
        late = self.lag / term.duration.at(values)
        is_polynomial = term.shape == "polynomial"
        correlation = np.exp(-np.minimum(far * (not is_polynomial) / 2 + deep / 2 + late, 50))
        by_length = correlation * far
        if is_polynomial:
            x = np.maximum(2 * np.sqrt(far), 1e-9)
            correlation, by_length = correlation * x * k1(x), correlation * x**2 * k0(x)
        if term.is_current:
            aligned, across = self._directions[term.coriolis]
            swirl = across / squared_length if term.shape == "eddies" else 0.0
            by_length = by_length * (aligned - swirl) + 2 * correlation * swirl
            correlation = correlation * (aligned - swirl)
        by_scale = [(term.vertical_length, correlation * deep), (term.duration, correlation * late)]
        return correlation, [(term.length, by_length), *by_scale]

    def _parts(self, values: Values) -> Iterator[tuple[Term, Array, Array, list[tuple[LogLinear, Array]]]]:
        for term in self.terms:
            yield term, np.array([std.at(values) for std in term.stds]), *self._correlation(term, values)

    def _covariance(self, values: Values, parts: list) -> Array:
        covariance = sum((stds.T @ stds) * correlation for _, stds, correlation, _ in parts)
        # The millionth keeps K positive definite when the stated errors are all but zero.
        return covariance + np.diag(self.noise.at(values) ** 2 + 1e-6 * np.diag(covariance))

    def cost(self, values: Values, names: list[str]) -> tuple[float, Array, Array]:
        """-log p, its gradient by these parameters, and the average information that stands for its Hessian.

        With a = K^-1 d, the gradient is (tr(K^-1 K_i) - a^T K_i a) / 2, and the information is
        (K_i a)^T K^-1 (K_j a) / 2 (Gilmour, Thompson and Cullis 1995, Biometrics 51, 1440).
        """
        parts, innovations = list(self._parts(values)), self.innovations.value
        factor = scipy.linalg.cholesky(self._covariance(values, parts), lower=True, check_finite=False)
        inverse = scipy.linalg.lapack.dpotri(factor, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        weights = inverse @ innovations
        traces, products = np.zeros(len(names)), np.zeros((len(names), len(weights)))

        def free(quantity: LogLinear) -> list[tuple[int, Array | float]]:
            return [(names.index(name), slope) for name, slope in quantity.slopes.items() if name in names]

        for term, stds, correlation, derivatives in parts:
            for source, std, row_sums in zip(term.stds, stds, stds @ (inverse * correlation), strict=True):
                spread = std * (correlation @ (std * weights))
                for index, slope in free(source):
                    traces[index] += 2 * (slope * std) @ row_sums
                    products[index] += slope * spread + std * (correlation @ (slope * std * weights))
            for scale, derivative in derivatives:
                for index, slope in free(scale):
                    traces[index] += slope * np.sum(stds * (stds @ (inverse * derivative)))
                    products[index] += slope * np.sum(stds * ((stds * weights) @ derivative), axis=0)
        for index, slope in free(self.noise):
            variance = 2 * slope * self.noise.at(values) ** 2
            traces[index] += variance @ np.diag(inverse)
            products[index] += variance * weights
        cost = innovations @ weights / 2 + np.log(np.diag(factor)).sum()
        return cost, (traces - products @ weights) / 2, products @ inverse @ products.T / 2

    def predict(self, values: Values, withheld: Mask) -> tuple[Array, Array]:
        """What the others leave of each withheld innovation, and the variance that K expects of that."""
        covariance, innovations = self._covariance(values, list(self._parts(values))), self.innovations.value
        between = covariance[~withheld][:, withheld]
        gain = np.linalg.solve(covariance[~withheld][:, ~withheld], between)
        variance = np.diag(covariance)[withheld] - np.sum(gain * between, axis=0)
        return innovations[withheld] - innovations[~withheld] @ gain, variance
