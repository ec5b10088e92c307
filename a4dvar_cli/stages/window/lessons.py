"""Everything that real runs have shown, gathered for the learned model: members, and steps as members."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.io.formats.response import read_difference, read_responses
from a4dvar_cli.io.formats.subspace import read_perturbation, read_subspace
from a4dvar_cli.methods.subspace import STRATEGIES
from a4dvar_cli.minimise.basis import gram
from a4dvar_cli.minimise.position import Batch, Position
from a4dvar_cli.stages.window.context import Window
from a4dvar_cli.stages.window.recorder import Recorder

MOST_MEMBERS = 48  # the fit's cost grows with their cube
MOST_STEPS = 12

Lesson = tuple[Array, Array, Array]  # packed initial state, response, and difference at each node


@dataclass(frozen=True, eq=False)
class Lessons:
    """Rows are runs, the newest members first and the steps last, each scaled to a typical size of 1."""

    states: Array  # (run, state), in units of the standard deviations
    responses: Array  # (run, observation)
    nodes: list[Array]  # (run, lattice) at each node
    members: int
    offsets: Array  # (run, run) mean products of where each was taken, from the newest members


def _members(window: Window, batch: Batch, most: int) -> Iterator[Lesson]:
    subspace = read_subspace(window.path(f"subspace{batch.iteration}"))
    files = [read_responses(path) for path in window.paths(f"response{batch.iteration}")]
    places = {row.member: (file, index) for file in files for index, row in enumerate(file.rows)}
    for member in batch.members[:most]:
        file, index = places[member]
        state = read_perturbation(subspace.path, member) / subspace.scales[member - 1]
        yield state, file.rows[index].response, read_difference(file.path, index)


def _useful_steps(window: Window, position: Position) -> list[int]:
    """The iterates whose runs finished, and whose steps stand clear of the files' rounding."""
    coarse = any(window.first.rounding(role, 1.0) > 1e-12 for role in window.first.levels)
    useful: list[int] = []
    for index, iterate in list(enumerate(position.iterates))[:0:-1]:
        if iterate.cost is not None and len(useful) < MOST_STEPS:
            step = window.increment(index) - window.increment(iterate.base)
            if np.abs(step / window.background.total_std).max() > (0.02 if coarse else 1e-4):
                useful.append(index)
    return useful


def _steps(window: Window, position: Position, recorder: Recorder, indices: list[int]) -> Iterator[Lesson]:
    @lru_cache(maxsize=2)
    def residual(iterate: int) -> Array:
        with window.iterate_run(iterate) as run:
            return window.residual(run)

    for index in indices:
        base = position.iterates[index].base
        state = window.increment(index) - window.increment(base)
        with window.iterate_run(index) as run, window.iterate_run(base) as before:
            difference = recorder.difference(run, recorder.records(before), state)
        yield state, -residual(index) + residual(base), difference


def _offsets(window: Window, centre: int, ends: list[tuple[int, int]]) -> Array:
    """A difference between two runs shows the linear model of the state midway between them."""
    iterates = sorted({centre, *(end for pair in ends for end in pair)})
    units, origin = window.background.total_std, window.increment(centre)
    places = np.array([((window.increment(index) - origin) / units).astype(np.float32) for index in iterates])
    shares = np.reshape(
        [np.equal.outer(pair, iterates).mean(axis=0) for pair in ends], (len(ends), len(iterates))
    )
    return np.asarray(shares @ gram(places) @ shares.T / len(units))


def gather(window: Window, position: Position, recorder: Recorder) -> Lessons:
    room = recorder.nodes.most_runs(recorder.lattice.packing.size)
    steps = _useful_steps(window, position)[: max(2, room // 4)]
    sources, members, ends = [], 0, []
    for batch in reversed(position.batches):
        most = min(len(batch.members), min(MOST_MEMBERS, room - len(steps)) - members)
        if most > 0 and STRATEGIES[batch.strategy].learns:
            sources.append(_members(window, batch, most))
            members += most
            ends += [(batch.centre, batch.centre)] * most
    sources.append(_steps(window, position, recorder, steps))
    newest = position.newest_members
    for index in steps:
        stale = index < newest.iteration
        ends.append((index, position.iterates[index].base) if stale else (newest.centre, newest.centre))
    count, units = members + len(steps), window.background.total_std
    states, responses = np.empty((count, len(units)), np.float32), np.empty((count, len(position.residual)))
    nodes = [np.empty((count, recorder.lattice.packing.size), np.float32) for _ in range(len(recorder.nodes))]
    for row, (state, response, difference) in enumerate(lesson for source in sources for lesson in source):
        size = float(np.sqrt(np.mean((state / units) ** 2)))
        states[row], responses[row] = state / (size * units), response / size
        for node, values in zip(nodes, difference, strict=True):
            np.divide(values, size, out=node[row])
    return Lessons(states, responses, nodes, members, _offsets(window, newest.centre, ends))
