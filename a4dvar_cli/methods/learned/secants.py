"""What real runs have shown at the observations: each member, and each step, as a secant of the model."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import islice

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.core.bands import WHOLE, Band
from a4dvar_cli.core.memory import room
from a4dvar_cli.methods.learned.thresholds import LEAST_SPANNED, MOST_MEMBERS, MOST_STEPS, VISIBLE_STEP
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
    band: Band = WHOLE

    @property
    def members(self) -> int:
        return len(self.states) - len(self.steps)

    def predicted(self, model: LinearMap, units: Array, rows: Array | None = None) -> Array:
        chosen = np.arange(len(self.states)) if rows is None else rows
        found = [model.apply(np.multiply(self.states[row], units, dtype=np.float32)) for row in chosen]
        return np.reshape(found, self.responses[chosen].shape)

    def without_members(self) -> "Secants":
        steps = slice(self.members, None)
        kept = self.states[steps], self.responses[steps], self.sizes[steps], self.offsets[steps, steps]
        return Secants([], self.steps, *kept, self.band)


def _mean_products(band: Band, rows: Array) -> Array:
    return np.asarray(band.sum(gram(rows)) / band.sum(rows.shape[1]))


def _visible_steps(problem: Problem, progress: Progress) -> list[int]:
    """The iterates whose runs finished, and whose steps stand clear of the files' rounding."""
    visible: list[int] = []
    for index, iterate in list(enumerate(progress.iterates))[:0:-1]:
        if iterate.cost is not None and len(visible) < MOST_STEPS:
            step = problem.increment(index) - problem.increment(iterate.base)
            if (
                problem.background.grid.band.max(np.abs(step / problem.background.total_std).max(initial=0))
                > VISIBLE_STEP[problem.single_precision]
            ):
                visible.append(index)
    return visible


def _offsets(problem: Problem, centre: int, ends: list[tuple[int, int]]) -> Array:
    """A difference between two runs shows the linear model of the state midway between them."""
    iterates = sorted({centre, *(end for pair in ends for end in pair)})
    units, origin = problem.background.total_std, problem.increment(centre)
    places = room().zeros((len(iterates), len(units)))
    for place, index in zip(places, iterates, strict=True):
        np.divide(problem.increment(index) - origin, units, out=place)
        room().release()
    shares = np.reshape(
        [np.equal.outer(pair, iterates).mean(axis=0) for pair in ends], (len(ends), len(iterates))
    )
    return np.asarray(shares @ _mean_products(problem.background.grid.band, places) @ shares.T)


def _states(
    problem: Problem, progress: Progress, batches: list[tuple[Batch, int]], steps: list[int]
) -> Iterator[Array]:
    for batch, count in batches:
        yield from islice((row for block in problem.directions(batch, True) for row in block), count)
    for index in steps:
        yield problem.increment(index) - problem.increment(progress.iterates[index].base)


def gather_secants(problem: Problem, progress: Progress) -> Secants:
    steps, batches, left = _visible_steps(problem, progress), [], MOST_MEMBERS
    for batch in reversed(progress.batches):
        if batch.strategy == "learned" and (count := min(len(batch.members), left)) > 0:
            batches.append((batch, count))
            left -= count
    responses = [response for batch, count in batches for response in problem.responses(batch)[:count]]
    ends = [(batch.centre, batch.centre) for batch, count in batches for _ in range(count)]

    @cache
    def residual(iterate: int) -> Array:
        if iterate in (0, progress.best):
            return progress.residual if iterate else progress.first_residual
        return problem.iterate_residual(iterate)

    for index in steps:
        base = progress.iterates[index].base
        responses.append(residual(base) - residual(index))
        ends.append((index, base))
    units, band = problem.background.total_std, problem.background.grid.band
    rows, sizes = room().zeros((len(ends), len(units))), np.zeros(len(ends))
    for number, state in enumerate(_states(problem, progress, batches, steps)):
        scaled = state / units
        sizes[number] = (band.dot(scaled, scaled) / band.sum(len(units))) ** 0.5
        np.divide(scaled, sizes[number], out=rows[number])
        room().release()
    per_unit = np.reshape(responses, (len(ends), len(progress.residual))) / sizes[:, None]
    return Secants(batches, steps, rows, per_unit, sizes, _offsets(problem, progress.best, ends), band)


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
    band, products, members = secants.band, _mean_products(secants.band, secants.states), secants.members
    # Any increment lies in the members' span by about as much as each member does in the others'.
    if members > 2 and (np.sum(products[:members, :members] ** 2) - members) / (members - 1) < LEAST_SPANNED:
        secants, products = secants.without_members(), products[members:, members:]
    if not len(states := secants.states):
        return model
    misses, reciprocal = secants.responses - secants.predicted(model, units), (1 / units).astype(np.float32)
    weights = np.linalg.solve(products + np.diag(_ridges(secants, products, misses)), misses)
    weights /= band.sum(len(units))
    return LinearMap(
        lambda packed: (
            model.apply(packed)
            + band.sum(states @ np.multiply(packed, reciprocal, dtype=np.float32)) @ weights
        ),
        lambda values: (
            model.transpose(values) + ((weights @ values).astype(np.float32) @ states) * reciprocal
        ),
    )
