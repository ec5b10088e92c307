"""Directions among the adjusted inputs, of which no snapshot or misfit holds any."""

from collections.abc import Iterator

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.minimise.progress import Progress

_SHARE = 3  # one member in so many


def input_modes(problem: Problem, progress: Progress, size: int) -> Iterator[Array]:
    """The modes that the kept members hold least of, those with the most variance first."""
    inputs = problem.background.inputs
    held = np.zeros(inputs.space.size)
    for batch in progress.kept:
        for block in problem.directions(batch):
            held += np.sum(inputs.tail(block) ** 2, axis=0)
    shares = np.concatenate([block.shares for block in inputs.blocks])
    order = np.argsort(-shares, kind="stable")
    for mode in order[held[order] < 0.5][: max(1, size // _SHARE)]:
        direction = np.zeros(problem.background.covariance.size, np.float32)
        inputs.tail(direction)[mode] = 1
        yield direction
