"""Everything that real runs have shown, gathered for the learned model: members, and steps as members."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.learned.recorder import Recorder
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.basis import gram
from a4dvar_cli.minimise.progress import Batch, Progress

MOST_MEMBERS = 48  # the fit's cost grows with their cube
MOST_STEPS = 12

Sample = tuple[Array, Array, Array]  # packed initial state, response, and difference at each node


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Rows are runs, the newest members first and the steps last, each scaled to a typical size of 1."""

    states: Array  # (run, state), in units of the standard deviations
    responses: Array  # (run, observation)
    nodes: list[Array]  # (run, lattice) at each node
    members: int
    offsets: Array  # (run, run) mean products of where each was taken, from the newest members


def _members(problem: Problem, batch: Batch, most: int) -> Iterator[Sample]:
    for (state, difference), response in zip(
        problem.recorded(batch), problem.responses(batch)[:most], strict=False
    ):
        yield state, response, difference


def _useful_steps(problem: Problem, progress: Progress) -> list[int]:
    """The iterates whose runs finished, and whose steps stand clear of the files' rounding."""
    useful: list[int] = []
    for index, iterate in list(enumerate(progress.iterates))[:0:-1]:
        if iterate.cost is not None and len(useful) < MOST_STEPS:
            step = problem.increment(index) - problem.increment(iterate.base)
            if np.abs(step / problem.background.total_std).max() > (
                0.02 if problem.single_precision else 1e-4
            ):
                useful.append(index)
    return useful


def _steps(problem: Problem, progress: Progress, recorder: Recorder, indices: list[int]) -> Iterator[Sample]:
    @lru_cache(maxsize=2)
    def residual(iterate: int) -> Array:
        with problem.iterate_run(iterate) as run:
            return problem.residual(run)

    for index in indices:
        base = progress.iterates[index].base
        state = problem.increment(index) - problem.increment(base)
        with problem.iterate_run(index) as run, problem.iterate_run(base) as before:
            difference = recorder.difference(run, recorder.records(before), state)
        yield state, -residual(index) + residual(base), difference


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


def gather(problem: Problem, progress: Progress, recorder: Recorder) -> TrainingSet:
    room = recorder.nodes.most_runs(recorder.lattice.packing.size)
    steps = _useful_steps(problem, progress)[: max(2, room // 4)]
    sources, members, ends = [], 0, []
    for batch in reversed(progress.batches):
        most = min(len(batch.members), min(MOST_MEMBERS, room - len(steps)) - members)
        if most > 0 and batch.strategy == progress.batches[-1].strategy:
            sources.append(_members(problem, batch, most))
            members += most
            ends += [(batch.centre, batch.centre)] * most
    sources.append(_steps(problem, progress, recorder, steps))
    newest = progress.newest_members
    for index in steps:
        stale = index < newest.iteration
        ends.append((index, progress.iterates[index].base) if stale else (newest.centre, newest.centre))
    count, units = members + len(steps), problem.background.total_std
    states, responses = np.empty((count, len(units)), np.float32), np.empty((count, len(progress.residual)))
    nodes = [np.empty((count, recorder.lattice.packing.size), np.float32) for _ in range(len(recorder.nodes))]
    for row, (state, response, difference) in enumerate(sample for source in sources for sample in source):
        size = float(np.sqrt(np.mean((state / units) ** 2)))
        states[row], responses[row] = state / (size * units), response / size
        for node, values in zip(nodes, difference, strict=True):
            np.divide(values, size, out=node[row])
    return TrainingSet(states, responses, nodes, members, _offsets(problem, newest.centre, ends))
