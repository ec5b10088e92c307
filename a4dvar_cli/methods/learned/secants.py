"""What real runs have shown at the observations: each member, and each step, as a secant of the model."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.thresholds import MOST_MEMBERS, MOST_STEPS, VISIBLE_STEP
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.basis import gram
from a4dvar_cli.minimise.krylov import LinearMap
from a4dvar_cli.minimise.progress import Batch, Progress

_LEAST_RIDGE = 1e-4  # keeps steps that nearly repeat each other from amplifying what is nonlinear in them
_CLEARLY_BETTER = 0.9  # one step is thin evidence against a linear model
_STALENESS = (0.0, 0.3, 3.0, 30.0)  # trial ridges for a unit of squared distance from the best iterate


@dataclass(frozen=True, eq=False)
class Secants:
    """Rows are the members and then the steps, each newest first, scaled to a root mean square of 1."""

    batches: list[tuple[Batch, int]]  # and how many members of each
    steps: list[int]  # the iterates that they led to
    states: Array  # (run, state), in standard deviations
    responses: Array  # (run, observation), in errors
    sizes: Array  # (run,) by which each was divided
    offsets: Array  # (run, run) mean products of where each was taken, from the best iterate

    @property
    def members(self) -> int:
        return len(self.states) - len(self.steps)

    def predicted(self, model: LinearMap, units: Array, rows: Array | slice = slice(None)) -> Array:
        return np.reshape(
            [model.apply(state * units) for state in self.states[rows]], self.responses[rows].shape
        )


def _visible_steps(problem: Problem, progress: Progress) -> list[int]:
    """The iterates whose runs finished, and whose steps stand clear of the files' rounding."""
    visible: list[int] = []
    for index, iterate in list(enumerate(progress.iterates))[:0:-1]:
        if iterate.cost is not None and len(visible) < MOST_STEPS:
            step = problem.increment(index) - problem.increment(iterate.base)
            if np.abs(step / problem.background.total_std).max() > VISIBLE_STEP[problem.single_precision]:
                visible.append(index)
    return visible


def _offsets(problem: Problem, centre: int, ends: list[tuple[int, int]]) -> Array:
    """A difference between two runs shows the linear model of the state midway between them."""
    iterates = sorted({centre, *(end for pair in ends for end in pair)})
    units, origin = problem.background.total_std, problem.increment(centre)
    places = np.array(
        [((problem.increment(index) - origin) / units).astype(np.float32) for index in iterates]
    )
    shares = np.reshape(
        [np.equal.outer(pair, iterates).mean(axis=0) for pair in ends], (len(ends), len(iterates))
    )
    return np.asarray(shares @ gram(places) @ shares.T / len(units))


def gather_secants(problem: Problem, progress: Progress, room: int) -> Secants:
    """At most `room` runs."""
    steps, batches = _visible_steps(problem, progress)[: max(2, room // 4)], []
    left = min(MOST_MEMBERS, room - len(steps))
    for batch in reversed(progress.batches):
        if batch.strategy == "learned" and (count := min(len(batch.members), left)) > 0:
            batches.append((batch, count))
            left -= count
    units = problem.background.total_std
    states, responses, ends = [], [], []
    for batch, count in batches:
        states += [
            row / units.astype(np.float32) for block in problem.directions(batch, True) for row in block
        ][:count]
        responses += problem.responses(batch)[:count]
        ends += [(batch.centre, batch.centre)] * count

    @cache
    def residual(iterate: int) -> Array:
        if iterate in (0, progress.best):
            return progress.residual if iterate else progress.first_residual
        with problem.iterate_run(iterate) as run:
            return problem.residual(run)

    for index in steps:
        base = progress.iterates[index].base
        states.append(((problem.increment(index) - problem.increment(base)) / units).astype(np.float32))
        responses.append(residual(base) - residual(index))
        ends.append((index, base))
    rows = np.reshape(np.array(states, np.float32), (len(ends), len(units)))
    sizes = np.array([np.linalg.norm(row.astype(float)) for row in rows]) / len(units) ** 0.5
    rows /= sizes[:, None].astype(np.float32)
    scaled = np.reshape(responses, (len(ends), len(progress.residual))) / sizes[:, None]
    return Secants(batches, steps, rows, scaled, sizes, _offsets(problem, progress.best, ends))


def _ridges(secants: Secants, products: Array, misses: Array) -> Array:
    """Runs about other iterates count for less, by as much as best predicts the newest step from the rest."""
    trials = [_LEAST_RIDGE + rate * secants.offsets.diagonal() for rate in _STALENESS]
    if not secants.steps or len(products) < 2:
        return np.asarray(trials[0])
    newest, others = secants.members, np.arange(len(products)) != secants.members

    def miss(ridges: Array) -> float:
        shares = np.linalg.solve(
            (products + np.diag(ridges))[np.ix_(others, others)], products[others, newest]
        )
        return float(np.linalg.norm(misses[newest] - shares @ misses[others]))

    best = min(trials, key=miss)
    return np.asarray(best if miss(best) < _CLEARLY_BETTER * miss(trials[0]) else trials[0])


def corrected(model: LinearMap, secants: Secants, units: Array) -> LinearMap:
    """The least change to `model` that gives the secants' responses: Broyden's update, with a ridge."""
    states, misses = secants.states, secants.responses - secants.predicted(model, units)
    products = gram(states) / len(units)
    weights = np.linalg.solve(products + np.diag(_ridges(secants, products, misses)), misses) / len(units)
    return LinearMap(
        lambda packed: model.apply(packed) + (states @ (packed / units).astype(np.float32)) @ weights,
        lambda values: model.transpose(values) + ((weights @ values).astype(np.float32) @ states) / units,
    )
