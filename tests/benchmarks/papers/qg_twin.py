"""The twin of Yaremchuk, Nechaev and Panteleev (2009), section 3: truth, data, first guess and cost."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.fft import dstn, idstn
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import minimize

from a4dvar_cli.models import qg
from a4dvar_cli.models.base import Parameters
from tests.benchmarks.papers import qg_compiled

STEPS_A_DAY = 20
SMOOTHING = 0.03  # W_s, with lengths in grid steps
POWER_ITERATIONS = 5
PRINTED_WIND, PRINTED_WAVES = 5e-5, 2 / np.pi


@cache
def spun_up(viscosity, wind, waves, days):
    steps, forcing = days * STEPS_A_DAY, qg.wind_forcing(wind, waves)
    return qg_compiled.run(0 * forcing, Parameters(86400 / STEPS_A_DAY, viscosity), steps, steps, forcing)[-1]


def biharmonic(psi):
    return qg.SPACING**4 * qg.laplacian(qg.laplacian(psi))


@dataclass(frozen=True)
class Twin:
    viscosity: float
    noise: float = 0.0
    spacing: int = 4  # grid steps between observations
    seed: int = 0  # of the noise. Each seed also spins up for 100 days more, and so has a flow of its own
    wind: float = 120 * PRINTED_WIND  # the printed one leaves the flow linear: see `growth`
    waves: float = PRINTED_WAVES
    shift: int = 0  # of the stations, in grid steps along both axes
    interval: int = 15  # days between observations
    spin_up: int = 1000

    @property
    def settings(self):
        return Parameters(86400 / STEPS_A_DAY, self.viscosity)

    @property
    def stations(self):
        """Their indices in the interior, along either axis."""
        return slice(self.spacing // 2 - 1 + self.shift, None, self.spacing)

    def run(self, psi, intervals=3, every=STEPS_A_DAY, about=None):
        """Daily records, unless `every` gives another number of steps."""
        return qg_compiled.run(psi, self.settings, intervals * self.interval * STEPS_A_DAY, every, 0.0, about)

    @cached_property
    def truth(self):
        return self.run(spun_up(self.viscosity, self.wind, self.waves, self.spin_up + 100 * self.seed))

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
        """The factors by which psi's errors grow in the window: for white noise, and the largest."""
        about = self.run(self.truth[0], every=1)
        error, factors = np.random.default_rng(self.seed).normal(size=about[0].shape), []
        for _ in range(POWER_ITERATIONS):
            end = self.run(error / np.linalg.norm(error), every=len(about) - 1, about=about)[-1]
            factors.append(np.linalg.norm(end))
            error = qg_compiled.adjoint(np.array([0 * end, end]), self.settings, len(about) - 1, about)
        return factors[0], factors[-1]

    def cost_of(self, psi):
        return self.cost(self.run(psi)[:: self.interval])[0]

    def cost_and_gradient(self, psi, viscosity=None):
        """`viscosity` replaces the model's own in the adjoint, which is how the paper tames it."""
        about, every = self.run(psi, every=1), self.interval * STEPS_A_DAY
        cost, forcing = self.cost(about[::every])
        settings = replace(self.settings, viscosity=viscosity or self.viscosity)
        return cost, qg_compiled.adjoint(forcing, settings, every, about)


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
