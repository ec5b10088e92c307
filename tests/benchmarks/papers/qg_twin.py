"""The twin of Yaremchuk, Nechaev and Panteleev (2009), section 3: truth, data, first guess and cost."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import islice

import numpy as np
from scipy.fft import dstn, idstn
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize

from a4dvar_cli.models import qg
from a4dvar_cli.models.base import Parameters
from tests.benchmarks.qg_adjoint import Linearised

STEPS_A_DAY = 5  # the paper takes 20, which costs four times as much and moves a run by under 1 %
SMOOTHING = 0.03  # W_s, with lengths in grid steps


@cache
def spun_up(viscosity, days):
    steps = qg.steps(
        np.zeros((qg.POINTS, qg.POINTS)), Parameters(86400 / STEPS_A_DAY, viscosity, forced=True)
    )
    return next(islice(steps, days * STEPS_A_DAY, None))


def biharmonic(psi):
    return qg.SPACING**4 * qg.laplacian(qg.laplacian(psi))


@dataclass(frozen=True)
class Twin:
    viscosity: float
    noise: float
    spacing: int  # grid steps between observations
    seed: int = 0
    every: int = 3  # days between the records that the stages see
    interval: int = 15  # days between observations
    spin_up: int = 1000

    @property
    def settings(self):
        return Parameters(86400 / STEPS_A_DAY, self.viscosity)

    @property
    def stations(self):
        """Their indices in the interior, along either axis."""
        return slice(self.spacing // 2 - 1, None, self.spacing)

    def run(self, psi, intervals=3):
        """Daily records."""
        last = intervals * self.interval * STEPS_A_DAY
        return np.array(list(islice(qg.steps(psi, self.settings), 0, last + 1, STEPS_A_DAY)))

    @cached_property
    def truth(self):
        return self.run(spun_up(self.viscosity, self.spin_up))

    @cached_property
    def data(self):
        """(time, y, x) at the stations."""
        exact = self.truth[self.interval :: self.interval, self.stations, self.stations]
        random = np.random.default_rng(self.seed)
        return exact + self.noise * np.abs(self.truth).mean() * random.normal(size=exact.shape)

    @cached_property
    def maps(self):
        """Section 3d: each time's data, interpolated, less the waves that the array cannot resolve."""
        points = np.arange(1, qg.POINTS + 1)
        knots = [0, *points[self.stations], qg.POINTS + 1]
        grid = tuple(np.meshgrid(points, points, indexing="ij"))
        squares = (points * self.spacing / (qg.POINTS + 1)) ** 2
        transfer = 1 / (1 + np.add.outer(squares, squares) ** 2)
        fields = [RegularGridInterpolator((knots, knots), np.pad(values, 1))(grid) for values in self.data]
        return [idstn(transfer * dstn(field, 1), 1) for field in fields]

    @property
    def first_guess(self):
        return self.maps[0]

    def first_samples(self):
        """The 18 states whose EOFs are the first subspace. They cost one run between them."""
        return [*self.run(self.maps[0], 2)[::3], *self.run(self.maps[1], 1)[::3], self.maps[2]]

    def error(self, psi):
        """The L1 error of the run from `psi`, relative to the truth: the square of the printed e."""
        return np.abs(self.run(psi) - self.truth).sum() / np.abs(self.truth).sum()

    def cost(self, records):
        """The paper's J of the records at the start and the three data times, and its gradient there."""
        misfit, rough = records[1:, self.stations, self.stations] - self.data, biharmonic(records)
        gradient = SMOOTHING * biharmonic(rough)
        gradient[1:, self.stations, self.stations] += misfit
        return ((misfit**2).sum() + SMOOTHING * (rough**2).sum()) / 2, gradient

    def growth(self):
        """The factors by which white noise in the vorticity grows in the window: as vorticity, and as psi."""
        noise = qg.streamfunction(np.random.default_rng(self.seed).normal(size=self.truth[0].shape))
        ends = Linearised(self.truth[0], self.settings, 3 * self.interval * STEPS_A_DAY, 1).tangent(noise)
        return [
            np.linalg.norm(last) / np.linalg.norm(first)
            for first, last in (qg.potential_vorticity(ends), ends)
        ]

    def cost_of(self, psi):
        return self.cost(self.run(psi)[:: self.interval])[0]

    def cost_and_gradient(self, psi, viscosity=None):
        linear = Linearised(psi, self.settings, self.interval * STEPS_A_DAY, 3, viscosity)
        cost, forcing = self.cost(linear.records)
        return cost, linear.adjoint(forcing)


def adjoint_analysis(twin, most_runs, viscosity=None):
    """L-BFGS on the potential vorticity, as in the paper. A gradient counts as two runs."""
    size, first_cost = np.abs(qg.potential_vorticity(twin.first_guess)).max(), twin.cost_of(twin.first_guess)
    tried = []

    def cost(control):
        psi = twin.first_guess + qg.streamfunction(size * control.reshape(twin.first_guess.shape))
        with np.errstate(all="ignore"):
            value, gradient = twin.cost_and_gradient(psi, viscosity)
        if not np.isfinite(value):
            return 1e6, np.zeros_like(control)
        tried.append((value, psi))
        return value / first_cost, size * qg.streamfunction(gradient).ravel() / first_cost

    options = {"maxfun": most_runs // 2 - 1, "maxiter": most_runs, "ftol": 1e-10, "gtol": 0}
    result = minimize(cost, np.zeros(qg.POINTS**2), jac=True, method="L-BFGS-B", options=options)
    return min(tried, key=lambda pair: pair[0])[1], 2 * result.nfev
