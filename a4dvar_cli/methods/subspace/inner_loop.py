"""The inner loop of Yaremchuk et al. (2009): stay in a subspace until its gradient has fallen."""

import logging
from dataclasses import replace

import numpy as np

from a4dvar_cli.arrays import Array
from a4dvar_cli.methods.method import DirectionRequest
from a4dvar_cli.methods.problem import Problem
from a4dvar_cli.methods.subspace.span import basis_of, blocks_of
from a4dvar_cli.minimise.progress import Progress, Search

log = logging.getLogger(__name__)

FALL = 50
MOST_REPEATS = 2  # the paper never needed more than three passes


def repeated_directions(
    problem: Problem, progress: Progress, request: DirectionRequest
) -> tuple[Array, Search] | None:
    """The newest directions, if they should be run again about the new iterate."""
    search = progress.search
    if not progress.kept or search.repeats >= MOST_REPEATS:
        return None
    newest = progress.kept[-1]
    count = len(newest.members)
    fits = count <= request.size if request.options.explained else count == request.size
    if not fits or newest.centre == progress.best:
        return None
    basis = basis_of(problem, replace(progress, search=replace(search, kept=search.kept[-1:])))
    descent = basis.descent(progress.residual, problem.control(progress.best))
    gradient, offer = np.linalg.norm(descent), descent @ np.linalg.solve(basis.hessian(), descent) / 2
    # A repeat costs as many runs as a new subspace, so it must also promise a share of the cost.
    if FALL * gradient <= search.first_gradient or FALL * offer <= progress.cost:
        return None
    log.info(
        f"the gradient has fallen only {search.first_gradient / gradient:.3g} times, so the subspace stays"
    )
    directions = np.concatenate(list(blocks_of(problem, [newest])()))
    return directions, replace(search, kept=search.kept[:-1], repeats=search.repeats + 1)
