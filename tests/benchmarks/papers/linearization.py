"""The shallow-water experiments of Yaremchuk, Nechaev and Frolov (2020), beside the paper's figures.

    python -m tests.benchmarks.papers.linearization [retrieval] [interpolation] [4dvar] [--row N]...

The model is that of `a4dvar model shallow-water`, and the retrieval that of `a4dvar linearize`.
"""

import argparse
import time
from dataclasses import dataclass, replace
from itertools import islice, product

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.linalg import norm, splu, spsolve

from a4dvar_cli.methods.retrieval.factors import Factor, apply_in_order, interpolate
from a4dvar_cli.methods.retrieval.retrieval import deviations, retrieve
from a4dvar_cli.methods.retrieval.stencil import Box, build_stencils
from a4dvar_cli.models import shallow_water as water

MEMBERS = 28
SPREAD = 0.1  # of the ensembles that operators are retrieved from
DAY = 24  # steps
OBSERVED_SHARE = 0.1  # of the points, each day
NOISE = 0.1
# m2/s: the paper's formula, and the value printed beside it.
VISCOSITIES = (water.MODEL.defaults.viscosity, 1.4e4)


@dataclass(frozen=True)
class Case:
    rossby: float
    noisy: bool  # four days of scattered noisy data, or else the whole state after one day
    interval: int  # steps between retrievals
    paper: float


CASES = (
    Case(0.1, False, 1, 2.1e-4),
    Case(0.3, False, 1, 0.24),
    Case(0.1, True, 1, 0.28),
    Case(0.3, True, 1, 0.87),
    Case(0.1, True, 8, 0.34),
    Case(0.3, True, 8, 0.91),
)


class Twin:
    def __init__(self, rossby, points=water.POINTS, seed=0, tolerance=1e-14, viscosity=VISCOSITIES[0]):
        self.points, self.random = points, np.random.default_rng(seed)
        self.scheme = water.Scheme(replace(water.MODEL.defaults, viscosity=viscosity), points, tolerance)
        states = (
            rossby / 0.3 * np.array([water.random_state(self.random, points) for _ in range(MEMBERS + 1)])
        )
        self.truth, self.departures = states[0], deviations(states[1:].T)
        self.stencils = build_stencils([np.ones((1, points, points), bool)] * 3, Box(periodic="xy"))

    def run(self, state, steps):
        return np.array(list(islice(self.scheme.steps(state), steps + 1)))

    def ensemble(self, steps):
        """(step, point, member), run by the nonlinear model."""
        return np.stack([self.run(self.truth + SPREAD * one, steps) for one in self.departures.T], axis=-1)

    def exact_step(self, central, method="etlm"):
        explicit = self.scheme.explicit - (self.scheme.advection(central[1]) if method == "etlm" else 0)
        return [Factor(explicit), Factor(self.scheme.implicit(central[0]), implicit=True)]

    def retrieved_step(self, before, after, sides, method="etlm"):
        """The two factors, from members and their intermediate states."""
        prepare = deviations if method == "etlm" else np.asarray
        pairs = (before, sides["tangent" if method == "etlm" else "explicit"]), (after, sides["implicit"])
        first, second = (retrieve(self.stencils, prepare(a), prepare(b)).matrix for a, b in pairs)
        return [Factor(first), Factor(second, implicit=True)]


def relative(value, exact):
    return np.linalg.norm(value - exact) / np.linalg.norm(exact)


def cpu_seconds(work):
    def once():
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(3))


def retrieval_figures(twin, method):
    """The operator's error from smooth members and from white noise, and two shares of a step's time."""
    scheme, central = twin.scheme, twin.run(twin.truth, 1)
    smooth, white = twin.ensemble(1), twin.random.normal(size=(2, len(twin.truth), MEMBERS))
    errors = []
    for members in (white, smooth):
        sides = scheme.intermediate(*members, central)
        pairs = zip(
            twin.retrieved_step(*members, sides, method), twin.exact_step(central, method), strict=True
        )
        errors.append(max(norm(found.matrix - exact.matrix) / norm(exact.matrix) for found, exact in pairs))
    retrieval = cpu_seconds(lambda: twin.retrieved_step(*smooth, sides, method))
    iterative = cpu_seconds(lambda: twin.run(twin.truth, 1))
    direct = cpu_seconds(lambda: spsolve(scheme.implicit(twin.truth).tocsc(), scheme.explicit @ twin.truth))
    return errors[1], errors[0], retrieval / (MEMBERS * iterative), retrieval / (MEMBERS * direct)


def interpolation_errors(twin, intervals):
    """Equation 22 after each step of a day: of the central state (ELM) and of the deviations (ETLM).

    The rows named "whole" take the ETLM's error as a share of the whole members, with the exact mean added.
    """
    central, members = twin.run(twin.truth, DAY + 1), twin.ensemble(DAY + 1)
    exact = {"elm": central, "etlm": [twin.departures]}
    for step in range(DAY):
        exact["etlm"].append(apply_in_order(twin.exact_step(central[step:]), exact["etlm"][-1]))
    for method in ("elm", "etlm"):
        for interval in intervals:
            places = range(0, DAY + 1, interval)
            steps = []
            for place in places:
                pair = members[place : place + 2]
                sides = twin.scheme.intermediate(*pair, central[place:])
                steps.append(twin.retrieved_step(*pair, sides, method))
            state, errors, whole = exact[method][0], [], []
            for step in range(DAY):
                state = apply_in_order(interpolate(steps, places, step), state)
                errors.append(relative(state, exact[method][step + 1]))
                if method == "etlm":
                    mean = central[step + 1][:, None]
                    whole.append(relative(mean + SPREAD * state, mean + SPREAD * exact[method][step + 1]))
            yield method, interval, errors
            if whole:
                yield "whole", interval, whole


class Assimilation:
    """The cost of equation 20, and its gradient from factors that are retrieved or exact."""

    def __init__(self, twin, case, retrieved):
        self.twin, self.interval, self.retrieved = twin, case.interval, retrieved
        self.first_guess = twin.truth + twin.departures[:, 0]
        self.steps = 4 * DAY if case.noisy else DAY
        self.data = twin.run(twin.truth, self.steps)[DAY::DAY]
        self.weights, self.prior = np.ones_like(self.data), None
        if case.noisy:
            cells, random = twin.points**2, twin.random
            error = NOISE * np.repeat(twin.truth.reshape(3, -1).std(axis=1), cells)
            self.data += error * random.normal(size=self.data.shape)
            self.weights = np.tile(random.random((len(self.data), cells)) < OBSERVED_SHARE, 3) / error**2
            # Equation 19, with the factor that gives B the ensemble's variance.
            grid, scale = water.Operators(twin.points), water.EDDY_SCALE
            peak = np.sqrt(2 * np.pi) * scale / water.SPACING
            self.prior = splu(((grid.same - scale**2 / 2 * grid.laplacian) / peak).tocsc())
            self.spread = twin.departures.std(axis=1, ddof=1).reshape(3, -1).mean(axis=1)

    def _step_at(self, central):
        if not self.retrieved:
            return self.twin.exact_step(central)
        # The intermediate states are linear in the members, so any well-spread members serve.
        members = [state[:, None] + SPREAD * self.twin.departures for state in central[:2]]
        return self.twin.retrieved_step(*members, self.twin.scheme.intermediate(*members, central))

    def root(self, vector):
        """B to the power 1/2, which is symmetric. Without a background term, the identity."""
        if self.prior is None:
            return vector
        return (self.prior.solve(vector.reshape(3, -1).T) * self.spread).T.ravel()

    def __call__(self, control):
        run = self.twin.run(self.first_guess + self.root(control), self.steps + 1)
        misfit = run[DAY::DAY] - self.data
        places = range(0, self.steps + 1, self.interval)
        steps = [self._step_at(run[place:]) for place in places]
        gradient = np.zeros_like(control)
        for step in reversed(range(self.steps)):
            if (step + 1) % DAY == 0:
                gradient = gradient + self.weights[step // DAY] * misfit[step // DAY]
            explicit, implicit = interpolate(steps, places, step)
            # As in the paper, the model's own solver inverts the retrieved matrix.
            gradient = explicit.apply(self.twin.scheme.solve(implicit.matrix, gradient, True), adjoint=True)
        pull = 0 * control if self.prior is None else control
        return (pull @ pull + (self.weights * misfit**2).sum()) / 2, pull + self.root(gradient)

    def minimise(self, iterations):
        """The paper's e, and the iterations made before the line search gave up."""
        options = {"maxiter": iterations, "maxcor": 100, "maxls": 6, "ftol": 0, "gtol": 0}
        result = minimize(self, 0 * self.first_guess, jac=True, method="L-BFGS-B", options=options)
        return relative(self.root(result.x), self.twin.truth - self.first_guess), result.nit


def print_retrieval(options):
    print("method  error   of white noise  paper   cost: iterative step  direct step  paper")
    for method, paper in (("elm", 5.2), ("etlm", 12.3)):
        smooth, white, iterative, direct = retrieval_figures(Twin(0.3, options.points, options.seed), method)
        print(f"{method:6}  {smooth:.0e}  {white:15.0e}  1e-14  {iterative:21.1%}  {direct:11.1%}  {paper}%")
    twin = Twin(0.3, options.points, options.seed)
    exact, found = (
        Assimilation(twin, Case(0.3, False, 8, 0), flag)(0 * twin.truth)[1] for flag in (False, True)
    )
    print(f"a day's gradients from retrieved and exact factors differ by {relative(found, exact):.0e}")


def print_interpolation(options):
    print("viscosity  Ro   method  hours  error: at 12 h  at 24 h  paper")
    for viscosity, rossby in product(VISCOSITIES, (0.1, 0.3)):
        twin = Twin(rossby, options.points, options.seed, 1e-10, viscosity)
        for method, hours, errors in interpolation_errors(twin, (4, 12)):
            paper = ("5-7%" if method == "elm" else "0.5-1%") if hours == 12 else ""
            figures = f"{errors[11]:14.1%}  {errors[-1]:7.1%}"
            print(f"{viscosity:9.2g}  {rossby}  {method:6}  {hours:5}  {figures}  {paper}", flush=True)


def print_assimilation(options):
    adjoint = "retrieved" if options.retrieve else "exact"
    print("row  Ro   data     interval  adjoint    iterations  e         paper")
    for row, case in enumerate(CASES, 1):
        if row in (options.row or [row]):
            problem = Assimilation(
                Twin(case.rossby, options.points, options.seed, 1e-7), case, options.retrieve
            )
            error, iterations = problem.minimise(options.iterations)
            print(
                f"{row:3}  {case.rossby}  {'noisy' if case.noisy else 'perfect':7}  {case.interval:8}  "
                f"{adjoint:9}  {iterations:10}  {error:<8.2g}  {case.paper:g}",
                flush=True,
            )


def main(arguments=None):
    tables = {"retrieval": print_retrieval, "interpolation": print_interpolation, "4dvar": print_assimilation}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(tables)}; all by default")
    parser.add_argument("--row", type=int, action="append", help="only this row of the 4dvar table")
    parser.add_argument(
        "--retrieve", action="store_true", help="use retrieved factors in 4dvar, not exact ones"
    )
    parser.add_argument("--iterations", type=int, default=50)
    parser.add_argument("--points", type=int, default=water.POINTS, help="of the grid, each way")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()}")
    for name in options.tables or tables:
        tables[name](options)
        print()


if __name__ == "__main__":
    main()
